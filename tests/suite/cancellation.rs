//! Futures dropped at every point where they wait.

use mysql_driver::{Options, Result};

use crate::support::{
    Conn, Pace, Server, Wire, assert_in_step, numbers, poll_at_most, session_status,
};

test_in_every_mode!(
    dropped_calls_never_answer_the_next,
    dropped_reads_lose_no_row,
    dropped_stream_is_discarded,
);
test_on_every_server!(
    dropped_calls_are_harmless_over_tls_and_unix_sockets,
    dropped_write_runs_once_or_not_at_all,
);

#[derive(Clone, Copy, Debug)]
enum Call {
    Ping,
    Prepare,
    Execute,
    One,
    Optional,
    AllPrepared,
    Stream,
    Failing,
}

impl Call {
    const ALL: [Self; 8] = [
        Self::Ping,
        Self::Prepare,
        Self::Execute,
        Self::One,
        Self::Optional,
        Self::AllPrepared,
        Self::Stream,
        Self::Failing,
    ];

    /// `round` goes into the SQL, so that no statement is ever in the cache.
    async fn make(self, conn: &mut Conn, round: usize) -> Result<()> {
        match self {
            Self::Ping => conn.ping().await?,
            Self::Prepare => {
                assert_eq!(conn.prepare(&format!("DO ?,{round}")).await?.param_count(), 1)
            }
            Self::Execute => {
                assert_eq!(conn.query("DO 1;DO 2", ()).execute().await?.warning_count(), 0)
            }
            Self::One => assert_eq!(conn.query("SELECT 1", ()).one::<u8>().await?, 1),
            Self::Optional => {
                assert_eq!(conn.query("SELECT 1 LIMIT 0", ()).optional::<u8>().await?, None);
            }
            Self::AllPrepared => {
                let query = conn.query(format!("SELECT {round} n"), ()).prepared();
                assert_eq!(query.all::<usize>().await?, [round]);
            }
            Self::Stream => {
                let mut rows = conn.query("SELECT 1 UNION SELECT 2;DO 3;DO 4", ()).rows().await?;
                assert_eq!(rows.next().await?.unwrap().get::<u8>(0)?, 1);
                assert!(rows.next_result().await?);
                rows.finish().await?;
            }
            Self::Failing => {
                let error = conn.query("DO 1;DO x", ()).execute().await.unwrap_err();
                assert_eq!(error.code(), Some(1054));
            }
        }
        Ok(())
    }
}

async fn drop_at_every_byte(options: Options, calls: &[Call]) -> Result<()> {
    let wire = Wire::default();
    let mut conn = wire.connect(options.multi_statements(true).statement_cache_size(1)).await?;
    for call in calls {
        for halts in 1.. {
            wire.set_pace(Pace::Halting(1));
            if let Some(outcome) = wire.cut_short(halts, call.make(&mut conn, halts)).await {
                assert!(halts > 10, "{call:?} waited only {halts} times");
                outcome?;
                break;
            }
            // The call that clears up may be dropped in its turn.
            wire.cut_short(halts % 4, conn.ping()).await.transpose()?;
            wire.set_pace(Pace::Full);
            let context = format!("after {call:?} was dropped at byte {halts}");
            assert_in_step(&mut conn).await.map_err(|error| error.with_context(context))?;
        }
    }
    wire.set_pace(Pace::Full);
    let prepared = session_status(&mut conn, "Com_stmt_prepare").await?;
    let closed = session_status(&mut conn, "Com_stmt_close").await?;
    assert!(prepared - closed <= 1, "{prepared} statements were prepared, but {closed} closed");
    Ok(())
}

async fn dropped_calls_never_answer_the_next(server: &Server) -> Result<()> {
    drop_at_every_byte(server.options(), &Call::ALL).await
}

async fn dropped_calls_are_harmless_over_tls_and_unix_sockets(server: &Server) -> Result<()> {
    for options in [server.tls_options(), server.socket_options()] {
        drop_at_every_byte(options, &[Call::AllPrepared, Call::Stream]).await?;
    }
    Ok(())
}

async fn dropped_reads_lose_no_row(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Halting(1));
    let mut conn = wire.connect(server.options().multi_statements(true)).await?;
    let sql = "SELECT 1 UNION SELECT 2; DO 0; SELECT 3 UNION SELECT 4";
    let mut rows = conn.query(sql, ()).rows().await?;
    let mut seen = Vec::new();
    'reply: loop {
        match poll_at_most(1, rows.next()).await.transpose()? {
            None => {}
            Some(Some(row)) => seen.push(row.get::<u8>(0)?),
            Some(None) => loop {
                match poll_at_most(1, rows.next_result()).await.transpose()? {
                    None => smol::future::yield_now().await,
                    Some(true) => break seen.push(0),
                    Some(false) => break 'reply,
                }
            },
        }
        smol::future::yield_now().await;
    }
    assert_eq!(seen, [1, 2, 0, 0, 3, 4]);
    Ok(())
}

async fn dropped_stream_is_discarded(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let sql = format!("SELECT n, REPEAT('x', 300) FROM {}", numbers(3));
    for is_prepared in [false, true] {
        let query = conn.query(&sql, ());
        let mut rows = if is_prepared { query.prepared() } else { query }.rows().await?;
        assert!(rows.next().await?.is_some());
        drop(rows);
        assert_in_step(&mut conn).await?;
    }
    Ok(())
}

async fn dropped_write_runs_once_or_not_at_all(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Halting(1));
    let mut conn = wire.connect(server.options()).await?;
    for halts in 1..30 {
        conn.query("SET @n = 0", ()).execute().await?;
        wire.take_sent();
        wire.cut_short(halts, conn.query("SET @n = @n + 1", ()).execute()).await.transpose()?;
        let has_begun = !wire.take_sent().is_empty();
        assert_eq!(has_begun, halts > 1);
        assert_eq!(conn.query("SELECT @n", ()).one::<u8>().await?, u8::from(has_begun));
    }
    Ok(())
}
