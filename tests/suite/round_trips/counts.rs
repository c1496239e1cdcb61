//! The figures that docs/performance.md gives.

use mysql_driver::{Isolation, Result, TransactionOptions, list};

use crate::support::{Conn, Pace, Pool, Server, Wire};

test_on_every_server!(
    a_pool_connects_and_answers_in_three_after_the_greeting,
    a_new_statement_takes_one,
    a_transaction_takes_none_to_begin,
    a_pipeline_in_a_transaction_takes_two_with_its_commit,
    a_pipeline_prepares_all_its_statements_at_once,
);

async fn connect(server: &Server) -> Result<(Wire, Conn, String)> {
    let (wire, table) = (Wire::new(Pace::Full), server.table("id INT KEY, n INT DEFAULT 0")?);
    server.run(&format!("INSERT INTO {table} (id) VALUES (1), (2)"))?;
    let conn = wire.connect(server.options()).await?;
    wire.take_round_trips();
    Ok((wire, conn, table))
}

async fn a_pool_connects_and_answers_in_three_after_the_greeting(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    // The first login of an account may take more, to fill the server's cache.
    wire.connect(server.options().check_session(false)).await?;
    let login = wire.take_round_trips();
    let wire = Wire::new(Pace::Full);
    let pool = wire.attach(async { Pool::new(server.options()) }).await?;
    assert_eq!(pool.query("SELECT ?", (7,)).one::<u8>().await?, 7);
    assert!(wire.take_round_trips() <= login + 1, "the login and its goodbye took {login}");
    Ok(())
}

async fn a_new_statement_takes_one(server: &Server) -> Result<()> {
    let (wire, mut conn, table) = connect(server).await?;
    for round in 1..8_u32 {
        // MySQL prepares the first two anew for the types of their arguments.
        assert_eq!(conn.query(format!("SELECT ? -- {round}"), (round,)).one::<u32>().await?, round);
        let select = format!("SELECT id FROM {table} WHERE id IN (?) AND '?' <> ''");
        conn.query(&select, (list(Vec::from_iter(0..round)),)).all::<u8>().await?;
        conn.query(format!("SELECT ? FROM nowhere_{round}"), (1,)).execute().await.unwrap_err();
        conn.query(format!("UPDATE {table} SET n = ? + {round}"), ("1",)).execute().await?;
        assert_eq!(wire.take_round_trips(), 4, "in round {round}");
        if round == 4 {
            conn.reset().await?;
            wire.take_round_trips();
        }
    }
    let mut plain = wire.connect(server.options().pipelining(false)).await?;
    wire.take_round_trips();
    plain.query("SELECT ?", (1,)).execute().await?;
    assert_eq!(wire.take_round_trips(), 2);
    Ok(())
}

async fn a_transaction_takes_none_to_begin(server: &Server) -> Result<()> {
    let (wire, mut conn, table) = connect(server).await?;
    let update = format!("UPDATE {table} SET n = n + 1 WHERE id = ?");
    for first in [format!("SELECT n FROM {table} WHERE id = ? FOR UPDATE"), update.clone()] {
        let options = TransactionOptions::new().isolation(Isolation::ReadCommitted);
        let mut tx = conn.begin_with(options).await?;
        tx.query(&first, (1,)).execute().await?;
        tx.query(&update, (2,)).execute().await?;
        tx.commit().await?;
        assert_eq!(wire.take_round_trips(), 3);
        assert!(conn.query("SELECT @@autocommit", ()).one::<bool>().await?);
        conn.begin().await?.commit().await?;
        assert_eq!(wire.take_round_trips(), 1);
    }
    let mut plain = wire.connect(server.options().pipelining(false)).await?;
    wire.take_sent();
    let mut tx = plain.begin().await?;
    assert!(wire.take_sent().ends_with(b"START TRANSACTION"));
    assert!(tx.query("SELECT @@autocommit", ()).one::<bool>().await?);
    Ok(())
}

async fn a_pipeline_in_a_transaction_takes_two_with_its_commit(server: &Server) -> Result<()> {
    let (wire, mut conn, table) = connect(server).await?;
    let update = |step| format!("UPDATE {table} SET n = n + {step} WHERE id = ?");
    // The statements are new in the first round.
    for count in [50, 1, 100] {
        let mut tx = conn.begin().await?;
        let mut pipeline = tx.pipeline();
        for (step, id) in [(1, 1), (2, 2), (3, 1)] {
            (0..count / 3 + 1).for_each(|_| _ = pipeline.add(update(step), (id,)));
        }
        assert_eq!(pipeline.finish().await?.rows_affected(), (count / 3 + 1) * 3);
        tx.commit().await?;
        assert_eq!(wire.take_round_trips(), 2, "for {count}");
    }
    let sums =
        server.connect().await?.query(format!("SELECT n FROM {table}"), ()).all::<u32>().await?;
    assert_eq!(sums, [52 * 4, 52 * 2]);
    Ok(())
}

async fn a_pipeline_prepares_all_its_statements_at_once(server: &Server) -> Result<()> {
    let (wire, mut conn, _) = connect(server).await?;
    conn.prepare("SELECT ? + 3").await?;
    wire.take_round_trips();
    let mut pipeline = conn.pipeline();
    (0..40).for_each(|n| _ = pipeline.add(format!("SELECT ? + {}", n % 20), (100,)));
    for n in 0..40 {
        assert_eq!(pipeline.next_one::<u8>().await?, 100 + n % 20);
    }
    assert_eq!(wire.take_round_trips(), 2);
    Ok(())
}
