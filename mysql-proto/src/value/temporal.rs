//! Dates and times as the server has them: without a zone, and not always on the calendar.

use std::fmt;
use std::str::FromStr;

use super::ConversionError;
use super::number::digits;
use crate::error::refuse;

const MICROS_PER_SECOND: u64 = 1_000_000;

/// A `DATE`. Its month and day may be zero, and its day may be one that the month lacks.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Date {
    year: u16,
    month: u8,
    day: u8,
}

impl Date {
    /// `0000-00-00`.
    pub const ZERO: Self = Self { year: 0, month: 0, day: 0 };

    /// Returns `None` past the year 9999, month 12 or day 31.
    pub const fn new(year: u16, month: u8, day: u8) -> Option<Self> {
        if year <= 9999 && month <= 12 && day <= 31 {
            Some(Self { year, month, day })
        } else {
            None
        }
    }

    /// The year, 0 to 9999.
    pub const fn year(self) -> u16 {
        self.year
    }

    /// The month, 0 to 12.
    pub const fn month(self) -> u8 {
        self.month
    }

    /// The day, 0 to 31.
    pub const fn day(self) -> u8 {
        self.day
    }

    /// This date at a time of day. Returns `None` past `23:59:59.999999`.
    pub const fn at(self, hour: u8, minute: u8, second: u8, microsecond: u32) -> Option<DateTime> {
        if hour < 24 && minute < 60 && second < 60 && (microsecond as u64) < MICROS_PER_SECOND {
            Some(DateTime { date: self, hour, minute, second, microsecond })
        } else {
            None
        }
    }

    /// `time` must be a time of day.
    pub(super) const fn at_time_of_day(self, time: Time) -> DateTime {
        let (hour, minute, second) = (time.hours() as u8, time.minutes(), time.seconds());
        DateTime { date: self, hour, minute, second, microsecond: time.microseconds() }
    }
}

/// A `DATETIME`, or a `TIMESTAMP` as seen in the session's time zone. Made by [`Date::at`].
#[derive(Clone, Copy, Debug, Default, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct DateTime {
    date: Date,
    hour: u8,
    minute: u8,
    second: u8,
    microsecond: u32,
}

impl DateTime {
    /// The date.
    pub const fn date(self) -> Date {
        self.date
    }

    /// The time since midnight.
    pub const fn time(self) -> Time {
        let seconds = self.hour as i64 * 3600 + self.minute as i64 * 60 + self.second as i64;
        Time { micros: seconds * MICROS_PER_SECOND as i64 + self.microsecond as i64 }
    }

    /// The hour, 0 to 23.
    pub const fn hour(self) -> u8 {
        self.hour
    }

    /// The minute, 0 to 59.
    pub const fn minute(self) -> u8 {
        self.minute
    }

    /// The second, 0 to 59.
    pub const fn second(self) -> u8 {
        self.second
    }

    /// The fraction of the second.
    pub const fn microsecond(self) -> u32 {
        self.microsecond
    }
}

impl From<Date> for DateTime {
    fn from(date: Date) -> Self {
        Self { date, ..Self::default() }
    }
}

/// A `TIME`: a signed duration of less than 839 hours.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Time {
    micros: i64,
}

impl Time {
    const MAX_MICROS: u64 = 839 * 3600 * MICROS_PER_SECOND - 1;

    /// Returns `None` if a part is out of range.
    pub const fn new(
        is_negative: bool,
        hours: u32,
        minutes: u8,
        seconds: u8,
        microseconds: u32,
    ) -> Option<Self> {
        if hours > 838 || minutes > 59 || seconds > 59 || microseconds as u64 >= MICROS_PER_SECOND {
            return None;
        }
        let whole = hours as u64 * 3600 + minutes as u64 * 60 + seconds as u64;
        let micros = (whole * MICROS_PER_SECOND + microseconds as u64) as i64;
        Some(Self { micros: if is_negative { -micros } else { micros } })
    }

