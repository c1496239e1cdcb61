//! The `query` example prints what the official client prints.

use crate::support::{Database, example, succeeded};

const RUNTIMES: [&str; 4] = ["blocking", "tokio", "smol", "async-std"];
const TEXT: &[&str] = &[];
const PREPARED: &[&str] = &["--prepared"];

#[track_caller]
fn assert_same(ours: &[u8], official: &[u8], context: &str) {
    let cells = |output: &[u8]| -> Vec<String> {
        let cells = output.split_inclusive(|byte| b"\t\n".contains(byte));
        cells.map(|cell| cell.escape_ascii().to_string()).collect()
    };
    let (ours, official) = (cells(ours), cells(official));
    let differences: Vec<_> = ours.iter().zip(&official).filter(|(a, b)| a != b).take(8).collect();
    assert!(differences.is_empty(), "{context}: (ours, official) = {differences:#?}");
    assert_eq!(ours.len(), official.len(), "{context}: the number of cells");
}

/// Compares each runtime, in each protocol, with the official client.
fn compare(database: &Database, url_options: &str, protocols: &[&[&str]], sql: &str) {
    let official = succeeded(database.official(&[], sql));
    let url = database.url() + url_options;
    for runtime in RUNTIMES {
        for protocol in protocols {
            let arguments = [protocol, &["--runtime", runtime, &url, sql][..]].concat();
            let ours = example("query", &arguments);
            assert_eq!(String::from_utf8_lossy(&ours.stderr), "", "{arguments:?}");
            assert_same(&succeeded(ours), &official, &format!("{arguments:?}"));
        }
    }
}

#[test]
fn every_type_prints_alike() {
    let setup = r#"SET sql_mode = '';
        CREATE TABLE t (a TINYINT, b BIGINT, c BIGINT UNSIGNED, d MEDIUMINT(7) ZEROFILL,
            e DECIMAL(12,4) ZEROFILL, f YEAR, g DATE, h DATETIME, i DATETIME(3),
            j TIMESTAMP(6) NULL, k TIME, l TIME(2), m BIT(12), n BLOB, o VARCHAR(20),
            p ENUM('x','y'), q SET('x','y'), r JSON, s GEOMETRY, u BINARY(3));
        INSERT INTO t VALUES (-128, -9223372036854775808, 18446744073709551615, 42, 1.5, 0,
            '0000-00-00', '0000-00-00', '2024-02-29', '2001-02-03 04:05:06.000007', '-838:59:59',
            '-00:00:00.01', b'100100001010', x'00090a0d5c1aff27', 'é😀\t\\N', 'y', 'x,y',
            '{"a": "b\\n"}', POINT(1, 2), 'a'),
          (0, 0, 0, 12345678, 0, 2155, '0001-00-31', '9999-12-31 23:59:59', '2000-01-01 0:0:0.12',
            0, 0, '100:00:00', 0, '', 'NULL', '', '', 'null', NULL, '');
        INSERT INTO t () VALUES ()"#;
    for database in Database::on_every_server() {
        succeeded(database.official(&[], setup));
        let sql = r"SELECT *, 1 AS 'tab\t, line\n and \\', NULL, '' AS '', d + 0, f + 0, PI(),
            SEC_TO_TIME(1.5), i + INTERVAL 1 MICROSECOND, TIMEDIFF(l, k), -0e0, 1e0 / 3 FROM t";
        compare(&database, "?compression=zlib", &[TEXT, PREPARED], sql);
    }
}

#[test]
fn random_floats_print_alike() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut number = || match random.u8(..5) {
        0 => format!("{:e}", f64::from_bits(random.u64(..f64::INFINITY.to_bits()))),
        1 => format!("{}e{}", random.i32(-999..999), random.i32(-22..22)),
        // These have short exact expansions, so that rounding meets ties.
        2 => format!("{:e}", (random.u64(..) >> random.u8(11..64)) as f64 / 8.0),
        3 => format!("{:e}", 2f64.powi(random.i32(-120..120))),
        _ => format!("{:e}", (random.f64() - 0.5) * 10f64.powi(random.i32(-20..20))),
    };
    let rows: Vec<_> = (0..3000).map(|_| format!("({})", number())).collect();
    let setup = format!(
        "SET sql_mode = ''; CREATE TABLE n (x DOUBLE); INSERT INTO n VALUES {};
        CREATE TABLE t (a DOUBLE, b FLOAT, c DOUBLE ZEROFILL, d FLOAT ZEROFILL, e FLOAT(30,10),
            f DOUBLE(60,25), g DOUBLE(20,0), h FLOAT(9,2) ZEROFILL);
        INSERT INTO t SELECT x, x, x, x, x, x, x, x FROM n",
        rows.join(",")
    );
    for database in Database::on_every_server() {
        succeeded(database.official(&[], &setup));
        let sql = "SELECT *, a / 3, b + 0, e / 7, g / 16, ROUND(h, 1) FROM t";
        let ours = succeeded(example("query", &["--prepared", &database.url(), sql]));
        assert_same(&ours, &succeeded(database.official(&[], sql)), &database.url());
    }
}

#[test]
fn empty_and_several_results_print_alike() {
    let body = "SELECT 1 AS a; SELECT 2 FROM DUAL WHERE 0; DO 1; SELECT 'x' AS b, 2.5e0 AS c";
    for database in Database::on_every_server() {
        let procedure = format!("CREATE PROCEDURE p() BEGIN {body}; END");
        succeeded(database.official(&["--delimiter=//"], &procedure));
        for sql in ["CALL p()", "SELECT 1 FROM DUAL WHERE 0", "DO 1"] {
            compare(&database, "?ssl-mode=preferred", &[TEXT, PREPARED], sql);
        }
        compare(&database, "?multi-statements=true", &[TEXT], body);
    }
}

/// `--quick` makes the official client stream too. Without it, it drops the rows before an error.
#[test]
fn a_server_error_follows_the_rows_before_it_and_exits_with_1() {
    let setup = "CREATE TABLE t (n INT PRIMARY KEY); INSERT INTO t VALUES (1), (2), (3)";
    let midway = "SELECT n, (SELECT u.n FROM t u WHERE u.n < t.n) AS less FROM t ORDER BY n";
    for database in Database::on_every_server() {
        succeeded(database.official(&[], setup));
        for (sql, rows) in [("SELECT * FROM missing", ""), (midway, "n\tless\n1\tNULL\n2\t1\n")] {
            let official = database.official(&["--quick"], sql);
            assert_same(rows.as_bytes(), &official.stdout, sql);
            let message = String::from_utf8_lossy(&official.stderr).replace(" at line 1", "");
            for (runtime, protocol) in RUNTIMES.into_iter().zip([TEXT, PREPARED].repeat(2)) {
                let url = database.url();
                let ours =
                    example("query", &[protocol, &["--runtime", runtime, &url, sql]].concat());
                assert_same(&ours.stdout, &official.stdout, sql);
                assert_eq!(String::from_utf8_lossy(&ours.stderr), message);
                assert_eq!(ours.status.code(), Some(1));
            }
        }
    }
}

#[test]
fn wrong_arguments_print_the_usage_and_exit_with_2() {
    for arguments in [
        &[][..],
        &["url", "sql", "more"],
        &["url", "sql", "--runtime"],
        &["--runtime", "x", "u", "s"],
    ] {
        let output = example("query", arguments);
        assert!(output.stderr.starts_with(b"usage: "), "{arguments:?}");
        assert_eq!(output.status.code(), Some(2));
    }
}
