//! A real server, as one test case sees it.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, OnceLock};
use std::{env, fmt, thread};

use mysql_blocking::Connection;
use mysql_driver::{Compression, Options, Result, SslMode};

use super::Conn;
use super::runner::{DEFAULT_MODE, Mode};

const NO_SERVERS: &str = "MYSQL_TEST_URLS names no server. Run `tests/run`, or \
    `tests/servers up` and then `eval \"$(tests/servers env)\"`; see docs/testing.md";

/// What a case creates through this is dropped when the case ends, even if it fails.
pub(crate) struct Server {
    facts: Facts,
    mode: Mode,
    cleanup: Mutex<Vec<String>>,
}

#[derive(Clone)]
struct Facts {
    url: String,
    version: String,
    socket: String,
    port: u16,
}

impl Server {
    /// The servers in `MYSQL_TEST_URLS`.
    pub(crate) fn all() -> &'static [Self] {
        static ALL: OnceLock<Vec<Server>> = OnceLock::new();
        ALL.get_or_init(|| {
            let urls = env::var("MYSQL_TEST_URLS").unwrap_or_default();
            assert!(!urls.trim().is_empty(), "{NO_SERVERS}");
            urls.split_whitespace().map(Self::at).collect()
        })
    }

    pub(super) fn at(url: &str) -> Self {
        let facts =
            Facts { url: url.into(), version: String::new(), socket: String::new(), port: 0 };
        let mut server = Self { facts, mode: DEFAULT_MODE[0], cleanup: Mutex::default() };
        (server.facts.version, server.facts.socket, server.facts.port) =
            Connection::connect(server.options())
                .and_then(|mut conn| conn.query("SELECT VERSION(), @@socket, @@port", ()).one())
                .unwrap_or_else(|error| panic!("a test server is out of reach: {error}"));
        server
    }

    pub(super) fn in_mode(&self, mode: Mode) -> Self {
        Self { facts: self.facts.clone(), mode, cleanup: Mutex::default() }
    }

    /// The same server, reached through a proxy on this loopback port.
    pub(super) fn behind(mut self, port: u16) -> Self {
        self.facts.url = format!("mysql://test:test@127.0.0.1:{port}/test");
        self.facts.port = port;
        self
    }

    /// The same server, for another account with the password `test`, and with more URL options.
    pub(crate) fn for_account(&self, user: &str, query: &str) -> Self {
        let mut server = self.in_mode(self.mode);
        server.facts.url = format!("mysql://{user}:test@127.0.0.1:{}/test?{query}", self.port());
        server
    }

    /// What `tests/servers` calls a server like this.
    pub(crate) fn name(&self) -> &'static str {
        match (self.is_mariadb(), self.major_version()) {
            (true, ..=10) => "mariadb10",
            (true, _) => "mariadb11",
            (false, ..=5) => "mysql57",
            (false, _) => "mysql9",
        }
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    pub(crate) fn version(&self) -> &str {
        &self.facts.version
    }

    pub(crate) fn major_version(&self) -> u32 {
        self.version().split('.').next().and_then(|major| major.parse().ok()).unwrap()
    }

    pub(crate) fn is_mariadb(&self) -> bool {
        self.version().contains("MariaDB")
    }

    /// Whether this is Oracle's MySQL, 8.0 or later.
    pub(crate) fn is_modern_mysql(&self) -> bool {
        !self.is_mariadb() && self.major_version() >= 8
    }

    pub(crate) fn port(&self) -> u16 {
        self.facts.port
    }

    /// The path of the Unix socket.
    pub(crate) fn socket(&self) -> &str {
        &self.facts.socket
    }

    /// The URL as it was given, with none of the mode's options.
    pub(crate) fn bare_url(&self) -> &str {
        &self.facts.url
    }

    /// The URL for this case's mode, without TLS. Append more options as `&name=value`.
    pub(crate) fn url(&self) -> String {
        let url = self.bare_url();
        let separator = if url.contains('?') { '&' } else { '?' };
        let compression = if self.mode.is_compressed { "zlib" } else { "uncompressed" };
        format!(
            "{url}{separator}ssl-mode=disabled&get-server-public-key=true\
             &compression={compression}&deprecate-eof={}",
            self.mode.deprecates_eof
        )
    }

    pub(crate) fn options(&self) -> Options {
        self.url().parse().unwrap()
    }

    pub(crate) fn tls_options(&self) -> Options {
        self.options().ssl_mode(SslMode::Required)
    }

    pub(crate) fn socket_options(&self) -> Options {
        self.options().socket(self.socket())
    }

    /// TCP, TLS and the Unix socket, each plain and compressed.
    pub(crate) fn every_transport(&self) -> Vec<Options> {
        let both = |options: Options| {
            [None, Some(Compression::Zlib)].map(|choice| options.clone().compression(choice))
        };
        [self.options(), self.tls_options(), self.socket_options()].map(both).concat()
    }

    pub(crate) async fn connect(&self) -> Result<Conn> {
        Conn::connect(self.options()).await
    }

    /// Runs statements on a connection of their own.
    pub(crate) fn run(&self, sql: &str) -> Result<()> {
        let options = self.in_mode(DEFAULT_MODE[0]).options().multi_statements(true);
        let done = Connection::connect(options)?.query(sql, ()).execute();
        done.map(drop).map_err(|error| error.with_context(sql))
    }

    /// Runs `sql` when the case has ended and its connections are closed, latest first.
    pub(crate) fn defer(&self, sql: String) {
        self.cleanup.lock().unwrap().push(sql);
    }

    /// Creates a table, procedure or the like from what follows its name, and returns the name.
    pub(crate) fn create(&self, kind: &str, definition: &str) -> Result<String> {
        let name = unique_name();
        self.run(&format!("CREATE {kind} {name} {definition}"))?;
        self.defer(format!("DROP {kind} IF EXISTS {name}"));
        Ok(name)
    }

    pub(crate) fn table(&self, columns: &str) -> Result<String> {
        self.create("TABLE", &format!("({columns}) CHARSET utf8mb4"))
    }

    /// Creates an account with no privileges, and returns its name. Log in with no database.
    pub(crate) fn account(&self, plugin: &str, password: &str) -> Result<String> {
        let password = password.replace('\\', "\\\\").replace('\'', "''");
        let identified = match self.is_mariadb() {
            true => format!("IDENTIFIED VIA {plugin} USING PASSWORD('{password}')"),
            false => format!("IDENTIFIED WITH {plugin} BY '{password}'"),
        };
        self.create("USER", &identified)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let statements = std::mem::take(self.cleanup.get_mut().unwrap());
        let failures: Vec<_> =
            statements.iter().rev().filter_map(|sql| self.run(sql).err()).collect();
        assert!(failures.is_empty() || thread::panicking(), "the cleanup failed: {failures:?}");
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let compression = if self.mode.is_compressed { "zlib" } else { "plain" };
        let eof = if self.mode.deprecates_eof { "on" } else { "off" };
        write!(f, "{}, {compression}, DEPRECATE_EOF {eof}", self.version())
    }
}

/// A name that no other test has, in this run or another.
pub(crate) fn unique_name() -> String {
    format!("t_{:016x}", RandomState::new().hash_one(std::process::id()))
}
