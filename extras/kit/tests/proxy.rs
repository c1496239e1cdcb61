//! The proxy, steered by its file and by signals.

use std::io::{BufRead, BufReader, Lines, PipeReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use mysql_blocking::Connection;

use crate::support::{Folder, variable};

const SAMPLE: &str = include_str!("proxy_1.toml");

/// A process that ends with the test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

struct Proxy {
    process: Process,
    folder: Folder,
    lines: Lines<BufReader<PipeReader>>,
    metrics: String,
    address: String,
}

fn configure(folder: &Folder, start: &str, backends: &[&str]) {
    let backends =
        String::from_iter(backends.iter().map(|url| format!("[[backends]]\nurl = '{url}'\n")));
    folder.write("proxy.toml", [start, &backends].concat());
}

impl Proxy {
    fn start(backends: &[&str]) -> Self {
        let folder = Folder::new();
        for file in ["server.pem", "server.key"] {
            folder.write(file, fs::read(format!("{}/{file}", variable("MYSQL_TEST_TLS"))).unwrap());
        }
        configure(&folder, SAMPLE, backends);
        let (output, pipe) = std::io::pipe().unwrap();
        let mut command = folder.command("proxy proxy.toml");
        let child = command.stdout(pipe.try_clone().unwrap()).stderr(pipe).spawn().unwrap();
        drop(command);
        let mut lines = BufReader::new(output).lines();
        let mut address = || lines.next().unwrap().unwrap().rsplit(' ').next().unwrap().to_owned();
        let (metrics, address) = (address(), address());
        Self { process: Process(child), folder, lines, metrics, address }
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    fn wait_for(&mut self, start: &str) -> String {
        self.lines.by_ref().map(Result::unwrap).find(|line| line.starts_with(start)).expect(start)
    }

    fn reload(&mut self, start: &str, backends: &[&str]) {
        configure(&self.folder, start, backends);
        self.signal("HUP");
        self.wait_for("reloaded");
    }

    fn connect(&self, account: &str) -> mysql_blocking::Result<Connection> {
        Connection::connect(format!("mysql://{account}@{}/test?ssl-mode=required", self.address))
    }

    /// Waits until the metrics of this name are `wanted`.
    fn until(&self, name: &str, wanted: impl Fn(&[u64]) -> bool) {
        let mut text = String::new();
        for _ in 0..600 {
            let mut socket = TcpStream::connect(&self.metrics).unwrap();
            socket.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
            text.clear();
            socket.read_to_string(&mut text).unwrap();
            let lines =
                text.lines().filter(|line| line.starts_with(&format!("mysql_proxy_{name}")));
            if wanted(&Vec::from_iter(
                lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()),
            )) {
                return;
            }
            thread::sleep(Duration::from_millis(50));
        }
        panic!("{name} is not as it should be: {text}");
    }
}

/// One server, as two backends.
fn twins() -> [String; 2] {
    let url = variable("MYSQL_TEST_URLS").split_whitespace().next_back().unwrap().to_owned();
    [url.clone(), url.replace("127.0.0.1", "localhost")]
}

#[test]
fn users_change_on_a_signal_and_a_stop_lets_a_transaction_end() {
    let [url, _] = twins();
    let mut proxy = Proxy::start(&[&url]);
    let mut conn = proxy.connect("other:secret").unwrap();
    proxy.reload(&SAMPLE.replace("secret", "changed"), &[&url]);
    assert_eq!(proxy.connect("other:secret").unwrap_err().code(), Some(1045));
    proxy.connect("other:changed").unwrap();
    proxy.until("failed_logins", |counts| counts == [1]);

    // A mistyped password takes no backend away.
    configure(&proxy.folder, SAMPLE, &[&url.replace(":test@", ":typo@")]);
    proxy.signal("HUP");
    proxy.wait_for("mysql-kit: not reloaded");
    proxy.connect("other:changed").unwrap();

    conn.query("BEGIN", ()).execute().unwrap();
    proxy.signal("TERM");
    while proxy.connect("test:test").is_ok() {}
    conn.query("COMMIT", ()).execute().unwrap();
    assert_eq!(proxy.wait_for("stopped"), "stopped, with 0 connection(s) cut off");
    assert!(proxy.process.0.wait().unwrap().success());
}

#[test]
fn a_mistake_is_named_without_its_value() {
    let folder = Folder::new();
    for (from, to, cause) in [
        ("\"secret\"", "123456", "line 19: expected a string"),
        ("\"secret\"", "\"123456", "line 19"),
        ("listen =", "lisen =", "unknown field `lisen`"),
        ("proxy/1", "proxy/2", "only the format proxy/1"),
    ] {
        configure(&folder, &SAMPLE.replace(from, to), &[&twins()[0]]);
        let (code, said) = folder.kit("proxy proxy.toml");
        assert!(code == 2 && said.contains(cause) && !said.contains("123456"), "{said}");
    }
}

#[test]
fn under_sysbench_an_added_backend_fills_and_a_removed_one_empties() {
    let ([first, second], database) =
        (twins(), crate::support::Database::on_every_server().pop().unwrap());
    let mut proxy = Proxy::start(&[&first]);
    let port = format!("--mysql-port={}", proxy.address.rsplit(':').next().unwrap());
    let sysbench = |arguments: &str| {
        let mut command =
            Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/clients/run"));
        command.args("sysbench oltp_read_only --mysql-host=127.0.0.1 --table-size=1000".split(' '));
        command.args(["--mysql-user=test", "--mysql-password=test", &port]);
        command.arg(format!("--mysql-db={}", database.inner.name())).args(arguments.split(' '));
        Process(command.stdout(Stdio::piped()).spawn().unwrap())
    };
    assert!(sysbench("prepare").0.wait().unwrap().success());
    // Any error or lost connection ends it. The time is only a bound.
    let mut load = sysbench("--threads=8 --time=200 --rate=200 --mysql-ignore-errors=1 run");
    proxy.until("commands", |count| count[0] > 1000);
    proxy.reload(SAMPLE, &[&first, &second]);
    proxy.until("backend_sessions", |counts| counts == [4, 4]);
    proxy.until("moves", |count| count == [4]);
    proxy.reload(SAMPLE, &[&second]);
    proxy.until("backend_sessions", |counts| counts == [8]);
    proxy.until("failed_moves", |count| count == [0]);
    assert!(load.0.try_wait().unwrap().is_none(), "a client has failed");
}
