//! Random changes to rows and to definitions, with rotations and a restart.

use std::thread;
use std::time::Duration;

use mysql_blocking::Connection;
use mysql_driver::{Result, codes};

use crate::support::random::Rng;
use crate::support::{Server, Throwaway, numbers};

pub(super) const DATABASE: &str = "source";
pub(super) const TABLES: [&str; 4] = ["by_number", "by_text", "plain", "small"];

const TYPES: &[&str] = &[
    "INT",
    "INT UNSIGNED",
    "BIGINT",
    "TINYINT UNSIGNED",
    "DECIMAL(14, 2)",
    "CHAR(3)",
    "BINARY(12)",
    "VARCHAR(20) CHARSET latin1",
    "VARCHAR(300)",
    "TEXT",
    "LONGBLOB",
    "ENUM('1', 'é', '3000000000')",
];
const VALUES: &[&str] = &["NULL", "'1'", "'é'", "'200'", "'3000000000'", "'-5'", "''"];

pub(super) fn set_up(server: &Server) -> Result<()> {
    let numbers = numbers(4);
    server.run(&format!(
        "DROP DATABASE IF EXISTS {DATABASE}; CREATE DATABASE {DATABASE} CHARSET utf8mb4; USE {DATABASE};
        CREATE TABLE by_number (id INT KEY, a INT, b TEXT); INSERT INTO by_number SELECT n, n, 'é' FROM {numbers};
        CREATE TABLE by_text (id VARCHAR(9) KEY, a INT UNSIGNED); INSERT INTO by_text SELECT n, n FROM {numbers} WHERE n % 2;
        CREATE TABLE plain (id INT KEY, a CHAR(3)) ENGINE MyISAM; CREATE TABLE small (a BIGINT, id INT, b INT, UNIQUE (id))"
    ))
}

pub(super) fn run(throwaway: &Throwaway, rng: &mut Rng) -> Result<()> {
    const STEPS: usize = 300;
    let connect = || {
        Connection::connect(
            throwaway
                .server()
                .options()
                .database(DATABASE)
                .session_variable("sql_mode", "")
                .multi_statements(true),
        )
    };
    let (mut conn, restart) = (connect()?, rng.usize(..STEPS));
    for step in 0..STEPS {
        let table = TABLES[rng.usize(..TABLES.len())];
        let sql = match rng.u8(..40) {
            0 => "FLUSH BINARY LOGS".into(),
            1 => {
                let change = alteration(&columns(&mut conn, table)?, step, rng);
                format!(
                    "CREATE TABLE ghost LIKE {table}; INSERT INTO ghost SELECT * FROM {table} WHERE id % 10 > 0;
                    ALTER TABLE ghost {change}; RENAME TABLE {table} TO former, ghost TO {table}; DROP TABLE former"
                )
            }
            2..8 => format!(
                "ALTER TABLE {table} {}",
                alteration(&columns(&mut conn, table)?, step, rng)
            ),
            _ => {
                let columns = columns(&mut conn, table)?;
                let changes = String::from_iter(
                    (0..rng.u8(1..4)).map(|_| change(table, &columns, rng) + ";"),
                );
                let end = if table == "plain" || rng.u8(..6) > 0 { "COMMIT" } else { "ROLLBACK" };
                format!("BEGIN; {changes} {end}")
            }
        };
        match conn.query(&sql, ()).execute() {
            // A snapshot's lock may be on the other side of it.
            Err(error) if error.code() == Some(codes::DEADLOCK) => {
                _ = conn.query("ROLLBACK; DROP TABLE IF EXISTS ghost", ()).execute()?
            }
            outcome => _ = outcome.map_err(|error| error.with_context(&sql))?,
        }
        thread::sleep(Duration::from_millis(10));
        if step == restart {
            throwaway.restart();
            conn = connect()?;
        }
    }
    Ok(())
}

/// All but the key.
fn columns(conn: &mut Connection, table: &str) -> Result<Vec<(String, String)>> {
    let sql = "SELECT COLUMN_NAME, COLUMN_TYPE FROM information_schema.COLUMNS \
               WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ? AND COLUMN_NAME <> 'id' ORDER BY ORDINAL_POSITION";
    conn.query(sql, (table,)).all()
}

fn alteration(columns: &[(String, String)], step: usize, rng: &mut Rng) -> String {
    let (column, its_type) = rng.choice(columns).unwrap();
    let (other_type, place) =
        (rng.choice(TYPES).unwrap(), rng.choice(["FIRST", "AFTER id", ""]).unwrap());
    match rng.u8(..5) {
        0 if columns.len() > 1 => format!("DROP {column}"),
        0 | 1 => format!("ADD c{step} {other_type} {place}"),
        2 => format!("MODIFY {column} {its_type} {place}"),
        3 => format!("CHANGE {column} c{step} {its_type}"),
        _ => format!("MODIFY {column} {other_type} {place}"),
    }
}

fn change(table: &str, columns: &[(String, String)], rng: &mut Rng) -> String {
    let mut id = || if table.starts_with("by_") { rng.u32(..12_000) } else { rng.u32(..12) };
    let (id, other) = (id(), id());
    let (column, value) = (&rng.choice(columns).unwrap().0, rng.choice(VALUES).unwrap());
    match rng.u8(..6) {
        0 => format!("DELETE FROM {table} WHERE id = '{id}'"),
        1 => format!("UPDATE IGNORE {table} SET id = {other} WHERE id = '{id}'"),
        2 => {
            format!("UPDATE {table} SET {column} = {value} WHERE id >= '{id}' ORDER BY id LIMIT 5")
        }
        _ => format!("REPLACE INTO {table} (id, {column}) VALUES ({id}, {value})"),
    }
}
