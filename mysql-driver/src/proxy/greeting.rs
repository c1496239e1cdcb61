//! Greets a client as the backend would that it is likely to get, and keeps that word.

use mysql_proto::Result;
use mysql_proto::client::Session;
use mysql_proto::message::{Capabilities, Status};
use mysql_proto::relay::SHARED;
use mysql_proto::server::Config;

use super::Shared;
use crate::link::Link;

/// What a backend has greeted with.
#[derive(Clone)]
pub(super) struct Greeting {
    version: String,
    collation: u8,
    status: Status,
    capabilities: Capabilities,
    is_mariadb: bool,
}

impl Greeting {
    pub(super) fn of(session: &Session) -> Self {
        let ((version, collation), is_mariadb) = (session.greeting(), session.is_mariadb());
        let (status, capabilities) = (session.status(), session.capabilities());
        Self { version, collation, status, capabilities, is_mariadb }
    }

    /// Whether a client that was told `version` chooses the right SQL for this backend.
    pub(super) fn suits(&self, version: &str) -> bool {
        let series = |version| str::trim_start_matches(version, "5.5.5-").split('.').take(2);
        series(&self.version).eq(series(version))
    }
}

impl Shared {
    /// It offers what all backends have in common, so that the session can move to any.
    pub(super) fn greet(&self, usual: &Config) -> Option<Config> {
        let backends = self.backends();
        let known = backends.iter().filter_map(|backend| Some((backend, backend.greeting()?)));
        let known: Vec<_> = known.collect();
        let (_, likely) = known.iter().min_by_key(|(backend, _)| {
            (backend.is_draining(), backend.failure().is_some(), backend.connections())
        })?;
        // Clearing `MYSQL` is how a server announces MariaDB's extensions.
        let mirrored = SHARED | Capabilities::MYSQL;
        let wanted = mirrored - self.options.front.disabled;
        let common = known.iter().fold(wanted, |all, (_, one)| all & one.capabilities);
        let mut config = usual.clone();
        config.capabilities = (config.capabilities - mirrored) | common;
        (config.version, config.collation) = (likely.version.clone(), likely.collation);
        (config.status, config.survives_failed_change) = (likely.status, likely.is_mariadb);
        Some(config)
    }
}

/// Clients believe a greeting's status, and set only what differs from it.
pub(super) async fn make_true(link: &mut Link, greeted: Status) -> Result<()> {
    let differences = link.client.session().status() ^ greeted;
    if differences.contains(Status::AUTOCOMMIT) {
        let is_on = greeted.contains(Status::AUTOCOMMIT);
        link.run(&format!("SET autocommit = {}", u8::from(is_on))).await?;
    }
    if differences.contains(Status::NO_BACKSLASH_ESCAPES) {
        let mode = match greeted.contains(Status::NO_BACKSLASH_ESCAPES) {
            true => "CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')",
            false => "REPLACE(@@sql_mode, 'NO_BACKSLASH_ESCAPES', '')",
        };
        link.run(&format!("SET sql_mode = {mode}")).await?;
    }
    Ok(())
}
