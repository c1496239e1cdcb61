//! `mysql://user:password@host:port/database?option=value&...`
//!
//! Errors never repeat any of the URL: when it is malformed, the password could be anywhere.

use std::borrow::Cow;

use mysql_proto::Result;
use percent_encoding::percent_decode_str;

use super::{Options, config_error, named};

const ESCAPE_HINT: &str = "in a password, write # as %23, / as %2F and ? as %3F";

pub(super) fn parse(url: &str) -> Result<Options> {
    let Some(rest) = url.strip_prefix("mysql://") else {
        return Err(config_error("the URL must start with mysql://"));
    };
    if rest.contains('#') {
        return Err(config_error(format!("the URL has a fragment; {ESCAPE_HINT}")));
    }
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (credentials, endpoint) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));

    let mut options = with_endpoint(Options::new(), endpoint)?
        .user(decode(user, "user name")?)
        .password(percent_decode_str(password).collect::<Vec<u8>>())
        .database(decode(database, "database name")?);
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, "true"));
        options = named::set(options, &decode(name, "query")?, &decode(value, "query")?)?;
    }
    Ok(options)
}

fn with_endpoint(mut options: Options, endpoint: &str) -> Result<Options> {
    let (host, port) = match endpoint.rsplit_once(':') {
        Some((host, port)) if !endpoint.ends_with(']') => (host, Some(port)),
        _ => (endpoint, None),
    };
    if let Some(port) = port {
        let bad_port = |_| config_error(format!("the URL's port is not a number; {ESCAPE_HINT}"));
        options = options.port(port.parse().map_err(bad_port)?);
    }
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    Ok(if host.is_empty() { options } else { options.host(decode(host, "host")?) })
}

fn decode<'a>(part: &'a str, what: &str) -> Result<Cow<'a, str>> {
    percent_decode_str(part)
        .decode_utf8()
        .map_err(|_| config_error(format!("the URL's {what} is not UTF-8")))
}
