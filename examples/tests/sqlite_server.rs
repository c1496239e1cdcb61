//! Clients that others wrote, against our server.

use std::process::{Command, Output};

use mysql_blocking::{Connection, ErrorClass, Pool, Result};

use crate::support::{Service, example, succeeded, third_party, variable};

const EVERY_MODE: &[&str] = &["plain", "tls", "zlib", "tls+zlib"];
const UNCOMPRESSED: &[&str] = &["plain", "tls"];
const ROWS: &str = "1|it's \\ é|1.5\n2|NULL|-0.25\n";

fn start(plugin: &str) -> Service {
    let [cert, key] =
        ["pem", "key"].map(|kind| format!("{}/server.{kind}", variable("MYSQL_TEST_TLS")));
    let account = ["--user", "app", "--password", "secret", "--plugin", plugin];
    let socket = ["--listen", "127.0.0.1:0", "--tls-cert", &cert, "--tls-key", &key];
    Service::start("sqlite_server", &[account, socket].concat())
}

fn url(server: &Service) -> String {
    format!("mysql://app:secret@{}", server.address)
}

fn text(output: Output) -> String {
    String::from_utf8(succeeded(output)).unwrap()
}

fn driver_writes_and_reads(client: &str, modes: &[&str]) {
    // With the second, a client that opens with the greeting's plugin has to switch.
    for (plugin, modes) in
        [("caching_sha2_password", modes), ("mysql_native_password", &modes[..1])]
    {
        let server = start(plugin);
        for (index, mode) in modes.iter().enumerate() {
            let table = format!("t{index}");
            let output = third_party(client).args([server.port(), &table, mode]).output().unwrap();
            assert_eq!(
                String::from_utf8_lossy(&output.stdout),
                ROWS,
                "{plugin}, {mode}: {output:?}"
            );
            succeeded(output);
            let mut other = Connection::connect(url(&server)).unwrap();
            let committed = other.query(format!("SELECT COUNT(*) FROM {table}"), ()).one::<u8>();
            assert_eq!(committed.unwrap(), 2);
        }
    }
}

macro_rules! drivers {
    ($($client:ident: $modes:expr,)*) => {$(
        #[test]
        fn $client() {
            driver_writes_and_reads(stringify!($client), $modes);
        }
    )*};
}

drivers! {
    pymysql: UNCOMPRESSED,
    connector: EVERY_MODE,
    mysql2: EVERY_MODE,
    jdbc: EVERY_MODE,
    go: EVERY_MODE,
    mysql_async: EVERY_MODE,
    sqlx: UNCOMPRESSED,
}

fn shell(program: &str, server: &Service, options: &str, sql: &str) -> Output {
    let mut client = Command::new(format!("{}/{program}", variable("MYSQL_TEST_BIN")));
    client.args(["--batch", "--raw", "--skip-column-names", "--default-character-set=utf8mb4"]);
    client.args(["-uapp", "-h127.0.0.1", "-P", server.port()]).env("MYSQL_PWD", "secret");
    client.args(options.split_whitespace()).args(["-e", sql]).output().unwrap()
}

#[test]
fn the_official_shells() {
    // The last result spans many compressed frames.
    let sql = "CREATE TEMP TABLE t (id INTEGER, name TEXT, score REAL);
        INSERT INTO t VALUES (1, 'it''s é', 1.5), (2, NULL, -0.25); SELECT * FROM t;
        WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 50000) SELECT i FROM n";
    let numbers: String = (1..=50_000).map(|number| format!("{number}\n")).collect();
    let expected = format!("1\tit's é\t1.5\n2\tNULL\t-0.25\n{numbers}");
    let server = start("caching_sha2_password");
    for (program, transports, compressions) in [
        (
            "mysql",
            ["--ssl-mode=DISABLED", "--ssl-mode=REQUIRED"],
            &["", "-C", "--compression-algorithms=zstd"][..],
        ),
        ("mariadb", ["--skip-ssl", "--ssl --skip-ssl-verify-server-cert"], &["", "-C"]),
    ] {
        for options in transports
            .iter()
            .flat_map(|tls| compressions.iter().map(move |by| format!("{tls} {by}")))
        {
            assert!(
                text(shell(program, &server, &options, sql)) == expected,
                "{program} {options}"
            );
        }
        let status =
            text(shell(program, &server, &format!("{} --loose-commands", transports[0]), "status"));
        assert!(status.contains("the dialect is that of SQLite"), "{status}");
        let refused = shell(program, &server, &format!("{} -pwrong", transports[1]), "SELECT 1");
        assert!(String::from_utf8_lossy(&refused.stderr).contains("ERROR 1045"), "{refused:?}");
    }
}

