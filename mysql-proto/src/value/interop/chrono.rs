//! Conversions for the types of chrono.

use chrono::{
    DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone,
    Timelike, Utc,
};

use super::civil::{CivilDate, CivilTime, civil_types};
use crate::error::refuse;
use crate::value::calendar::duration;
use crate::value::value_ref::OUT_OF_RANGE;
use crate::value::{ConversionError, FromValue, Reads, Time, ToValue, Value, ValueRef};

impl CivilDate for NaiveDate {
    fn from_parts(year: u16, month: u8, day: u8) -> Option<Self> {
        Self::from_ymd_opt(year.into(), month.into(), day.into())
    }

    fn parts(&self) -> (i32, u8, u8) {
        (self.year(), self.month() as u8, self.day() as u8)
    }
}

impl CivilTime for NaiveTime {
    fn from_parts(hour: u8, minute: u8, second: u8, nanos: u32) -> Option<Self> {
        Self::from_hms_nano_opt(hour.into(), minute.into(), second.into(), nanos)
    }

    fn parts(&self) -> (u8, u8, u8, u32) {
        (self.hour() as u8, self.minute() as u8, self.second() as u8, self.nanosecond())
    }
}

civil_types!(NaiveDate, NaiveTime, NaiveDateTime, NaiveDateTime::new);

conversions! {
    TimeDelta {
        reads: Reads::TIME,
        from: |value| Ok(Self::microseconds(value.get::<Time>()?.as_micros())),
        to: |delta| duration(delta.num_nanoseconds().map_or(i128::MAX, i128::from)),
    }
}

/// For `Utc`, `Local` and `FixedOffset`, which is the session's offset.
impl<Zone: TimeZone> FromValue<'_> for DateTime<Zone>
where
    Self: From<DateTime<FixedOffset>>,
{
    const READS: Reads = Reads::MOMENTS;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let instant = DateTime::<Utc>::from_timestamp_micros(value.instant()?);
        let (instant, offset) = instant
            .zip(FixedOffset::east_opt(value.utc_offset()?))
            .ok_or_else(|| refuse(OUT_OF_RANGE))?;
        Ok(instant.with_timezone(&offset).into())
    }
}

impl<Zone: TimeZone> ToValue for DateTime<Zone> {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        // A leap second would count as the second after it.
        self.naive_utc().time().to_sql()?;
        Ok(Value::Instant(self.timestamp_micros()))
    }
}
