//! The time zone that a session's dates and times are in.

use crate::error::{ConversionError, refuse};

#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) enum Zone {
    #[default]
    Unknown,
    /// Seconds east of UTC.
    Fixed(i32),
    #[cfg(feature = "jiff")]
    Named(jiff::tz::TimeZone),
}

pub(crate) const UNKNOWN: &str = "an instant needs the session's time zone, which is not known to \
    be UTC, a fixed offset or, with the feature `jiff`, a named zone; set the option `time-zone`, \
    for instance to +00:00, or use a local time if the statement sets its own zone";

impl Zone {
    pub(crate) const UTC: Self = Self::Fixed(0);

    /// The zone that the variable `time_zone` names, given the one that `SYSTEM` stands for.
    pub(crate) fn of_session(name: &str, system: &Self) -> Self {
        const ALWAYS_UTC: &[&str] = &["UTC", "UCT", "GMT", "Universal", "Zulu"];
        let bare = name.strip_prefix("Etc/").unwrap_or(name);
        if name.eq_ignore_ascii_case("SYSTEM") {
            system.clone()
        } else if ALWAYS_UTC.iter().any(|utc| bare.eq_ignore_ascii_case(utc)) {
            Self::UTC
        } else {
            offset(name).map_or_else(|| Self::named(name), Self::Fixed)
        }
    }

    /// `system_time_zone` is only what clocks are called today: `GMT` may be London's winter, and
    /// `-03` Santiago's summer.
    pub(crate) fn of_system(abbreviation: &str) -> Self {
        match abbreviation {
            "UTC" | "UCT" | "Coordinated Universal Time" => Self::UTC,
            _ => Self::Unknown,
        }
    }

    #[cfg(feature = "jiff")]
    fn named(name: &str) -> Self {
        // The copy that is compiled in, since the core reads no files.
        let zones = jiff::tz::TimeZoneDatabase::bundled();
        let found = zones.get(name.strip_prefix("posix/").unwrap_or(name)).ok();
        found.filter(|zone| !zone.is_unknown()).map_or(Self::Unknown, Self::Named)
    }

    #[cfg(not(feature = "jiff"))]
    fn named(_: &str) -> Self {
        Self::Unknown
    }

    pub(crate) fn fixed_offset(&self) -> Option<i32> {
        if let Self::Fixed(offset) = *self { Some(offset) } else { None }
    }

    /// The offset of clocks that show so many microseconds after 1970-01-01 00:00.
    #[cfg_attr(not(feature = "jiff"), expect(unused_variables))]
    pub(crate) fn offset_of_local(&self, micros: i64) -> Result<i32, ConversionError> {
        match self {
            Self::Unknown => Err(refuse(UNKNOWN)),
            Self::Fixed(offset) => Ok(*offset),
            #[cfg(feature = "jiff")]
            Self::Named(zone) => {
                use jiff::tz::{AmbiguousOffset, Offset};
                let local = Offset::UTC.to_datetime(nearest_timestamp(micros));
                match zone.to_ambiguous_timestamp(local).offset() {
                    AmbiguousOffset::Unambiguous { offset } => Ok(offset.seconds()),
                    _ => Err(refuse(
                        "the session's time zone repeats or skips that local time; set the option \
                         `time-zone` to +00:00",
                    )),
                }
            }
        }
    }

    /// The offset at an instant, unless the server could take its local time for another.
    #[cfg_attr(not(feature = "jiff"), expect(unused_variables))]
    pub(crate) fn offset_of_instant(&self, micros: i64) -> Result<i32, ConversionError> {
        #[cfg(feature = "jiff")]
        if let Self::Named(zone) = self {
            let offset = zone.to_offset(nearest_timestamp(micros)).seconds();
            return self.offset_of_local(micros.saturating_add(i64::from(offset) * 1_000_000));
        }
        self.fixed_offset().ok_or_else(|| refuse(UNKNOWN))
    }
}

/// jiff's instants end a day before SQL's dates do. No clocks change on that day.
#[cfg(feature = "jiff")]
fn nearest_timestamp(micros: i64) -> jiff::Timestamp {
    let end = if micros < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
    jiff::Timestamp::from_microsecond(micros).unwrap_or(end)
}

/// The seconds in a zone such as `+05:30`.
fn offset(zone: &str) -> Option<i32> {
    let (hours, minutes) = zone.strip_prefix(['+', '-'])?.split_once(':')?;
    let minutes =
        i32::from(hours.parse::<u8>().ok()?) * 60 + i32::from(minutes.parse::<u8>().ok()?);
    Some(if zone.starts_with('-') { -minutes } else { minutes } * 60)
}
