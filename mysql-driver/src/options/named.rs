//! Options by name, with their values as text. Errors never repeat a value: it may be a secret.

use mysql_proto::{Error, Result};

use super::foreign::{self, Reading};
pub(super) use super::value::{Expected, flag, number, seconds};
use super::{
    Options, auth, config_error, hosts, net, observer, pool, query, session, spelling, tls,
};

pub(super) type Setter = fn(Options, &str) -> Result<Options, Expected>;

/// An option that can be set from text.
pub(super) struct Setting {
    pub(super) name: &'static str,
    /// What other clients call it. Case, `-` and `_` make no difference.
    pub(super) aliases: &'static [&'static str],
    pub(super) content: Content,
    pub(super) set: Setter,
}

/// What a setting's value holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    /// One of a few forms, which the setter checks. The name alone means `true`.
    Checked,
    /// Any text, so the name alone is a mistake.
    Text,
    /// Text that may hold a secret.
    Secret,
}

impl Setting {
    pub(super) const fn new(name: &'static str, set: Setter) -> Self {
        Self { name, aliases: &[], content: Content::Checked, set }
    }

    pub(super) const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(super) const fn text(self) -> Self {
        Self { content: Content::Text, ..self }
    }

    pub(super) const fn secret(self) -> Self {
        Self { content: Content::Secret, ..self }
    }

    pub(super) fn all() -> impl Iterator<Item = &'static Self> {
        [
            auth::SETTINGS,
            hosts::SETTINGS,
            net::SETTINGS,
            pool::SETTINGS,
            observer::SETTINGS,
            query::SETTINGS,
            session::SETTINGS,
            tls::SETTINGS,
        ]
        .into_iter()
        .flatten()
    }

    pub(super) fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|setting| setting.spellings().any(|known| spelling::same(known, name)))
    }

    /// Its name, if its value may hold a secret.
    pub(super) fn secret_name(&self) -> Option<&'static str> {
        (self.content == Content::Secret).then_some(self.name)
    }

    pub(super) fn spellings(&self) -> impl Iterator<Item = &'static str> {
        [self.name].into_iter().chain(self.aliases.iter().copied())
    }

    pub(super) fn apply(&self, options: Options, value: Option<&str>) -> Result<Options> {
        let outcome = match (value, self.content) {
            (Some(value), _) => (self.set)(options, value),
            (None, Content::Checked) => (self.set)(options, "true"),
            (None, _) => Err("a value"),
        };
        outcome.map_err(|expected| takes(self.name, expected))
    }
}

impl Options {
    /// Sets an option by the name that it has in a URL. `value` is not percent-decoded.
    ///
    /// ```
    /// let options = mysql_driver::Options::new().set("read-timeout", "1m30s")?;
    /// # Ok::<_, mysql_driver::Error>(())
    /// ```
    pub fn set(self, name: &str, value: &str) -> Result<Self> {
        let reading = Reading::new(self);
        match (foreign::Rule::named(name), Setting::named(name)) {
            (Some((name, rule)), _) => rule.apply(reading, name, value)?.finish(),
            (None, Some(setting)) => setting.apply(reading.options, Some(value)),
            (None, None) => Err(unknown_in_url(name)),
        }
    }
}

pub(super) fn all_spellings() -> impl Iterator<Item = &'static str> {
    Setting::all().flat_map(Setting::spellings)
}

pub(super) fn takes(name: &str, expected: Expected) -> Error {
    config_error(format!("option `{name}` takes {expected}"))
}

pub(super) fn unknown(name: &str) -> Error {
    unknown_among(name, all_spellings())
}

pub(super) fn unknown_in_url(name: &str) -> Error {
    unknown_among(name, all_spellings().chain(foreign::all_names()))
}

pub(super) fn unknown_among(name: &str, known: impl Iterator<Item = &'static str>) -> Error {
    // In `password:secret` or `password secret`, the value has become part of the name.
    if !spelling::is_name(name) {
        return config_error("an option is not written as name=value");
    }
    config_error(match spelling::nearest(name, known, (name.len() / 3).clamp(1, 4)) {
        Some(nearest) => format!("unknown option `{name}`; did you mean `{nearest}`?"),
        None => format!("unknown option `{name}`"),
    })
}

/// The decoded parts of `name=value&name&...`.
pub(super) fn pairs(
    query: &str,
    decode: fn(&str) -> Result<String>,
) -> impl Iterator<Item = Result<(String, Option<String>)>> {
    query.split('&').filter(|pair| !pair.is_empty()).map(move |pair| {
        let (name, value) = pair.split_once('=').map_or((pair, None), |(n, v)| (n, Some(v)));
        Ok((decode(name)?, value.map(decode).transpose()?))
    })
}

/// For an unknown name that may be the rest of a secret with a raw `&`, and so cannot be shown.
pub(super) fn unknown_after(secret: &str) -> Error {
    config_error(format!(
        "an unknown option follows `{secret}`; write & in its value as %26, or put it last"
    ))
}
