//! Every column type, and the Rust types that stand for them.

mod character_sets;
mod edges;
mod interop;
mod literals;
mod round_trip;
mod time_zones;

use std::fmt::Debug;

use mysql_driver::{ErrorKind, FromValue, Result, ToValue};

use crate::support::{Conn, assert_in_step};

trait Owned: for<'r> FromValue<'r> + Debug + PartialEq {}

impl<T: for<'r> FromValue<'r> + Debug + PartialEq> Owned for T {}

/// Asserts that the one value of `sql` is `expected`, in a text and in a binary row.
async fn assert_reads<T: Owned>(conn: &mut Conn, sql: &str, expected: T) -> Result<()> {
    assert_eq!(conn.query(sql, ()).one::<T>().await?, expected, "{sql}");
    assert_eq!(conn.query(sql, ()).prepared().one::<T>().await?, expected, "{sql}, prepared");
    Ok(())
}

/// Asserts that neither kind of row converts, for a reason that has `why` in it.
async fn assert_unfit<T: Owned>(conn: &mut Conn, sql: &str, why: &str) -> Result<()> {
    let text = conn.query(sql, ()).one::<T>().await.expect_err(sql);
    let binary = conn.query(sql, ()).prepared().one::<T>().await.expect_err(sql);
    for error in [text, binary] {
        assert_eq!(error.kind(), ErrorKind::Conversion, "{sql}: {error}");
        assert!(error.message().contains(why), "{sql}: {error}");
    }
    assert_in_step(conn).await
}

/// Makes the temporary table `t`, whose one column `v` holds one literal.
async fn store(conn: &mut Conn, column: &str, literal: &str) -> Result<()> {
    conn.query("DROP TEMPORARY TABLE IF EXISTS t", ()).execute().await?;
    conn.query(format!("CREATE TEMPORARY TABLE t (v {column})"), ()).execute().await?;
    conn.query(format!("INSERT INTO t VALUES ({literal})"), ()).execute().await.map(drop)
}

/// Asserts that `value` and the SQL `literal` are the same in a column, sent and read either way.
async fn assert_maps<T: Owned + ToValue + Clone>(
    conn: &mut Conn,
    column: &str,
    literal: &str,
    value: T,
) -> Result<()> {
    store(conn, column, literal).await?;
    assert_reads(conn, "SELECT v FROM t", value.clone()).await?;
    // MySQL keeps a cached statement's parameter types even when the table is made anew.
    let insert = format!("INSERT INTO t VALUES (?) -- {column}");
    conn.query(&insert, (&value,)).execute().await?;
    conn.query(&insert, (&value,)).text().execute().await?;
    let stored: Vec<Vec<mysql_driver::Value<'_>>> = conn.query("SELECT v FROM t", ()).all().await?;
    assert_eq!(stored, vec![stored[0].clone(); 3], "{value:?} in {column}");
    Ok(())
}
