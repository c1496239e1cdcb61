//! Conversions for the types of the time crate.

use time::{Date, Duration, OffsetDateTime, PrimitiveDateTime, Time, UtcDateTime, UtcOffset};

use super::civil::{CivilDate, CivilTime, civil_types};
use crate::error::refuse;
use crate::value::calendar::{duration, instant};
use crate::value::value_ref::OUT_OF_RANGE;
use crate::value::{self, Reads, Value};

impl CivilDate for Date {
    fn from_parts(year: u16, month: u8, day: u8) -> Option<Self> {
        Self::from_calendar_date(year.into(), month.try_into().ok()?, day).ok()
    }

    fn parts(&self) -> (i32, u8, u8) {
        let (year, month, day) = self.to_calendar_date();
        (year, month.into(), day)
    }
}

impl CivilTime for Time {
    fn from_parts(hour: u8, minute: u8, second: u8, nanos: u32) -> Option<Self> {
        Self::from_hms_nano(hour, minute, second, nanos).ok()
    }

    fn parts(&self) -> (u8, u8, u8, u32) {
        self.as_hms_nano()
    }
}

civil_types!(Date, Time, PrimitiveDateTime, PrimitiveDateTime::new);

conversions! {
    Duration {
        reads: Reads::TIME,
        from: |value| Ok(Self::microseconds(value.get::<value::Time>()?.as_micros())),
        to: |span| duration(span.whole_nanoseconds()),
    }
    OffsetDateTime {
        reads: Reads::MOMENTS,
        from: |value| {
            let local: PrimitiveDateTime = value.get()?;
            Ok(local.assume_offset(UtcOffset::from_whole_seconds(value.utc_offset()?)?))
        },
        to: |moment| instant(moment.unix_timestamp_nanos()),
    }
    UtcDateTime {
        reads: Reads::MOMENTS,
        from: |value| {
            let nanos = i128::from(value.instant()?) * 1000;
            Self::from_unix_timestamp_nanos(nanos).map_err(|_| refuse(OUT_OF_RANGE))
        },
        to: |moment| instant(moment.unix_timestamp_nanos()),
    }
}
