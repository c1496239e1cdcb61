//! `mysql://user:password@host:port,host:port/database?option=value&...`
//!
//! Errors repeat nothing but an option's name: in a malformed URL the password could be anywhere.

use mysql_proto::Result;
use percent_encoding::percent_decode_str;

use super::foreign::{Reading, Rule};
use super::named::{self, Setting};
use super::{Options, config_error, scheme};

const ESCAPE_HINT: &str = "in a password, write # as %23, / as %2F and ? as %3F";

pub(super) fn parse(url: &str) -> Result<Options> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let scheme = scheme.to_ascii_lowercase();
    let mut reading = scheme::defaults(&scheme)?;
    if rest.contains('#') {
        return Err(config_error(format!("the URL has a fragment; {ESCAPE_HINT}")));
    }
    let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    if hosts.starts_with("tcp(") || hosts.starts_with("unix(") {
        let message = "tcp(...) and unix(...) belong to a Go-style DSN, which has no mysql://";
        return Err(config_error(message));
    }
    let is_jdbc_login =
        scheme.starts_with("jdbc:") && !authority.contains('@') && has_at_only_in_login(tail);
    if may_end_password(rest, tail) && !is_jdbc_login {
        let message = format!("the URL has an @ after its host; write it as %40, or {ESCAPE_HINT}");
        return Err(config_error(message));
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
    ensure_separators(path, query)?;
    let database = path.strip_prefix('/').unwrap_or(path);
    let database = database.strip_suffix('/').unwrap_or(database);
    if database.contains('/') {
        let message = "the URL's path is more than a database name; a socket goes in ?socket=";
        return Err(config_error(message));
    }

    reading.options = reading
        .options
        .host_list(&decode(hosts)?)
        .map_err(|expected| config_error(format!("the URL's host needs {expected}")))?
        .user(decode(user)?)
        .password(percent_decode_str(password).collect::<Vec<u8>>())
        .database(decode(database)?);
    apply_query(reading, query)?.finish()
}

/// After a wrong separator, options would be taken for part of a name, and shown with it.
fn ensure_separators(path: &str, query: &str) -> Result<()> {
    let is_option = |name| Setting::named(name).is_some() || Rule::named(name).is_some();
    let mut in_path = path.split([';', '&']).skip(1).filter_map(|pair| pair.split_once('='));
    let message = if query.contains("&amp;") {
        "the URL has &amp; from an XML file; write & alone"
    } else if in_path.any(|(name, _)| is_option(name))
        || query.to_ascii_lowercase().contains(";password=")
    {
        "the URL's options must follow a ?, with & between them"
    } else {
        return Ok(());
    };
    Err(config_error(message))
}

fn apply_query(mut reading: Reading, query: &str) -> Result<Reading> {
    let mut last_secret = None;
    for pair in named::pairs(query, decode) {
        let (name, value) = pair?;
        match (Rule::named(&name).zip(value.as_deref()), Setting::named(&name)) {
            (Some(((name, rule), value)), _) => {
                last_secret = rule.is_secret().then_some(name).or(last_secret);
                reading = rule.apply(reading, name, value)?;
            }
            (None, Some(setting)) => {
                last_secret = setting.secret_name().or(last_secret);
                reading.options = setting.apply(reading.options, value.as_deref())?;
            }
            (None, None) => {
                return Err(match (last_secret, Rule::named(&name)) {
                    (Some(secret), _) => named::unknown_after(secret),
                    (None, Some((name, _))) => named::takes(name, "a value"),
                    (None, None) => named::unknown_in_url(&name),
                });
            }
        }
    }
    Ok(reading)
}

/// JDBC has the login in the query, where people leave an `@` as it is.
fn has_at_only_in_login(tail: &str) -> bool {
    let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
    let is_login = |pair: &str| pair.starts_with("user=") || pair.starts_with("password=");
    !path.contains('@') && query.split('&').all(|pair| is_login(pair) || !pair.contains('@'))
}

/// Whether `tail`, which ends `whole`, has an `@` that could close a `user:password`. If it does,
/// what looks like the host, database and options may all be pieces of that password.
pub(super) fn may_end_password(whole: &str, tail: &str) -> bool {
    tail.contains('@') && whole.rsplit_once('@').is_some_and(|(before, _)| before.contains(':'))
}

pub(super) fn decode(part: &str) -> Result<String> {
    let text = percent_decode_str(part).decode_utf8();
    text.map(String::from).map_err(|_| config_error("a %-escape is not UTF-8; write % as %25"))
}