#[test]
fn the_official_shells_with_the_other_plugins() {
    let unchecked = "--ssl --skip-ssl-verify-server-cert";
    for (plugin, program, options) in [
        ("mysql_clear_password", "mysql", "--enable-cleartext-plugin"),
        ("mysql_native_password", "mariadb", unchecked),
        ("dialog", "mariadb", unchecked),
    ] {
        assert_eq!(text(shell(program, &start(plugin), options, "SELECT 1")), "1\n", "{plugin}");
    }
}

#[test]
fn our_own_pool_and_transactions() -> Result<()> {
    let server = start("caching_sha2_password");
    let pool = Pool::new(url(&server))?;
    pool.query("CREATE TABLE t (id INTEGER PRIMARY KEY, b BLOB)", ()).execute()?;
    let insert = "INSERT INTO t VALUES (?, ?)";
    pool.begin()?.query(insert, (1, b"undone")).execute()?;
    let mut tx = pool.begin()?;
    assert_eq!(tx.query(insert, (2, b"\xFF")).execute()?.last_insert_id(), Some(2));
    let duplicate = tx.query(insert, (2, b"")).execute().unwrap_err();
    assert_eq!(duplicate.class(), Some(ErrorClass::DuplicateKey));
    tx.commit()?;
    pool.query("DELETE FROM t; SELECT 1", ()).execute().expect_err("several were not allowed");
    assert_eq!(pool.query("SELECT * FROM t", ()).all::<(u8, Vec<u8>)>()?, [(2, vec![0xFF])]);
    Ok(())
}

#[test]
fn query_needs_no_url() {
    let sql = "CREATE TABLE t (a); INSERT INTO t VALUES (1), ('two'); SELECT a FROM t";
    assert_eq!(text(example("query", &[sql])), "a\n1\ntwo\n");
    assert_eq!(text(example("query", &["--prepared", "SELECT 6 * 7 AS n"])), "n\n42\n");
}

#[test]
fn the_shells_can_look_around() {
    let server = start("caching_sha2_password");
    let ask = |sql| text(shell("mysql", &server, "", sql));
    ask("CREATE TABLE a_b (id INTEGER PRIMARY KEY, name TEXT NOT NULL DEFAULT 7);
        CREATE UNIQUE INDEX by_name ON a_b (name); CREATE VIEW axb AS SELECT id FROM a_b");
    for (sql, expected) in [
        ("use foo; SELECT DATABASE(); SHOW DATABASES", "foo\nfoo\n"),
        (
            "SET @@sql_select_limit=DEFAULT; SHOW FULL TABLES FROM main",
            "a_b\tBASE TABLE\naxb\tVIEW\n",
        ),
        ("SET NAMES utf8mb4 COLLATE utf8mb4_bin; SELECT @@collation_connection", "utf8mb4_bin\n"),
        (r"SHOW TABLES IN main LIKE 'a\_b'", "a_b\n"),
        ("DESCRIBE main.a_b", "id\tinteger\tNO\tPRI\tNULL\t\nname\ttext\tNO\tUNI\t7\t\n"),
        (
            "SHOW INDEX FROM a_b FROM main WHERE Key_name = 'by_name'",
            "a_b\t0\tby_name\t1\tname\tA\tNULL\tNULL\tNULL\t\tBTREE\t\t\n",
        ),
    ] {
        assert_eq!(ask(sql), expected, "{sql}");
    }
    for (sql, code) in
        [("SHOW TABLES", "1046"), ("DESC main.none", "1146"), ("SHOW TABLES IN no", "1049")]
    {
        let refused = shell("mysql", &server, "", sql);
        assert!(String::from_utf8_lossy(&refused.stderr).contains(code), "{refused:?}");
    }
    let completions = text(third_party("mycli").arg(server.port()).output().unwrap());
    assert!(
        completions.contains("table_columns ('a_b', 'id') ('a_b', 'name') ('axb', 'id')\n"),
        "{completions}"
    );
}

#[test]
fn mariadbs_c_connector_changes_its_user() {
    const PYTHON: &str = "import ctypes, sys
c = ctypes.CDLL(sys.argv[1])
c.mysql_init.restype = c.mysql_real_connect.restype = ctypes.c_void_p
conn = ctypes.c_void_p(c.mysql_init(None))
assert c.mysql_real_connect(conn, b'127.0.0.1', b'app', b'secret', None, int(sys.argv[2]), None, ctypes.c_ulong(0))
print(*(c.mysql_change_user(conn, b'app', word, None) & 1 for word in (b'secret', b'secret', b'wrong')))";
    let server = start("mysql_native_password");
    let output = third_party("libmariadb").args([PYTHON, server.port()]).output().unwrap();
    assert_eq!(text(output), "0 0 1\n");
}
