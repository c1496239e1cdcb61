//! mysql_async and sqlx. See `../run`.

use std::error::Error;

use mysql_async::prelude::Queryable;
use mysql_async::{Compression, Conn, Opts, OptsBuilder, SslOpts};
use sqlx::{AssertSqlSafe, Connection, MySqlConnection};

type Row = (i64, Option<String>, f64);
type Outcome<T> = Result<T, Box<dyn Error>>;

const ROWS: [(i64, Option<&str>, f64); 2] = [(1, Some("it's \\ é"), 1.5), (2, None, -0.25)];

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [client, port, table, mode] = &arguments[..] else { return Err("see ../run".into()) };
    let url = format!("mysql://app:secret@127.0.0.1:{port}/main");
    let sql = [
        format!("CREATE TABLE {table} (id INTEGER, name TEXT, score REAL)"),
        format!("INSERT INTO {table} VALUES (?, ?, ?)"),
        format!("SELECT * FROM {table} WHERE id > ? ORDER BY id"),
    ];
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let rows = match &**client {
        "sqlx" => runtime.block_on(with_sqlx(&url, sql, mode))?,
        _ => runtime.block_on(with_mysql_async(&url, sql, mode))?,
    };
    for (id, name, score) in rows {
        println!("{id}|{}|{score}", name.as_deref().unwrap_or("NULL"));
    }
    Ok(())
}

async fn with_mysql_async(url: &str, sql: [String; 3], mode: &str) -> Outcome<Vec<Row>> {
    let [create, insert, select] = sql;
    let unchecked = SslOpts::default()
        .with_danger_accept_invalid_certs(true)
        .with_danger_skip_domain_validation(true);
    let options = OptsBuilder::from_opts(Opts::from_url(url)?)
        .ssl_opts(mode.contains("tls").then_some(unchecked))
        .compression(mode.contains("zlib").then(Compression::default));
    let mut conn = Conn::new(options).await?;
    conn.query_drop(create).await?;
    conn.exec_batch(insert, ROWS).await?;
    let rows = conn.exec(select, (0,)).await?;
    conn.disconnect().await?;
    Ok(rows)
}

async fn with_sqlx(url: &str, sql: [String; 3], mode: &str) -> Outcome<Vec<Row>> {
    let [create, insert, select] = sql;
    let tls = if mode.contains("tls") { "required" } else { "disabled" };
    let mut conn = MySqlConnection::connect(&format!("{url}?ssl-mode={tls}")).await?;
    sqlx::query(AssertSqlSafe(create)).execute(&mut conn).await?;
    for (id, name, score) in ROWS {
        let query = sqlx::query(AssertSqlSafe(insert.clone()));
        query.bind(id).bind(name).bind(score).execute(&mut conn).await?;
    }
    let rows = sqlx::query_as(AssertSqlSafe(select)).bind(0).fetch_all(&mut conn).await?;
    conn.close().await?;
    Ok(rows)
}
