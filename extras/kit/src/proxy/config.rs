//! The proxy's configuration file, in the format `proxy/1`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use mysql_proto::script;
use mysql_tokio::server::{Account, Plugin};
use serde::Deserialize;

use crate::failure::Failure;
use crate::server::parse_url;

const FORMAT: &str = "proxy/1";

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct Config {
    format: Option<String>,
    pub(super) listen: String,
    pub(super) metrics: Option<String>,
    #[serde(default = "ten")]
    pub(super) moves_per_second: u32,
    #[serde(default = "thirty")]
    pub(super) grace_seconds: u64,
    pub(super) max_connections: Option<usize>,
    #[serde(default)]
    pub(super) trust_procedures: bool,
    pub(super) tls: Option<Tls>,
    pub(super) users: BTreeMap<String, User>,
    pub(super) backends: Vec<Target>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct Tls {
    certificate: PathBuf,
    key: PathBuf,
    #[serde(default)]
    pub(super) required: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct User {
    password: String,
    plugin: Option<String>,
    pub(super) backend_user: Option<String>,
    pub(super) backend_password: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct Target {
    pub(super) url: String,
    #[serde(default)]
    pub(super) drain: bool,
}

fn ten() -> u32 {
    10
}

fn thirty() -> u64 {
    30
}

impl Config {
    pub(super) fn read(file: &Path) -> Result<Self, Failure> {
        Self::parse(file).map_err(|why| Failure::usage(format!("{}: {why}", file.display())))
    }

    fn parse(file: &Path) -> Result<Self, String> {
        let saved = fs::read(file).map_err(|why| why.to_string())?;
        let text = String::from_utf8(script::decode(&saved).map_err(|why| why.to_string())?)
            .map_err(|_| "it is not UTF-8")?;
        let mut config: Self = toml::from_str(&text).map_err(|why| without_values(&why, &text))?;
        if config.format.as_ref().is_some_and(|format| format != FORMAT) {
            return Err(format!("this release reads only the format {FORMAT}"));
        }
        if config.backends.is_empty() {
            return Err("it names no backend".into());
        }
        for (number, target) in (1..).zip(&config.backends) {
            _ = parse_url(&target.url)
                .map_err(|why| format!("backend {number}: {}", why.message))?;
            if target.url.trim_start().starts_with("mysqlx") {
                return Err(format!("backend {number}: a proxy relays only the classic protocol"));
            }
            if config.backends[..number - 1].iter().any(|other| other.url == target.url) {
                return Err(format!("backend {number} is named twice"));
            }
        }
        for (name, user) in &config.users {
            user.account().map_err(|why| format!("user {name}: {why}"))?;
            if user.backend_user.is_some() != user.backend_password.is_some() {
                return Err(format!("user {name}: backend_user and backend_password go together"));
            }
        }
        if let (Some(tls), Some(folder)) = (&mut config.tls, file.parent()) {
            (tls.certificate, tls.key) = (folder.join(&tls.certificate), folder.join(&tls.key));
        }
        Ok(config)
    }

    /// A key that only a start can set, and in which the two differ.
    pub(super) fn fixed_difference(&self, other: &Self) -> Option<&'static str> {
        let tls = |it: &Self| it.tls.as_ref().map(|tls| tls.required);
        let keys = [
            ("listen", self.listen != other.listen),
            ("metrics", self.metrics != other.metrics),
            ("moves_per_second", self.moves_per_second != other.moves_per_second),
            ("max_connections", self.max_connections != other.max_connections),
            ("trust_procedures", self.trust_procedures != other.trust_procedures),
            ("tls", tls(self) != tls(other)),
        ];
        keys.into_iter().find(|(_, differs)| *differs).map(|(key, _)| key)
    }
}

/// The parser's own text quotes the line or the value, which may be a password.
fn without_values(error: &toml::de::Error, text: &str) -> String {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let why = match error.message().rsplit_once(", expected") {
        Some((start, expected)) if start.starts_with("invalid") => &format!("expected{expected}"),
        _ => error.message(),
    };
    format!("line {}: {why}", 1 + before.matches('\n').count())
}

impl Tls {
    /// The certificate chain and the key.
    pub(super) fn read(&self) -> Result<(Vec<u8>, Vec<u8>), Failure> {
        let read = |file: &PathBuf| {
            fs::read(file)
                .map_err(|why| Failure::usage(format!("cannot read {}: {why}", file.display())))
        };
        Ok((read(&self.certificate)?, read(&self.key)?))
    }
}

impl User {
    pub(super) fn account(&self) -> mysql_tokio::Result<Account> {
        let plugin = self.plugin.as_ref().map_or(Ok(Plugin::default()), |name| name.parse())?;
        Ok(Account::new(plugin, &*self.password))
    }
}
