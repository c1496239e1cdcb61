//! Each call that `mysql_blocking`'s own types forward.

use mysql_blocking::{Connection, ErrorKind, Result, block_on};

use crate::support::runner::{EVERY_MODE, on_servers, servers_where};
use crate::support::{Adapter, Server};

#[test]
fn every_call_is_forwarded() {
    on_servers(Adapter::Blocking, &servers_where(&[]), EVERY_MODE, |server| {
        let outcome = connection(server).and_then(|()| query(server)).and_then(|()| rows(server));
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
    assert_eq!(rows.finish()?.warnings(), 1);
    Ok(())
}
