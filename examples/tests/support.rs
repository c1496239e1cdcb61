//! Finds the examples, the servers and the official client.

use std::env;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

pub(crate) fn variable(name: &str) -> String {
    env::var(name).ok().filter(|value| !value.trim().is_empty()).unwrap_or_else(|| {
        panic!("{name} is not set: use `tests/run`, or see docs/testing.md for other ways")
    })
}

/// `cargo test` builds all examples, unless it is told to build only some targets.
pub(crate) fn command(name: &str, arguments: &[&str]) -> Command {
    let path = env::current_exe().unwrap().with_file_name("..").join("examples").join(name);
    assert!(path.exists(), "{name} is not built; run `cargo test` without `--test`");
    let mut command = Command::new(path);
    command.args(arguments);
    command
}

/// Runs an example to its end.
pub(crate) fn example(name: &str, arguments: &[&str]) -> Output {
    command(name, arguments).output().unwrap()
}

/// An example that listens on a port, until this is dropped.
pub(crate) struct Service {
    child: Child,
    pub(crate) address: String,
}

impl Service {
    /// Waits for its first line, which ends with its address.
    pub(crate) fn start(name: &str, arguments: &[&str]) -> Self {
        let mut child =
            command(name, arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line.split_whitespace().last().unwrap_or_default().to_owned();
        let service = Self { child, address };
        assert!(line.starts_with("listening on"), "{name} did not start");
        service
    }

    /// Types a line, and returns the line that it answers with.
    pub(crate) fn ask(&mut self, line: &str) -> String {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        let mut answer = String::new();
        BufReader::new(self.child.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
        answer
    }

    pub(crate) fn port(&self) -> &str {
        self.address.rsplit(':').next().unwrap()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// A database of its own on one server, dropped with this value.
pub(crate) struct Database {
    /// The server's URL up to the database: `mysql://USER:PASSWORD@HOST:PORT`.
    server: String,
    pub(crate) name: String,
}

impl Database {
    pub(crate) fn on_every_server() -> Vec<Self> {
        variable("MYSQL_TEST_URLS").split_whitespace().map(Self::create).collect()
    }

    fn create(url: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let (server, _) = url.rsplit_once('/').expect("a URL that names a database");
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let name = format!("examples_{}_{count}", std::process::id());
        let database = Self { server: server.to_owned(), name };
        let sql = format!("CREATE DATABASE {} CHARACTER SET utf8mb4", database.name);
        succeeded(database.client().args(["-e", &sql]).output().unwrap());
        database
    }

    pub(crate) fn url(&self) -> String {
        format!("{}/{}", self.server, self.name)
    }

    /// Its URL on the X Protocol, if the server has that.
    pub(crate) fn x_url(&self) -> Option<String> {
        let output = self.official(&["--skip-column-names"], "SELECT @@mysqlx_port");
        let port = String::from_utf8(output.stdout).unwrap().trim().parse::<u16>().ok()?;
        let (start, _) = self.server.rsplit_once(':')?;
        Some(format!("{}:{port}/{}", start.replacen("mysql", "mysqlx", 1), self.name))
    }

    /// Runs `sql` with Oracle's client in batch mode.
    pub(crate) fn official(&self, options: &[&str], sql: &str) -> Output {
        self.client().args(options).args([&self.name, "-e", sql]).output().unwrap()
    }

    fn client(&self) -> Command {
        let parts: Vec<_> = self.server.trim_start_matches("mysql://").split([':', '@']).collect();
        let [user, password, host, port] = parts[..] else {
            panic!("these tests need URLs of the form mysql://USER:PASSWORD@HOST:PORT/DATABASE");
        };
        let program = Path::new(&variable("MYSQL_TEST_BIN")).join("mysql");
        assert!(program.exists(), "MYSQL_TEST_BIN must hold the official `mysql` client");
        let mut client = Command::new(program);
        client.args(["--batch", "--protocol=tcp", "-u", user, "-h", host, "-P", port]);
        // MySQL 5.7 does not know a newer client's default collation.
        client.arg("--init-command=SET NAMES utf8mb4").env("MYSQL_PWD", password);
        client
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        _ = self.client().args(["-e", &format!("DROP DATABASE {}", self.name)]).output();
    }
}

/// What a program printed, given that it succeeded.
#[track_caller]
pub(crate) fn succeeded(output: Output) -> Vec<u8> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// Runs a client that `tests/clients/run` knows.
pub(crate) fn third_party(client: &str) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/clients/run"));
    command.arg(client);
    command
}

/// A MariaDB of one test's own.
pub(crate) struct Private {
    state: String,
    pub(crate) url: String,
}

impl Private {
    pub(crate) fn start(label: &str) -> Self {
        let state = format!("/tmp/mysql.{label}.{}", std::process::id());
        let mut server = Self { state, url: String::new() };
        server.url = server.run("up").split_whitespace().last().unwrap().into();
        server
    }

    /// Runs a command of `tests/servers`.
    pub(crate) fn run(&self, verb: &str) -> String {
        let mut script = Command::new(variable("MYSQL_TEST_SERVERS"));
        let output = script.args([verb, "mariadb11"]).env("MYSQL_TEST_STATE", &self.state).output();
        String::from_utf8(succeeded(output.unwrap())).unwrap()
    }
}

impl Drop for Private {
    fn drop(&mut self) {
        self.run("down");
        _ = std::fs::remove_dir_all(&self.state);
    }
}
