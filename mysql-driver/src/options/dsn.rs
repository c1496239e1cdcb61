//! `user:password@tcp(host:port)/database?option=value&...`, as Go's go-sql-driver reads it.
//!
//! Errors repeat nothing but an option's name: in a malformed DSN the password could be anywhere.

use mysql_proto::Result;

use super::named::{self, Setting, flag, takes};
use super::{Options, config_error, spelling, url};

const FORM: &str = "expected mysql://user:password@host:port/database or \
                    user:password@tcp(host:port)/database, with any / in an option written as %2F";

/// Options that shape Go's types or the workings of its driver, and mean nothing here.
pub(super) const PASSED_OVER: &[&str] = &[
    "checkConnLiveness",
    "columnsWithAlias",
    "loc",
    "parseTime",
    "timeTruncate",
    "tinyInt1IsBool",
];

/// Options that can only be turned off, and why.
pub(super) const REFUSED: &[(&str, &str)] = &[
    ("allowAllFiles", "a server is never given the files that it asks for"),
    ("allowFallbackToPlaintext", "use tls=preferred"),
    ("rejectReadOnly", "use target=primary"),
    ("serverPubKey", "it names a key inside a Go program; use server-public-key-path"),
];

impl Options {
    /// Parses a DSN of Go's go-sql-driver. [`str::parse`] does too, unless it looks like a URL.
    ///
    /// As in Go, the password is not escaped, and unknown parameters are system variables.
    ///
    /// ```
    /// let dsn = "app:p@ss/word@tcp(db.example:3306)/shop?timeout=5s&sql_mode=TRADITIONAL";
    /// let options = mysql_driver::Options::from_dsn(dsn)?;
    /// # Ok::<_, mysql_driver::Error>(())
    /// ```
    pub fn from_dsn(dsn: &str) -> Result<Self> {
        // The password and a socket's path may hold slashes, so it is the last that counts.
        let (head, tail) = dsn.rsplit_once('/').ok_or_else(|| config_error(FORM))?;
        let (credentials, endpoint) = head.rsplit_once('@').unwrap_or(("", head));
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        if url::may_end_password(dsn, tail) {
            let message = "the DSN has an @ after its last /; end the address with a /, and \
                           write any later @ as %40";
            return Err(config_error(message));
        }
        let (database, query) = tail.split_once('?').unwrap_or((tail, ""));
        let options =
            at_endpoint(endpoint)?.user(user).password(password).database(url::decode(database)?);
        apply_query(options, query)
    }
}

fn apply_query(mut options: Options, query: &str) -> Result<Options> {
    let mut last_secret = None;
    for pair in named::pairs(query, |part| url::decode(&part.replace('+', " "))) {
        let (name, value) = pair?;
        options = match (Setting::named(&name), last_secret) {
            (Some(setting), _) => {
                last_secret = setting.secret_name().or(last_secret);
                setting.apply(options, value.as_deref())?
            }
            (None, None) => other(options, &name, value.as_deref())?,
            (None, Some(secret)) => return Err(named::unknown_after(secret)),
        };
    }
    Ok(options)
}

fn at_endpoint(endpoint: &str) -> Result<Options> {
    let parts = endpoint.strip_suffix(')').and_then(|endpoint| endpoint.split_once('('));
    match parts.unwrap_or((endpoint, "")) {
        ("" | "tcp", "") => Ok(Options::new().host("127.0.0.1")),
        ("unix", "") => Ok(Options::new().socket("/tmp/mysql.sock")),
        ("unix", path) => Ok(Options::new().socket(path)),
        ("" | "tcp" | "tcp4" | "tcp6", hosts) => Options::new()
            .host_list(hosts)
            .map_err(|expected| config_error(format!("the DSN's address needs {expected}"))),
        _ => Err(config_error(FORM)),
    }
}

/// Applies a parameter that is not a setting.
fn other(options: Options, name: &str, value: Option<&str>) -> Result<Options> {
    if PASSED_OVER.iter().any(|known| spelling::same(known, name)) {
        return Ok(options);
    }
    if let Some((name, why)) = REFUSED.iter().find(|refused| spelling::same(refused.0, name)) {
        return match value.map(flag) {
            Some(Ok(false)) => Ok(options),
            _ => Err(config_error(format!("option `{name}` is not supported: {why}"))),
        };
    }
    match value {
        Some(value) if is_variable(name) => {
            options.variable_from_sql(name, value).map_err(|expected| takes(name, expected))
        }
        _ => Err(named::unknown_among(name, known_names())),
    }
}

fn known_names() -> impl Iterator<Item = &'static str> {
    let refused = REFUSED.iter().map(|refused| refused.0);
    named::all_spellings().chain(PASSED_OVER.iter().copied()).chain(refused)
}

/// Tells a system variable from a mistyped option, which must not wait for the server to refuse
/// it: by then the password has been sent without the protection that the option asked for.
fn is_variable(name: &str) -> bool {
    let is_camel_case = name.contains(char::is_lowercase) && name.contains(char::is_uppercase);
    let is_plain = spelling::is_name(name) && !name.contains('-') && !is_camel_case;
    // Two edits lead from `wait_timeout` to `writeTimeout`.
    let most_edits = if name.contains('_') { 1 } else { 2 };
    is_plain && !spelling::is_about_tls(name) && !spelling::is_typo(name, known_names(), most_edits)
}
