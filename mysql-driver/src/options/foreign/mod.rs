//! The options that other drivers have in their URLs, and what becomes of each.

mod jdbc;
mod node;
mod prisma;
mod python;
mod ruby;
mod rust;
mod tls;

use mysql_proto::Result;
pub(super) use tls::Wish;

use super::named::{Expected, Setting, flag, number, takes};
use super::{Options, config_error};

/// Each under its heading in the manual. A name that several have is listed once.
pub(super) const DRIVERS: &[(&str, &[Rule])] = &[
    ("JDBC", jdbc::RULES),
    ("node-mysql2", node::RULES),
    ("Prisma", prisma::RULES),
    ("SQLAlchemy", python::RULES),
    ("Rails", ruby::RULES),
    ("sqlx, mysql_async and mysql", rust::RULES),
];

/// Options in the making, with what can be settled only once all of a URL is read.
pub(super) struct Reading {
    pub(super) options: Options,
    pub(super) tls: tls::Wishes,
    zone: jdbc::Zone,
}

impl Reading {
    pub(super) fn new(options: Options) -> Self {
        Self { options, tls: Default::default(), zone: Default::default() }
    }

    pub(super) fn finish(self) -> Result<Options> {
        self.zone.settle(self.tls.settle(self.options)?)
    }

    /// Applies one of our own settings.
    fn set(mut self, name: &str, value: &str) -> Result<Self, Expected> {
        let setting = Setting::named(name).expect("rules name only settings that exist");
        self.options = (setting.set)(self.options, value)?;
        Ok(self)
    }
}

/// Names with spaces between, and what becomes of them.
pub(super) struct Rule(pub(super) &'static str, pub(super) Treatment);

pub(super) enum Treatment {
    /// Another name for this setting.
    Same(&'static str),
    /// This flag, the other way round.
    Opposite(&'static str),
    /// This setting, in milliseconds.
    Millis(&'static str),
    /// Also our own spelling of a setting that counts seconds. Whole numbers from this one on are
    /// too large to be meant as seconds, unless they are plainly a count of minutes.
    MillisFrom(usize),
    /// The session variable of that name.
    Variable,
    /// A flag about TLS, with what true and false ask for.
    Tls(Wish, Wish),
    Custom(fn(Reading, &str) -> Result<Reading, Expected>),
    /// It shapes only that driver.
    PassedOver,
    /// Passing over it would weaken security or change what is stored. With the cause and cure.
    Refused(&'static str),
    /// A flag that is refused if it has this value, and otherwise passed over.
    RefusedIf(bool, &'static str),
}

impl Rule {
    /// The rule for `name`, and its spelling there. Unlike in our own names, `_` counts:
    /// `socket_timeout` and `socketTimeout` have different units.
    pub(super) fn named(name: &str) -> Option<(&'static str, &'static Self)> {
        all().find(|(known, _)| known.eq_ignore_ascii_case(name))
    }

    pub(super) fn is_secret(&self) -> bool {
        let Treatment::Same(ours) = self.1 else { return false };
        Setting::named(ours).and_then(Setting::secret_name).is_some()
    }

    pub(super) fn apply(&self, reading: Reading, name: &str, value: &str) -> Result<Reading> {
        let refusal = |why| config_error(format!("option `{name}` is not supported: {why}"));
        let millis = |count| format!("{count}ms");
        let outcome = match self.1 {
            Treatment::Same(ours) => reading.set(ours, value),
            Treatment::Opposite(ours) => {
                flag(value).and_then(|is_on| reading.set(ours, &(!is_on).to_string()))
            }
            Treatment::Millis(ours) => {
                number(value).and_then(|count| reading.set(ours, &millis(count)))
            }
            Treatment::MillisFrom(least) => match number(value) {
                Ok(count) if means_millis(count, least) => reading.set(name, &millis(count)),
                _ => reading.set(name, value),
            },
            Treatment::Variable => (reading.options.variable_from_sql(name, value))
                .map(|options| Reading { options, ..reading }),
            Treatment::Tls(on, off) => {
                flag(value).map(|is_on| reading.wish(if is_on { on } else { off }))
            }
            Treatment::Custom(apply) => apply(reading, value),
            Treatment::PassedOver => Ok(reading),
            Treatment::Refused(_) if value.is_empty() => Ok(reading),
            Treatment::RefusedIf(unsafe_value, _) if flag(value) == Ok(!unsafe_value) => {
                Ok(reading)
            }
            Treatment::Refused(why) | Treatment::RefusedIf(_, why) => return Err(refusal(why)),
        };
        let name = Setting::named(name).map_or(name, |ours| ours.name);
        outcome.map_err(|expected| takes(name, expected))
    }
}

fn all() -> impl Iterator<Item = (&'static str, &'static Rule)> {
    let rules = DRIVERS.iter().flat_map(|driver| driver.1);
    rules.flat_map(|rule| rule.0.split(' ').map(move |name| (name, rule)))
}

pub(super) fn all_names() -> impl Iterator<Item = &'static str> {
    all().map(|(name, _)| name)
}

/// 7200 is two hours, while 60000 is a minute.
fn means_millis(count: usize, least: usize) -> bool {
    let is_round = count.is_multiple_of(least);
    count >= least && (is_round || !count.is_multiple_of(60))
}
