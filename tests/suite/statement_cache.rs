//! What a connection keeps prepared, as the server counts it.

use mysql_driver::{Capabilities, Result, codes};

use crate::support::{Conn, Peer, Server, packet, session_status};

test_on_every_server!(
    the_cache_reuses_and_closes_what_it_evicts,
    a_handle_outlives_eviction_reset_and_its_connection,
    the_same_text_follows_the_current_database,
    a_new_sql_mode_applies_to_cached_text,
    types_and_nulls_are_sent_afresh,
    an_argument_never_takes_the_type_of_an_earlier_one,
);
test_without_server!(a_stale_statement_is_prepared_again_once, a_stale_call_is_not_run_twice);

/// MySQL also counts the times that it prepared a statement again by itself.
async fn prepares(conn: &mut Conn) -> Result<u64> {
    let all = session_status(conn, "Com_stmt_prepare").await?;
    Ok(all - session_status(conn, "Com_stmt_reprepare").await?)
}

async fn open_statements(conn: &mut Conn) -> Result<u64> {
    let prepared = prepares(conn).await?;
    Ok(prepared - session_status(conn, "Com_stmt_close").await?)
}

async fn the_cache_reuses_and_closes_what_it_evicts(server: &Server) -> Result<()> {
    for (size, guesses) in [(0, false), (3, false), (0, true), (3, true)] {
        let options = server.options().statement_cache_size(size).pipelining(guesses);
        let mut conn = Conn::connect(options).await?;
        for n in 0..20 {
            conn.query("SELECT ? AS often", (n,)).execute().await?;
            conn.query(format!("SELECT ? + {n} UNION ALL SELECT 0"), (1,)).rows().await?;
        }
        assert_eq!(open_statements(&mut conn).await?, size as u64);
        let expected = if size == 0 { 40 } else { 21 };
        // MySQL uses up an id when it finds that `often` is a number, so a guess then needs a copy.
        let copies = if guesses && server.is_modern_mysql() { expected - 20 } else { 0 };
        assert_eq!(prepares(&mut conn).await?, expected + copies);
    }
    Ok(())
}

async fn a_handle_outlives_eviction_reset_and_its_connection(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().statement_cache_size(0)).await?;
    let held = conn.prepare("SELECT CONCAT(?, '!') AS shout").await?;
    assert_eq!((held.param_count(), held.columns()[0].name()), (1, "shout"));
    conn.query("DO ?", (1,)).execute().await?;
    assert_eq!(conn.query(&held, ("a",)).one::<String>().await?, "a!");
    assert_eq!(prepares(&mut conn).await?, 2);

    let dropped = conn.prepare("DO 1").await?;
    assert_eq!(open_statements(&mut conn).await?, 2);
    drop(dropped);
    assert_eq!(open_statements(&mut conn).await?, 1);

    conn.reset().await?;
    assert_eq!(conn.query(&held, ("b",)).one::<String>().await?, "b!");
    drop(conn);
    assert_eq!(server.connect().await?.query(&held, ("c",)).one::<String>().await?, "c!");
    Ok(())
}

async fn the_same_text_follows_the_current_database(server: &Server) -> Result<()> {
    let [a, b] = [server.create("DATABASE", "")?, server.create("DATABASE", "")?];
    server.run(&format!("CREATE VIEW {a}.t AS SELECT 'a' v; CREATE VIEW {b}.t AS SELECT 'b' v"))?;
    for untracked in [Capabilities::empty(), Capabilities::SESSION_TRACK] {
        let mut conn = Conn::connect(server.options().disable_capabilities(untracked)).await?;
        for _ in 0..2 {
            conn.use_database(&a).await?;
            assert_eq!(conn.query("SELECT v FROM t", ()).prepared().one::<String>().await?, "a");
            conn.query(format!("/* first */ use `{b}`"), ()).execute().await?;
            assert!(conn.query("USE no_such_database", ()).execute().await.is_err());
            assert_eq!(conn.session().database(), Some(&*b));
            assert_eq!(conn.query("SELECT v FROM t", ()).prepared().one::<String>().await?, "b");
        }
        assert_eq!(prepares(&mut conn).await?, 2);
    }
    Ok(())
}

async fn a_new_sql_mode_applies_to_cached_text(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    assert_eq!(conn.query("SELECT 1 || ?", (2,)).one::<String>().await?, "1");
    conn.query("SET @@session.sql_mode = 'PIPES_AS_CONCAT'", ()).execute().await?;
    assert_eq!(conn.query("SELECT 1 || ?", (2,)).one::<String>().await?, "12");
    Ok(())
}

async fn types_and_nulls_are_sent_afresh(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let sql = "SELECT CONCAT(?) LIMIT ?";
    assert_eq!(conn.query(sql, (None::<u8>, 1)).one::<Option<String>>().await?, None);
    assert_eq!(conn.query(sql, (-5, 1usize)).one::<String>().await?, "-5");
    assert_eq!(conn.query(sql, ("text", 1u8)).one::<String>().await?, "text");
    Ok(())
}

async fn an_argument_never_takes_the_type_of_an_earlier_one(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("code VARCHAR(9)")?, server.connect().await?);
    let insert = format!("INSERT INTO {table} VALUES (?)");
    conn.query(&insert, (7,)).execute().await?;
    conn.query(&insert, ("007",)).execute().await?;
    let select = format!("SELECT code FROM {table} WHERE code = ? ORDER BY code");
    assert_eq!(conn.query(&select, (7,)).all::<String>().await?, ["007", "7"]);
    assert_eq!(conn.query(&select, ("007",)).all::<String>().await?, ["007"]);

    let before = prepares(&mut conn).await?;
    conn.query(&insert, (None::<&str>,)).execute().await?;
    conn.query(&insert, ("same kind",)).execute().await?;
    assert_eq!(prepares(&mut conn).await?, before);
    Ok(())
}

/// Answers each execution with the next of `codes`, where 0 is success. Its prepare reply has
/// only nine bytes, as some compatible servers' has.
fn peer_that_answers(codes: &'static [u16]) -> Peer {
    Peer::start(move |script| {
        script.log_in(packet::DEPRECATE_EOF);
        for (id, &code) in (1..).zip(codes) {
            if id > 1 {
                assert_eq!(script.receive(), [0x19, id - 1, 0, 0, 0]);
            }
            assert_eq!(script.receive()[0], 0x16);
            script.send(&[0, id, 0, 0, 0, 0, 0, 0, 0]);
            assert_eq!(script.receive()[..2], [0x17, id]);
            script.send(&if code == 0 {
                packet::OK.into()
            } else {
                packet::error(code, "HY000", "")
            });
        }
        assert_eq!(script.receive(), [0x01], "only the goodbye may follow");
    })
}

async fn a_stale_statement_is_prepared_again_once() -> Result<()> {
    let peer = peer_that_answers(&[1615, 0]);
    peer.connect().await?.query("DO 1", ()).prepared().execute().await?;

    let peer = peer_that_answers(&[1243, 1615]);
    let error = peer.connect().await?.query("DO 1", ()).prepared().execute().await.unwrap_err();
    assert_eq!(error.code(), Some(codes::NEEDS_REPREPARE));
    Ok(())
}

/// A procedure can raise these errors itself, after it has done half its work.
async fn a_stale_call_is_not_run_twice() -> Result<()> {
    let peer = peer_that_answers(&[1243]);
    let error = peer.connect().await?.query("CALL p()", ()).prepared().execute().await.unwrap_err();
    assert_eq!(error.code(), Some(codes::UNKNOWN_STATEMENT));
    Ok(())
}
