//! Conversions for the types of jiff.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use super::civil::{CivilDate, CivilTime, civil_types};
use crate::error::refuse;
use crate::value::calendar::{duration, instant};
use crate::value::value_ref::OUT_OF_RANGE;
use crate::value::{self, Reads, Value};

impl CivilDate for Date {
    fn from_parts(year: u16, month: u8, day: u8) -> Option<Self> {
        Self::new(year as i16, month as i8, day as i8).ok()
    }

    fn parts(&self) -> (i32, u8, u8) {
        (self.year().into(), self.month() as u8, self.day() as u8)
    }
}

impl CivilTime for Time {
    fn from_parts(hour: u8, minute: u8, second: u8, nanos: u32) -> Option<Self> {
        Self::new(hour as i8, minute as i8, second as i8, nanos as i32).ok()
    }

    fn parts(&self) -> (u8, u8, u8, u32) {
        (
            self.hour() as u8,
            self.minute() as u8,
            self.second() as u8,
            self.subsec_nanosecond() as u32,
        )
    }
}

civil_types!(Date, Time, DateTime, DateTime::from_parts);

conversions! {
    SignedDuration {
        reads: Reads::TIME,
        from: |value| Ok(Self::from_micros(value.get::<value::Time>()?.as_micros())),
        to: |span| duration(span.as_nanos()),
    }
    Timestamp {
        reads: Reads::MOMENTS,
        from: |value| Self::from_microsecond(value.instant()?).map_err(|_| refuse(OUT_OF_RANGE)),
        to: |moment| instant(moment.as_nanosecond()),
    }
    ZonedDateTime {
        reads: Reads::MOMENTS,
        from: |value| {
            let moment: Timestamp = value.get()?;
            Ok(moment.to_zoned_datetime(match value.column.zone() {
                crate::zone::Zone::Named(zone) => zone.clone(),
                _ => TimeZone::fixed(Offset::from_seconds(value.utc_offset()?)?),
            }))
        },
        to: |moment| instant(moment.timestamp().as_nanosecond()),
    }
}
