//! Options by name, with their values as text. Errors never repeat a value: it may be a secret.

use std::time::Duration;

use mysql_proto::Result;

use super::{Options, auth, config_error, net, query, session, tls};

/// What a value should have been.
pub(super) type Expected = &'static str;

type Setter = fn(Options, &str) -> Result<Options, Expected>;

/// An option that can be set from text.
pub(super) struct Setting {
    name: &'static str,
    /// What other clients call it.
    aliases: &'static [&'static str],
    set: Setter,
}

impl Setting {
    pub(super) const fn new(name: &'static str, set: Setter) -> Self {
        Self { name, aliases: &[], set }
    }

    pub(super) const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }
}

pub(super) fn set(options: Options, name: &str, value: &str) -> Result<Options> {
    let wanted = name.replace('_', "-");
    let mut settings =
        [auth::SETTINGS, net::SETTINGS, query::SETTINGS, session::SETTINGS, tls::SETTINGS]
            .into_iter()
            .flatten();
    let Some(Setting { name, set, .. }) =
        settings.find(|setting| setting.name == wanted || setting.aliases.contains(&&*wanted))
    else {
        return Err(config_error(format!("unknown option `{name}`")));
    };
    set(options, value)
        .map_err(|expected| config_error(format!("option `{name}` takes {expected}")))
}

pub(super) fn flag(value: &str) -> Result<bool, Expected> {
    match &*value.to_ascii_lowercase() {
        "true" | "1" | "on" => Ok(true),
        "false" | "0" | "off" => Ok(false),
        _ => Err("true or false"),
    }
}

pub(super) fn number(value: &str) -> Result<usize, Expected> {
    value.parse().map_err(|_| "a whole number")
}

pub(super) fn seconds(value: &str) -> Result<Option<Duration>, Expected> {
    let timeout = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let timeout = timeout.ok_or("a number of seconds, or 0 for no limit")?;
    Ok((!timeout.is_zero()).then_some(timeout))
}
