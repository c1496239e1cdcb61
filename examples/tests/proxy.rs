//! The official programs and sysbench, through the proxy.

use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use mysql_blocking::Connection;

use crate::support::{Database, Private, Service, succeeded, third_party, variable};

fn start(backends: &[String]) -> Service {
    let mut arguments = vec!["--listen", "127.0.0.1:0", "--user", "test", "--password", "test"];
    arguments.extend(backends.iter().flat_map(|url| ["--backend", url]));
    Service::start("proxy", &arguments)
}

fn port_of(url: &str) -> &str {
    url.rsplit(':').next().unwrap().split('/').next().unwrap()
}

#[test]
fn the_official_programs_print_what_they_do_without_it() {
    const SETUP: &str = "CREATE TABLE t (id INT KEY, note TEXT, data LONGBLOB, at DATETIME(3), d DOUBLE);
        INSERT INTO t VALUES (1, 'é\\n', X'00FF', '2024-02-29 01:02:03.004', 1e-7), (2, NULL, NULL, NULL, NULL);
        INSERT INTO t (id, data) VALUES (3, REPEAT('x', 17000000));
        CREATE PROCEDURE p() SELECT id FROM t";
    const QUERIES: &str = "SELECT * FROM t; CALL p(); SELECT 1 / 0; SHOW WARNINGS; SELECT DATABASE(); SELECT nonsense";
    for database in Database::on_every_server() {
        succeeded(database.official(&[], SETUP));
        let (url, proxy) = (database.url(), start(&[database.url()]));
        let is_mariadb = Connection::connect(&url).unwrap().session().is_mariadb();
        let dump = match is_mariadb {
            true => ("mariadb-dump", &["--skip-ssl", "--routines", "--skip-dump-date"][..]),
            false => (
                "mysqldump",
                &[
                    "--column-statistics=0",
                    "--set-gtid-purged=OFF",
                    "--routines",
                    "--skip-dump-date",
                ][..],
            ),
        };
        for (program, options) in [
            ("mysql", &["--get-server-public-key", "-e", QUERIES][..]),
            ("mysql", &["--compress", "-e", QUERIES]),
            ("mariadb", &["--skip-ssl-verify-server-cert", "-e", QUERIES]),
            dump,
        ] {
            let [direct, proxied] = [port_of(&url), proxy.port()].map(|port| {
                let mut client = Command::new(format!("{}/{program}", variable("MYSQL_TEST_BIN")));
                client.args(["-h127.0.0.1", "-P", port, "-utest", "--max-allowed-packet=64M"]);
                client.args(options).arg(&database.name).env("MYSQL_PWD", "test").output().unwrap()
            });
            let said = [&direct, &proxied].map(|output| String::from_utf8_lossy(&output.stderr));
            assert!(direct.stdout.len() > 17_000_000, "{program} on {url}: {said:?}");
            assert!(direct == proxied, "{program} {options:?} on {url}: {said:?}");
        }
    }
}

#[test]
fn other_drivers_are_greeted_as_the_server_greets_them() {
    const PYTHON: &str = "import sys, mysql.connector, pymysql
account = dict(host='127.0.0.1', port=int(sys.argv[1]), user='test', password='test')
print(pymysql.connect(**account).get_server_info())
conn = mysql.connector.connect(**account)
cursor = conn.cursor()
cursor.execute('SELECT @@collation_connection')
print(cursor.fetchall())";
    const PHP: &str = r#"$db = new mysqli('127.0.0.1', 'test', 'test', '', (int) $argv[1]);
        echo json_encode($db->query("SELECT 'a' = 'a ', @@collation_connection")->fetch_row());"#;
    for database in Database::on_every_server() {
        let (url, proxy) = (database.url(), start(&[database.url()]));
        for (client, flag, program) in [("python", "-c", PYTHON), ("php", "-r", PHP)] {
            let [direct, proxied] = [port_of(&url), proxy.port()].map(|port| {
                let output = third_party(client).args([flag, program, port]).output().unwrap();
                String::from_utf8(succeeded(output)).unwrap()
            });
            assert!(direct == proxied && !direct.is_empty(), "{url}: {direct}, {proxied}");
        }
    }
}

#[test]
fn pymysql_gets_the_autocommit_that_it_asks_for() {
    const PYTHON: &str = "import sys, pymysql
for is_on in (False, True):
    conn = pymysql.connect(host='127.0.0.1', port=int(sys.argv[1]), user='test', password='test',
        database='test', autocommit=is_on)
    conn.cursor().execute('INSERT INTO t VALUES (%s)', (is_on,))
    conn.rollback()";
    let server = Private::start("autocommit");
    let mut direct = Connection::connect(&server.url).unwrap();
    direct.query("CREATE TABLE t (was_on BOOL)", ()).execute().unwrap();
    for at_start in [0, 1] {
        direct.query(format!("SET GLOBAL autocommit = {at_start}"), ()).execute().unwrap();
        let proxy = start(std::slice::from_ref(&server.url));
        direct.query(format!("SET GLOBAL autocommit = {}", 1 - at_start), ()).execute().unwrap();
        succeeded(third_party("python").args(["-c", PYTHON, proxy.port()]).output().unwrap());
        let kept = direct.query("DELETE FROM t RETURNING was_on", ()).all::<bool>();
        assert_eq!(kept.unwrap(), [true]);
    }
}

fn until_busy(server: &Private) {
    let executions = || {
        let mut conn = Connection::connect(&server.url).unwrap();
        conn.query("SHOW GLOBAL STATUS LIKE 'Com_stmt_execute'", ())
            .one::<(String, u64)>()
            .unwrap()
            .1
    };
    let before = executions();
    let has_run = |_| {
        sleep(Duration::from_millis(50));
        executions() > before + 500
    };
    assert!((0..600).any(has_run), "no statements reach {}", server.url);
}

fn sysbench(port: &str, arguments: &[&str]) -> Command {
    let mut command = third_party("sysbench");
    command.args([
        "oltp_read_only",
        "--mysql-host=127.0.0.1",
        "--mysql-db=test",
        "--table-size=1000",
    ]);
    command.args(["--mysql-user=test", "--mysql-password=test", &format!("--mysql-port={port}")]);
    command.args(arguments);
    command
}

#[test]
fn sysbench_never_notices_that_its_servers_restart() {
    let servers = ["first", "second"].map(Private::start);
    for server in &servers {
        succeeded(sysbench(port_of(&server.url), &["prepare"]).output().unwrap());
    }
    let mut proxy = start(&servers.each_ref().map(|server| server.url.clone()));
    // Any error or lost connection ends it. The time is only a bound, as it is stopped below.
    let options = ["--threads=4", "--time=300", "--rate=200", "--mysql-ignore-errors=1", "run"];
    let mut load = sysbench(proxy.port(), &options).stdout(Stdio::piped()).spawn().unwrap();

    let restarts = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        for (number, server) in (1..).zip(&servers) {
            until_busy(server);
            assert!(proxy.ask(&format!("drain {number}")).starts_with("drained"));
            server.run("restart");
            assert!(proxy.ask(&format!("resume {number}")).starts_with("resumed"));
        }
        until_busy(&servers[0]);
    }));
    let has_ended = load.try_wait().unwrap().is_some();
    load.kill().unwrap();
    let log = String::from_utf8(load.wait_with_output().unwrap().stdout).unwrap();
    assert!(restarts.is_ok() && !has_ended && !log.contains("FATAL"), "{log}");
}
