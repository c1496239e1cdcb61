//! Between the server's dates and times, and those that keep to a calendar and a clock.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::value_ref::OUT_OF_RANGE;
use super::{ConversionError, Date, DateTime, FromValue, Reads, Time, ToValue, Value, ValueRef};
use crate::error::refuse;
use crate::zone::{self, Zone};

const MICROS_PER_SECOND: i64 = 1_000_000;
pub(super) const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;

/// From 0000-01-01 to 1970-01-01.
const DAYS_TO_EPOCH: i64 = days_before(1970);

pub(super) const NOT_ON_CALENDAR: &str =
    "it is a zero date, or not on the calendar; read it as this library's Date or DateTime";
pub(super) const NO_SUCH_YEAR: &str = "its year is not between 0 and 9999";

impl Value<'_> {
    pub(crate) const NEEDS_OFFSET: &'static str = zone::UNKNOWN;
}

const fn days_before(year: i64) -> i64 {
    365 * year + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400
}

fn month_lengths(year: i64) -> [i64; 12] {
    let february = days_before(year + 1) - days_before(year) - 337;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

impl Date {
    pub(crate) fn is_on_calendar(self) -> bool {
        self.year() > 0 && self.days_since_epoch().is_some()
    }

    fn days_since_epoch(self) -> Option<i64> {
        let (year, day) = (i64::from(self.year()), i64::from(self.day()));
        let (lengths, month) = (month_lengths(year), usize::from(self.month()).checked_sub(1)?);
        let day_of_year = lengths[..month].iter().sum::<i64>() + day - 1;
        (1..=lengths[month]).contains(&day).then(|| days_before(year) + day_of_year - DAYS_TO_EPOCH)
    }

    fn from_days_since_epoch(days: i64) -> Option<Self> {
        let days = Some(days + DAYS_TO_EPOCH).filter(|days| *days >= 0)?;
        let year = (days / 366..).find(|&year| year > 9999 || days < days_before(year + 1))?;
        let mut day = days - days_before(year);
        for (month, length) in (1..).zip(month_lengths(year)) {
            if day < length {
                return Self::new(year.try_into().ok()?, month, u8::try_from(day + 1).ok()?);
            }
            day -= length;
        }
        None
    }
}

impl DateTime {
    /// What clocks show in `zone`, so many microseconds after the Unix epoch.
    pub(crate) fn of_instant(micros: i64, zone: &Zone) -> Result<Self, ConversionError> {
        let offset = i64::from(zone.offset_of_instant(micros)?);
        let local = micros.saturating_add(offset * MICROS_PER_SECOND);
        let convert = || {
            let time = Time::from_micros(local.rem_euclid(MICROS_PER_DAY))?;
            let date = Date::from_days_since_epoch(local.div_euclid(MICROS_PER_DAY))?;
            Some(date.at_time_of_day(time))
        };
        convert().ok_or_else(|| refuse(NO_SUCH_YEAR))
    }

    fn micros_since_epoch(self) -> Option<i64> {
        Some(self.date().days_since_epoch()? * MICROS_PER_DAY + self.time().as_micros())
    }
}

impl ValueRef<'_> {
    /// The offset in seconds that the session's clocks had when they showed this value.
    #[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
    pub(super) fn utc_offset(self) -> Result<i32, ConversionError> {
        self.column.zone().offset_of_local(self.local_micros()?)
    }

    /// Microseconds since the Unix epoch.
    pub(super) fn instant(self) -> Result<i64, ConversionError> {
        let local = self.local_micros()?;
        Ok(local - i64::from(self.column.zone().offset_of_local(local)?) * MICROS_PER_SECOND)
    }

    fn local_micros(self) -> Result<i64, ConversionError> {
        self.get::<DateTime>()?.micros_since_epoch().ok_or_else(|| refuse(NOT_ON_CALENDAR))
    }
}

/// Drops what is finer than a microsecond, towards the past.
pub(super) fn instant(nanos_since_epoch: i128) -> Result<Value<'static>, ConversionError> {
    let micros = i64::try_from(nanos_since_epoch.div_euclid(1000));
    micros.map(Value::Instant).map_err(|_| refuse(NO_SUCH_YEAR))
}

/// Drops what is finer than a microsecond, towards zero.
pub(super) fn duration(nanos: i128) -> Result<Value<'static>, ConversionError> {
    let time = i64::try_from(nanos / 1000).ok().and_then(Time::from_micros);
    time.map(Value::Time).ok_or_else(|| refuse("a TIME is shorter than 839 hours"))
}

/// Needs a session whose time zone is known.
impl FromValue<'_> for SystemTime {
    const READS: Reads = Reads::MOMENTS;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let micros = value.instant()?;
        let distance = Duration::from_micros(micros.unsigned_abs());
        match micros < 0 {
            true => UNIX_EPOCH.checked_sub(distance),
            false => UNIX_EPOCH.checked_add(distance),
        }
        .ok_or_else(|| refuse(OUT_OF_RANGE))
    }
}

/// Needs a session whose time zone is known.
impl ToValue for SystemTime {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        instant(match self.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos().try_into()?,
            Err(before) => -i128::try_from(before.duration().as_nanos())?,
        })
    }
}

impl FromValue<'_> for Duration {
    const READS: Reads = Reads::TIME;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let micros = u64::try_from(value.get::<Time>()?.as_micros());
        micros.map(Self::from_micros).map_err(|_| refuse("it is negative; read it as a Time"))
    }
}

impl ToValue for Duration {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        duration(self.as_nanos().try_into()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_count_up_through_the_whole_calendar() {
        let years = (0..=401).chain(1899..=2101).chain(9998..=9999);
        for year in years {
            let dates =
                (0..=12).flat_map(|month| (0..=31).map(move |day| Date::new(year, month, day)));
            let real = dates.flatten().filter_map(|date| Some((date, date.days_since_epoch()?)));
            let mut next = days_before(year.into()) - DAYS_TO_EPOCH;
            for (date, days) in real {
                assert_eq!((days, Date::from_days_since_epoch(days)), (next, Some(date)));
                next += 1;
            }
            assert_eq!(next, days_before(i64::from(year) + 1) - DAYS_TO_EPOCH);
        }
    }

    #[test]
    fn instants_keep_to_the_years_of_sql() {
        let show = |micros, offset| {
            DateTime::of_instant(micros, &Zone::Fixed(offset)).map(|at| at.to_string())
        };
        assert_eq!(show(-1, 0).unwrap(), "1969-12-31 23:59:59.999999");
        assert_eq!(show(951_782_400_000_000, 3600).unwrap(), "2000-02-29 01:00:00");
        assert_eq!(show(253_402_300_799_000_000, 0).unwrap(), "9999-12-31 23:59:59");
        for micros in [253_402_300_799_000_000, -62_167_219_202_000_000, i64::MIN, i64::MAX] {
            assert_eq!(show(micros, 1).unwrap_err().to_string(), NO_SUCH_YEAR);
        }
    }
}
