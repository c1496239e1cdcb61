//! A server under test, and a database on it that lasts for one run.

use anyhow::{Context, Result};
use mysql_blocking::{Connection, Options, SslMode};

/// Where every contender connects: by TCP, without TLS or compression.
#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    pub user: String,
    pub password: String,
    pub database: String,
}

impl Endpoint {
    /// Ignores the URL's database and options, so that all contenders are treated alike.
    fn parse(url: &str, database: String) -> Option<Self> {
        let (account, address) = url.strip_prefix("mysql://")?.rsplit_once('@')?;
        let (user, password) = account.split_once(':').unwrap_or((account, ""));
        let address = address.split(['/', '?']).next()?;
        let (host, port) = address.split_once(':').unwrap_or((address, "3306"));
        let [host, user, password] = [host, user, password].map(str::to_owned);
        Some(Self { host, port: port.parse().ok()?, user, password, database })
    }

    pub fn url(&self) -> String {
        let Self { host, port, user, password, database } = self;
        format!("mysql://{user}:{password}@{host}:{port}/{database}")
    }

    pub fn options(&self) -> Options {
        self.options_without_database().database(&self.database)
    }

    fn options_without_database(&self) -> Options {
        Options::new()
            .host(&self.host)
            .port(self.port)
            .user(&self.user)
            .password(self.password.as_str())
            .ssl_mode(SslMode::Disabled)
            .get_server_public_key(true)
    }
}

pub struct Server {
    pub endpoint: Endpoint,
    /// For setting up, never timed. It takes several statements at once.
    pub admin: Connection,
    has_wide_table: bool,
}

impl Server {
    pub fn open(url: &str) -> Result<Self> {
        let name = format!("bench_{}", std::process::id());
        let endpoint = Endpoint::parse(url, name.clone())
            .context("a server's URL must look like mysql://user:password@host:port")?;
        let mut admin =
            Connection::connect(endpoint.options_without_database().multi_statements(true))?;
        let create = format!("SET sql_log_bin = 0; CREATE DATABASE {name}; USE {name}");
        admin.query(create, ()).execute()?;
        Ok(Self { endpoint, admin, has_wide_table: false })
    }

    /// Such as "MySQL 9.7".
    pub fn name(&mut self) -> Result<String> {
        let family = if self.admin.session().is_mariadb() { "MariaDB" } else { "MySQL" };
        let version: String =
            self.admin.query("SELECT SUBSTRING_INDEX(VERSION(), '.', 2)", ()).one()?;
        Ok(format!("{family} {version}"))
    }

    /// The size of the largest value that the server's `max_allowed_packet` lets through.
    pub fn huge_size(&mut self) -> Result<usize> {
        let most: usize = self.admin.query("SELECT @@max_allowed_packet", ()).one()?;
        Ok((most - (1 << 20)).min(64 << 20))
    }

    pub fn ensure_wide_table(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.has_wide_table, true) {
            self.admin.query(include_str!("scan/wide.sql").trim_end(), ()).execute()?;
        }
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let name = &self.endpoint.database;
        if let Err(error) = self.admin.query(format!("DROP DATABASE {name}"), ()).execute() {
            eprintln!("the database {name} is left behind: {error}");
        }
    }
}
