//! What the calendar crates share. Each has a date, a time of day, and the two together.

use crate::error::refuse;
use crate::value::calendar::{MICROS_PER_DAY, NO_SUCH_YEAR, NOT_ON_CALENDAR};
use crate::value::{ConversionError, Date, Time};

pub(super) trait CivilDate: Sized {
    fn from_parts(year: u16, month: u8, day: u8) -> Option<Self>;
    fn parts(&self) -> (i32, u8, u8);

    fn from_sql(date: Date) -> Result<Self, ConversionError> {
        Self::from_parts(date.year(), date.month(), date.day())
            .ok_or_else(|| refuse(NOT_ON_CALENDAR))
    }

    fn to_sql(&self) -> Result<Date, ConversionError> {
        let (year, month, day) = self.parts();
        let date = year.try_into().ok().and_then(|year| Date::new(year, month, day));
        date.ok_or_else(|| refuse(NO_SUCH_YEAR))
    }
}

/// The last part is in nanoseconds.
pub(super) trait CivilTime: Sized {
    fn from_parts(hour: u8, minute: u8, second: u8, nanos: u32) -> Option<Self>;
    fn parts(&self) -> (u8, u8, u8, u32);

    fn from_sql(time: Time) -> Result<Self, ConversionError> {
        let (hour, nanos) = (time.hours() as u8, time.microseconds() * 1000);
        Self::from_parts(hour, time.minutes(), time.seconds(), nanos)
            .filter(|_| (0..MICROS_PER_DAY).contains(&time.as_micros()))
            .ok_or_else(|| refuse("it is not a time of day; read it as a duration"))
    }

    fn to_sql(&self) -> Result<Time, ConversionError> {
        let (hour, minute, second, nanos) = self.parts();
        Time::new(false, hour.into(), minute, second, nanos / 1000)
            .ok_or_else(|| refuse("SQL has no leap seconds"))
    }
}

/// Converts a [`CivilDate`], a [`CivilTime`] and their sum, which has `date()` and `time()`.
macro_rules! civil_types {
    ($date:ty, $time:ty, $datetime:ty, $combine:expr) => {
        conversions! {
            $date {
                reads: Reads::DATE,
                from: |value| CivilDate::from_sql(value.get()?),
                to: |date| date.to_sql().map(Value::Date),
            }
            $time {
                reads: Reads::TIME,
                from: |value| CivilTime::from_sql(value.get()?),
                to: |time| time.to_sql().map(Value::Time),
            }
            $datetime {
                reads: Reads::MOMENTS,
                from: |value| {
                    let both = value.get::<$crate::value::DateTime>()?;
                    let (date, time) = (both.date(), both.time());
                    Ok($combine(CivilDate::from_sql(date)?, CivilTime::from_sql(time)?))
                },
                to: |both| {
                    Ok(Value::DateTime(both.date().to_sql()?.at_time_of_day(both.time().to_sql()?)))
                },
            }
        }
    };
}
pub(super) use civil_types;
