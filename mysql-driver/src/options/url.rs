//! `mysql://user:password@host:port,host:port/database?option=value&...`
//!
//! Errors repeat nothing but an option's name: in a malformed URL the password could be anywhere.

use mysql_proto::Result;
use percent_encoding::percent_decode_str;

use super::{Options, config_error, named};

const ESCAPE_HINT: &str = "in a password, write # as %23, / as %2F and ? as %3F";

/// Whether `text` starts as a URL of any scheme does.
pub(super) fn has_scheme(text: &str) -> bool {
    let is_scheme = |scheme: &str| {
        let scheme = scheme.strip_prefix("jdbc:").unwrap_or(scheme);
        scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    text.split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme))
}

pub(super) fn parse(url: &str) -> Result<Options> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let options = match &*scheme.to_ascii_lowercase() {
        "mysql" | "mariadb" => Options::new(),
        #[cfg(feature = "mysqlx")]
        "mysqlx" => Options::new().x_protocol(),
        #[cfg(not(feature = "mysqlx"))]
        "mysqlx" => return Err(config_error("mysqlx:// needs the cargo feature `mysqlx`")),
        _ => return Err(config_error("the URL must start with mysql://, mariadb:// or mysqlx://")),
    };
    if rest.contains('#') {
        return Err(config_error(format!("the URL has a fragment; {ESCAPE_HINT}")));
    }
    let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    if hosts.starts_with("tcp(") || hosts.starts_with("unix(") {
        let message = "tcp(...) and unix(...) belong to a Go-style DSN, which has no mysql://";
        return Err(config_error(message));
    }
    if may_end_password(rest, tail) {
        let message = format!("the URL has an @ after its host; write it as %40, or {ESCAPE_HINT}");
        return Err(config_error(message));
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
    let database = path.strip_prefix('/').unwrap_or(path);
    let database = database.strip_suffix('/').unwrap_or(database);
    if database.contains('/') {
        let message = "the URL's path is more than a database name; a socket goes in ?socket=";
        return Err(config_error(message));
    }

    let options = options
        .host_list(&decode(hosts)?)
        .map_err(|expected| config_error(format!("the URL's host needs {expected}")))?
        .user(decode(user)?)
        .password(percent_decode_str(password).collect::<Vec<u8>>())
        .database(decode(database)?);
    named::apply_query(options, query, decode, |_, name, _| Err(named::unknown(name)))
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