    /// Returns `None` from 839 hours on, in either direction.
    pub const fn from_micros(micros: i64) -> Option<Self> {
        if micros.unsigned_abs() <= Self::MAX_MICROS { Some(Self { micros }) } else { None }
    }

    /// The whole duration, with its sign.
    pub const fn as_micros(self) -> i64 {
        self.micros
    }

    /// Whether it is below zero. The parts below have no sign.
    pub const fn is_negative(self) -> bool {
        self.micros < 0
    }

    /// The hours, 0 to 838.
    pub const fn hours(self) -> u32 {
        (self.whole_seconds() / 3600) as u32
    }

    /// The minutes, 0 to 59.
    pub const fn minutes(self) -> u8 {
        (self.whole_seconds() / 60 % 60) as u8
    }

    /// The seconds, 0 to 59.
    pub const fn seconds(self) -> u8 {
        (self.whole_seconds() % 60) as u8
    }

    /// The fraction of the second.
    pub const fn microseconds(self) -> u32 {
        (self.micros.unsigned_abs() % MICROS_PER_SECOND) as u32
    }

    const fn whole_seconds(self) -> u64 {
        self.micros.unsigned_abs() / MICROS_PER_SECOND
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

/// A precision, as in `{:.3}`, sets the digits of the fraction. Without one, zero is left out.
impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:02}:{:02}:{:02}", self.date, self.hour, self.minute, self.second)?;
        write_fraction(self.microsecond, f)
    }
}

/// A precision, as in `{:.3}`, sets the digits of the fraction. Without one, zero is left out.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.is_negative() { "-" } else { "" };
        write!(f, "{sign}{:02}:{:02}:{:02}", self.hours(), self.minutes(), self.seconds())?;
        write_fraction(self.microseconds(), f)
    }
}

fn write_fraction(micros: u32, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match f.precision().unwrap_or(if micros == 0 { 0 } else { 6 }).min(6) {
        0 => Ok(()),
        width => write!(f, ".{:0width$}", micros / 10u32.pow(6 - width as u32)),
    }
}

impl FromStr for Date {
    type Err = ConversionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse_date(text).ok_or_else(|| refuse("it is not a date in the form YYYY-MM-DD"))
    }
}

impl FromStr for DateTime {
    type Err = ConversionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let Some((date, clock)) = text.split_once([' ', 'T']) else {
                return parse_date(text).map(Self::from);
            };
            let (hour, minute, second, micros) = parse_clock(clock)?;
            parse_date(date)?.at(hour.try_into().ok()?, minute, second, micros)
        };
        parse().ok_or_else(|| refuse("it is not in the form YYYY-MM-DD hh:mm:ss[.ffffff]"))
    }
}

impl FromStr for Time {
    type Err = ConversionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let magnitude = text.strip_prefix('-');
        parse_clock(magnitude.unwrap_or(text))
            .and_then(|(h, m, s, micros)| Self::new(magnitude.is_some(), h, m, s, micros))
            .ok_or_else(|| refuse("it is not a time in the form [-]hh:mm:ss[.ffffff]"))
    }
}

fn parse_date(text: &str) -> Option<Date> {
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = text.as_bytes() else { return None };
    Date::new(part(&[y0, y1, y2, y3])?, part(&[m0, m1])?, part(&[d0, d1])?)
}

fn parse_clock(text: &str) -> Option<(u32, u8, u8, u32)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let &[ref hours @ .., b':', m0, m1, b':', s0, s1] = whole.as_bytes() else { return None };
    let scale = 10u32.pow(6usize.checked_sub(fraction.len())? as u32);
    let micros = part::<u32>(fraction.as_bytes())? * scale;
    Some((part(hours)?, part(&[m0, m1])?, part(&[s0, s1])?, micros))
}

fn part<T: TryFrom<u64>>(bytes: &[u8]) -> Option<T> {
    digits(bytes)?.try_into().ok()
}
