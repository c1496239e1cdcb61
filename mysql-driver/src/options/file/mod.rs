//! Option files such as `my.cnf`.

mod read;
mod syntax;

use std::path::Path;

use mysql_proto::Result;

use super::named::{self, Setting, flag, takes};
use super::{Options, SslMode, config_error, spelling};

/// Keys, besides those about TLS, that decide who is trusted or where the password goes. Passing
/// over one that is not a setting would connect with less care than the file asks for.
const NEVER_PASSED_OVER: &[&str] = &[
    "dns-srv-name",
    "login-path",
    "network-namespace",
    "pipe",
    "restricted-auth",
    "shared-memory-base-name",
];

/// Keys about TLS that only save time. Without them there is a full handshake.
const SESSION_REUSE: &[&str] = &["ssl-session-data", "ssl-session-data-continue-on-failed-reuse"];

impl Options {
    /// The groups that are meant for every client of MySQL or MariaDB.
    pub const CLIENT_GROUPS: &[&str] = &["client", "client-server", "client-mariadb"];

    /// Reads the [`CLIENT_GROUPS`](Self::CLIENT_GROUPS) of an option file such as `my.cnf`.
    ///
    /// This blocks while it reads. No file is ever read unasked.
    pub fn from_option_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::new().option_file(path, Self::CLIENT_GROUPS)
    }

    /// Applies the given groups of an option file over these options, in the file's order.
    ///
    /// Keys meant for other programs are passed over, unless they bear on security. The file's
    /// `socket` is used only while the host is `localhost`. This blocks while it reads.
    ///
    /// ```no_run
    /// # use mysql_driver::Options;
    /// let options = Options::from_option_file("/etc/mysql/my.cnf")?
    ///     .option_file("/etc/shop/db.cnf", &["client", "mysql", "shop"])?;
    /// # Ok::<_, mysql_driver::Error>(())
    /// ```
    pub fn option_file(mut self, path: impl AsRef<Path>, groups: &[&str]) -> Result<Self> {
        let entries = read::entries(path.as_ref(), groups)?;
        // The protocol overrules the host and the socket, wherever they stand.
        let (protocols, others): (Vec<_>, Vec<_>) =
            entries.iter().partition(|entry| key_of(entry).eq_ignore_ascii_case("protocol"));
        for entry in others {
            self = apply_entry(self, entry).map_err(|error| error.with_context(&entry.place))?;
        }
        match protocols.last() {
            Some(entry) => with_protocol(self, entry.value.as_deref().unwrap_or_default())
                .map_err(|error| error.with_context(&entry.place)),
            None => Ok(self),
        }
    }
}

/// `loose-` asks that an unknown key be passed over, which is done anyway where it is safe.
fn key_of(entry: &read::Entry) -> &str {
    after_prefix(&entry.key, "loose").unwrap_or(&entry.key)
}

/// MySQL's client passes over MariaDB's flags when they are `loose-`, so there they lower no check.
fn apply_entry(options: Options, entry: &read::Entry) -> Result<Options> {
    let key = key_of(entry);
    let is_loose_flag = key != entry.key && !spelling::same(key, "ssl-mode");
    let kept = options.tls.mode.filter(|mode| is_loose_flag && mode.verifies());
    let options = apply(options, key, entry.value.as_deref())?;
    Ok(match kept {
        Some(mode) if !options.tls.mode.is_some_and(SslMode::verifies) => options.ssl_mode(mode),
        _ => options,
    })
}

/// The official clients take a leading `~/` for the home directory.
fn from_home(path: &str) -> Option<String> {
    std::env::home_dir()?.join(path.strip_prefix("~/")?).into_os_string().into_string().ok()
}

fn after_prefix<'a>(key: &'a str, prefix: &str) -> Option<&'a str> {
    let (first, rest) = key.split_once(['-', '_'])?;
    first.eq_ignore_ascii_case(prefix).then_some(rest)
}

fn apply(options: Options, key: &str, value: Option<&str>) -> Result<Options> {
    if let Some(setting) = Setting::named(key) {
        return set(options, setting, value);
    }
    let switch = [("skip", false), ("disable", false), ("enable", true)]
        .into_iter()
        .find_map(|(prefix, turns_on)| Some((after_prefix(key, prefix)?, turns_on)));
    let Some((name, turns_on)) = switch else { return pass_over(options, key) };
    // The `enable` of `enable-cleartext-plugin` is part of its name.
    let Some(setting) = Setting::named(name).or_else(|| Setting::named(&format!("enable-{name}")))
    else {
        return pass_over(options, name);
    };
    let is_on = flag(value.unwrap_or("true")).map_err(|expected| takes(key, expected))? == turns_on;
    match setting.content {
        named::Content::Checked => {
            set(options, setting, Some(if is_on { "true" } else { "false" }))
        }
        _ if setting.name == "password" && !is_on => Ok(options.password("")),
        _ => Err(takes(setting.name, "a value")),
    }
}

fn set(mut options: Options, setting: &Setting, value: Option<&str>) -> Result<Options> {
    let is_path = matches!(setting.name, "ssl-ca" | "ssl-capath" | "ssl-cert" | "ssl-key");
    let expanded = value.filter(|_| is_path).and_then(from_home);
    let value = expanded.as_deref().or(value);
    match (setting.name, value) {
        (name, Some(value)) if value.contains(char::REPLACEMENT_CHARACTER) => {
            Err(config_error(format!("the value of `{name}` is not UTF-8; save the file as UTF-8")))
        }
        // The official clients would prompt for it. Here the caller supplies it.
        ("password" | "password2" | "password3", None) => Ok(options),
        ("socket", Some(path)) => {
            options.localhost_socket = (!path.is_empty()).then(|| path.into());
            options.socket = options.socket.filter(|_| !options.hosts[0].is_localhost());
            Ok(options)
        }
        ("port", Some("0")) => Ok(Options { port: None, ..options }),
        ("ssl-ca" | "ssl-capath", _) => {
            let has_no_other = options.tls.ca_is_from_file || !options.tls.has_ca();
            Ok(setting.apply(options, value)?.with_tls(|tls| tls.ca_is_from_file = has_no_other))
        }
        ("host", Some(_)) => {
            options.localhost_socket = options.socket.take().or(options.localhost_socket);
            setting.apply(options, value)
        }
        _ => setting.apply(options, value),
    }
}

fn pass_over(options: Options, key: &str) -> Result<Options> {
    if SESSION_REUSE.iter().any(|name| spelling::same(name, key)) {
        return Ok(options);
    }
    // Short names are one edit from too many words.
    let long_names = named::all_spellings().filter(|name| name.len() > 5);
    if spelling::is_typo(key, long_names, 1) {
        return Err(named::unknown(key));
    }
    let is_listed = NEVER_PASSED_OVER.iter().any(|name| spelling::same(name, key));
    if is_listed || spelling::is_about_tls(key) {
        return Err(config_error(format!(
            "option `{key}` is not supported, and it would be unsafe to pass over; move it to a \
             group that only its own program reads"
        )));
    }
    Ok(options)
}

fn with_protocol(mut options: Options, protocol: &str) -> Result<Options> {
    let socket = options.socket.take().or(options.localhost_socket.take());
    match (&*protocol.to_ascii_lowercase(), socket) {
        ("tcp", _) => Ok(options),
        ("socket", Some(path)) if options.hosts[0].is_localhost() => {
            options.localhost_socket = Some(path);
            Ok(options)
        }
        ("socket", _) => {
            Err(config_error("`protocol=socket` needs a `socket`, and no host but localhost"))
        }
        _ => Err(takes("protocol", "tcp or socket")),
    }
}
