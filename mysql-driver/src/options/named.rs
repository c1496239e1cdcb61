//! Options by name, with their values as text. Errors never repeat a value: it may be a secret.

use std::time::Duration;

use mysql_proto::Result;
use mysql_proto::frame::Compression;
use mysql_proto::message::Capabilities;

use super::{Options, SslMode, config_error};

/// What a value should have been.
type Expected = &'static str;

type Setter = fn(Options, &str) -> Result<Options, Expected>;

const SETTERS: &[(&str, Setter)] = &[
    ("compression", |options, value| Ok(options.compression(compression(value)?))),
    ("connect-timeout", |options, value| Ok(options.connect_timeout(seconds(value)?))),
    ("deprecate-eof", |mut options, value| {
        options.client.disabled_capabilities.set(Capabilities::DEPRECATE_EOF, !flag(value)?);
        Ok(options)
    }),
    ("get-server-public-key", |options, value| Ok(options.get_server_public_key(flag(value)?))),
    ("max-allowed-packet", |options, value| Ok(options.max_allowed_packet(number(value)?))),
    ("multi-statements", |options, value| Ok(options.multi_statements(flag(value)?))),
    ("read-timeout", |options, value| Ok(options.read_timeout(seconds(value)?))),
    ("socket", |options, value| Ok(options.socket(value))),
    ("ssl-mode", |options, value| Ok(options.ssl_mode(ssl_mode(value)?))),
    ("statement-cache-size", |options, value| Ok(options.statement_cache_size(number(value)?))),
    ("write-timeout", |options, value| Ok(options.write_timeout(seconds(value)?))),
];

pub(super) fn set(options: Options, name: &str, value: &str) -> Result<Options> {
    let wanted = name.replace('_', "-");
    let Some((name, setter)) = SETTERS.iter().find(|(known, _)| *known == wanted) else {
        return Err(config_error(format!("unknown option `{name}`")));
    };
    setter(options, value)
        .map_err(|expected| config_error(format!("option `{name}` takes {expected}")))
}

fn flag(value: &str) -> Result<bool, Expected> {
    match &*value.to_ascii_lowercase() {
        "true" | "1" | "on" => Ok(true),
        "false" | "0" | "off" => Ok(false),
        _ => Err("true or false"),
    }
}

fn number(value: &str) -> Result<usize, Expected> {
    value.parse().map_err(|_| "a whole number")
}

fn seconds(value: &str) -> Result<Option<Duration>, Expected> {
    let timeout = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let timeout = timeout.ok_or("a number of seconds, or 0 for no limit")?;
    Ok((!timeout.is_zero()).then_some(timeout))
}

fn ssl_mode(value: &str) -> Result<SslMode, Expected> {
    match &*value.to_ascii_lowercase() {
        "disabled" => Ok(SslMode::Disabled),
        "preferred" => Ok(SslMode::Preferred),
        "required" => Ok(SslMode::Required),
        _ => Err("disabled, preferred or required"),
    }
}

fn compression(value: &str) -> Result<Option<Compression>, Expected> {
    match &*value.to_ascii_lowercase() {
        "zlib" => Ok(Some(Compression::Zlib)),
        "uncompressed" => Ok(None),
        _ => Err("zlib or uncompressed"),
    }
}
