//! Each call that `mysql_blocking`'s own types forward.

use std::time::Duration;

use mysql_blocking::{
    Connection, Credentials, ErrorClass, ErrorKind, Executor, LongData, Pool, Result,
    TransactionOptions, block_on,
};

use crate::support::runner::{EVERY_MODE, on_servers, servers_where};
use crate::support::{Adapter, Server};

#[test]
fn every_call_is_forwarded() {
    on_servers(Adapter::Blocking, &servers_where(&[]), EVERY_MODE, |server| {
        let parts = [connection, commands, query, rows, uploads, pool, bulk];
        let outcome = parts.into_iter().try_for_each(|part| part(server));
        Box::pin(std::future::ready(outcome))
    });
}

fn connection(server: &Server) -> Result<()> {
    let mut conn = Connection::connect(server.url())?;
    let id: u32 = block_on(conn.as_async().query("SELECT CONNECTION_ID()", ()).one())?;
    assert_eq!(conn.session().connection_id(), id);
    assert_eq!(conn.prepare("SELECT ?, ?")?.param_count(), 2);
    conn.ping()?;
    assert!(!conn.is_closed());

    server.run(&format!("KILL {id}"))?;
    // The kill takes effect in the server's own time.
    while conn.ping().is_ok() || !conn.is_closed() {}
    assert_eq!(conn.ping().unwrap_err().kind(), ErrorKind::Closed);
    Connection::connect(server.options())?.close()
}

fn query(server: &Server) -> Result<()> {
    let mut conn = Connection::connect(server.options())?;
    conn.query("CREATE TEMPORARY TABLE t (n INT)", ()).execute()?;
    assert_eq!(conn.query("INSERT INTO t VALUES (?), (?)", (1, 2)).execute()?.rows_affected(), 2);
    assert_eq!(conn.query("SELECT n FROM t", ()).all::<u8>()?, [1, 2]);
    assert_eq!(conn.query("SELECT n FROM t WHERE n > ?", (1,)).one::<u8>()?, 2);
    assert_eq!(conn.query("SELECT n FROM t WHERE n > ?", (1,)).optional::<u8>()?, Some(2));
    assert_eq!(conn.query("SELECT n FROM t WHERE n > ?", (2,)).optional::<u8>()?, None);
    assert_eq!(conn.query("SELECT n FROM t", ()).prepared().all::<u8>()?, [1, 2]);
    let counter: (String, String) = conn.query("SHOW STATUS LIKE 'Com_stmt_execute'", ()).one()?;
    assert_eq!(counter.1, "5");
    Ok(())
}

fn rows(server: &Server) -> Result<()> {
    let mut conn = Connection::connect(server.options().multi_statements(true))?;
    let mut rows = conn.query("SELECT 1 a; SELECT 2 b; DO 1 / 0", ()).rows()?;
    assert_eq!(rows.next()?.unwrap().get::<u8>("a")?, 1);
    assert!(rows.done().is_none());
    assert!(rows.next()?.is_none());
    assert!(rows.done().unwrap().has_more_results());
    assert!(rows.next_result()?);
    assert_eq!(rows.columns()[0].name(), "b");
    assert_eq!(rows.finish()?.warning_count(), 1);
    Ok(())
}

fn commands(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("a INT")?, Connection::connect(server.options())?);
    assert_eq!(conn.list_columns(&table)?[0].name(), "a");
    assert!(conn.server_statistics()?.starts_with("Uptime") && conn.traffic().received > 0);
    conn.use_database("mysql")?;
    conn.set_multi_statements(true)?;
    conn.query("DO 1; DO 1 + 'x'", ()).execute()?;
    assert_eq!(conn.warnings()?.len(), 1);
    conn.reset()?;
    assert_eq!(conn.session().database(), Some("test"));
    conn.change_user(Credentials::new(server.create("USER", "")?, ""), None)?;
    let stream = conn.into_query("SELECT DATABASE()", ()).cursor(1).stream::<Option<String>>()?;
    assert_eq!(stream.collect::<Result<Vec<_>>>()?, [None]);
    Ok(())
}

fn uploads(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("a TEXT")?, Connection::connect(server.options())?);
    conn.query(format!("LOAD DATA LOCAL INFILE '' INTO TABLE {table}"), ())
        .load_local(&b"x"[..])?;
    conn.query(format!("INSERT {table} VALUES (?)"), (LongData::Text,))
        .execute_with([&b"y"[..]])?;
    assert_eq!(conn.query(format!("SELECT * FROM {table}"), ()).all::<char>()?, ['x', 'y']);
    Ok(())
}

fn pool(server: &Server) -> Result<()> {
    let pool = Pool::with_setup(server.options(), |mut conn| {
        conn.query("SET SESSION auto_increment_increment = 10", ()).execute().map(|_| conn)
    })?;
    let table = server.table("id INT AUTO_INCREMENT KEY")?;
    let insert = pool.prepare(&format!("INSERT INTO {table} VALUES ()"))?;
    fn add(mut db: impl Executor, insert: &mysql_blocking::Statement) -> Result<()> {
        db.query(insert, ()).execute().map(drop)
    }
    add(&pool, &insert)?;
    let mut tx = pool.begin()?;
    add(&mut tx, &insert)?;
    let mut undone = tx.savepoint()?;
    add(&mut undone, &insert)?;
    undone.rollback()?;
    tx.commit()?;
    pool.transaction(TransactionOptions::new(), |tx| add(tx, &insert))?;
    let read_only = TransactionOptions::new().read_only();
    let refusals = [
        pool.begin_with(read_only).and_then(|mut tx| add(&mut tx, &insert)),
        pool.get().and_then(|mut conn| add(&mut conn.begin_with(read_only)?, &insert)),
        pool.get().and_then(|mut conn| conn.transaction(read_only, |tx| add(tx, &insert))),
    ];
    assert_eq!(
        refusals.map(|refusal| refusal.unwrap_err().class()),
        [Some(ErrorClass::ReadOnly); 3]
    );
    add(&mut pool.get()?.begin()?, &insert)?;
    let ids = pool.query(format!("SELECT id FROM {table}"), ()).idempotent().all::<u8>()?;
    assert_eq!(ids, [1, 11, 31]);

    let late = pool.query("SELECT SLEEP(100)", ()).timeout(Duration::from_millis(10)).execute();
    assert_eq!(late.unwrap_err().kind(), ErrorKind::Timeout);
    pool.get()?.cancel_handle().cancel()?;
    pool.close();
    assert_eq!((pool.statistics().open, pool.statistics().connects), (0, 1));
    Ok(())
}

fn bulk(server: &Server) -> Result<()> {
    bulk_on(&mut Connection::connect(server.options())?, server)?;
    bulk_on(&Pool::new(server.options())?, server)
}

fn bulk_on(mut conn: impl Executor, server: &Server) -> Result<()> {
    let table = server.table("n INT")?;
    conn.insert_many(&table, [(1,), (2,)])?;
    conn.execute_many(format!("DELETE FROM {table} WHERE n = ?"), [(1,)])?;
    let (select, mut pipeline) = (format!("SELECT n FROM {table}"), conn.pipeline());
    (0..6).for_each(|_| _ = pipeline.add(select.clone(), ()));
    assert_eq!(pipeline.next_rows()?.columns().len(), 1);
    assert_eq!((pipeline.next_done()?.warning_count(), pipeline.next_all::<u8>()?), (0, vec![2]));
    assert_eq!((pipeline.next_optional::<u8>()?, pipeline.next_one::<u8>()?), (Some(2), 2));
    assert_eq!(pipeline.remaining(), 1);
    pipeline.finish().map(drop)
}
