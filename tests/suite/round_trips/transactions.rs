//! Statements that go before the start of their transaction, or the one before them, is answered.

use mysql_driver::{Delivery, ErrorClass, Result, Status, Transaction};

use crate::support::random::Rng;
use crate::support::{Conn, Pace, Pool, Server, Wire, spawn};

test_on_every_server!(
    a_start_that_fails_leaves_no_write,
    a_rollback_that_fails_commits_nothing,
    no_write_outlives_a_deadlock_before_it,
    a_procedure_that_commits_and_goes_on_is_noticed,
    a_question_about_warnings_holds_no_setting_back,
    a_pool_begins_again_on_another_connection,
    autocommit_is_back_for_whatever_comes_next,
    generated_transactions_end_as_they_do_one_command_at_a_time,
);

#[cfg(feature = "servers")]
#[test]
fn a_lock_timeout_that_rolls_back_is_not_hidden_by_the_writes_behind_it() {
    use crate::support::{Adapter, Throwaway, runner};
    for name in ["mysql9", "mariadb11"] {
        let args = "--innodb-rollback-on-timeout --innodb-lock-wait-timeout=1";
        let private = Throwaway::start(name, args);
        runner::on_servers(Adapter::Tokio, &[private.server()], runner::DEFAULT_MODE, |server| {
            Box::pin(async {
                lose_to_a_lock(server, ErrorClass::LockTimeout).await?;
                fail_again_behind_a_lock_timeout(server).await
            })
        });
    }
}

async fn ids(server: &Server, table: &str) -> Result<Vec<u8>> {
    server.connect().await?.query(format!("SELECT id FROM {table} ORDER BY id"), ()).all().await
}

async fn a_start_that_fails_leaves_no_write(server: &Server) -> Result<()> {
    let table = server.table("id INT")?;
    let writes =
        format!("() RETURNS INT DETERMINISTIC BEGIN INSERT INTO {table} VALUES (1); RETURN 1; END");
    let statements = [
        format!("INSERT INTO {table} VALUES (1)"),
        format!("SELECT {}()", server.create("FUNCTION", &writes)?),
        format!("DROP TABLE {table}"),
    ];
    for spoilt in ["START TRANSACTION", "SET autocommit = 0"] {
        for sql in &statements {
            let wire = Wire::new(Pace::Full);
            let mut conn = wire.connect(server.options()).await?;
            wire.spoil(spoilt);
            let error = conn.begin().await?.query(sql, ()).execute().await.unwrap_err();
            assert!(error.message().starts_with("cannot") && conn.is_closed(), "{error}");
        }
    }
    assert_eq!(ids(server, &table).await?, [0; 0]);
    Ok(())
}

async fn a_rollback_that_fails_commits_nothing(server: &Server) -> Result<()> {
    let (table, wire) = (server.table("id INT")?, Wire::new(Pace::Full));
    let mut conn = wire.connect(server.options()).await?;
    let mut tx = conn.begin().await?;
    tx.query(format!("INSERT INTO {table} VALUES (1)"), ()).execute().await?;
    wire.spoil("ROLLBACK");
    drop(tx);
    conn.query("DO 1", ()).execute().await.unwrap_err();
    assert_eq!(ids(server, &table).await?, [0; 0]);
    Ok(())
}

async fn no_write_outlives_a_deadlock_before_it(server: &Server) -> Result<()> {
    lose_to_a_lock(server, ErrorClass::Deadlock).await
}

async fn lose_to_a_lock(server: &Server, class: ErrorClass) -> Result<()> {
    let table = server.table("id INT KEY, n INT DEFAULT 0")?;
    server.run(&format!("INSERT INTO {table} (id) VALUES (1), (2)"))?;
    let lock = |id| format!("UPDATE {table} SET n = n + 1 WHERE id = {id}");
    let (mut conn, mut rival) = (server.connect().await?, server.connect().await?);
    rival.query("BEGIN", ()).execute().await?;
    for _ in 0..20 {
        rival.query(lock(2), ()).execute().await?;
    }
    let mut tx = conn.begin().await?;
    tx.query(lock(1), ()).execute().await?;
    let next = if class == ErrorClass::Deadlock { lock(1) } else { "DO 0".into() };
    let rival = spawn(async move { rival.query(next, ()).execute().await.map(|_| rival) });

    let insert = format!("INSERT INTO {table} (id) VALUES (?)");
    let mut pipeline = tx.pipeline();
    pipeline.add(lock(2), ()).add(&insert, (3,)).add(&insert, (4,));
    pipeline.add(format!("CREATE TABLE {table} (commits INT)"), ());
    for _ in 0..4 {
        assert_eq!(pipeline.next_done().await.unwrap_err().class(), Some(class));
    }
    drop(pipeline);
    assert_eq!(tx.commit().await.unwrap_err().class(), Some(class));
    conn.query(&insert, (5,)).execute().await?;
    drop(rival.await?);
    assert_eq!(ids(server, &table).await?, [1, 2, 5]);
    Ok(())
}

/// Neither error can carry the server's report that the transaction is another.
async fn fail_again_behind_a_lock_timeout(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY")?;
    server.run(&format!("INSERT INTO {table} VALUES (1), (2)"))?;
    let (mut conn, mut rival) = (server.connect().await?, server.connect().await?);
    let (delete, mut holder) = (format!("DELETE FROM {table} WHERE id = 1"), rival.begin().await?);
    holder.query(&delete, ()).execute().await?;
    let mut tx = conn.begin().await?;
    let mut pipeline = tx.pipeline();
    pipeline.add(format!("INSERT INTO {table} VALUES (3)"), ()).add(&delete, ());
    pipeline.add(format!("INSERT INTO {table} VALUES (2)"), ());
    pipeline.finish().await.unwrap_err();
    assert_eq!(tx.commit().await.unwrap_err().class(), Some(ErrorClass::LockTimeout));
    Ok(())
}

async fn a_question_about_warnings_holds_no_setting_back(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT")?, server.connect().await?);
    let insert = |id| format!("INSERT INTO {table} VALUES ({id})");
    let mut tx = conn.begin().await?;
    let mut pipeline = tx.pipeline();
    pipeline.add("SHOW WARNINGS", ()).add("SELECT @@autocommit", ()).add(insert(1), ());
    pipeline.next_done().await?;
    assert!(!pipeline.next_one::<bool>().await?);
    pipeline.finish().await?;
    tx.rollback().await?;
    let mut pipeline = conn.pipeline();
    pipeline.add("SHOW WARNINGS", ()).add(insert(2), ());
    pipeline.finish().await?;
    assert_eq!(ids(server, &table).await?, [2]);
    Ok(())
}

async fn a_procedure_that_commits_and_goes_on_is_noticed(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("id INT")?, server.connect().await?);
    for last in ["DO 0", "SIGNAL SQLSTATE '45000'"] {
        let body = format!("() BEGIN COMMIT; INSERT INTO {table} VALUES (1); {last}; END");
        let mut tx = conn.begin().await?;
        _ = tx.query(format!("CALL {}()", server.create("PROCEDURE", &body)?), ()).execute().await;
        assert!(tx.commit().await.unwrap_err().message().starts_with("the transaction has ended"));
    }
    Ok(())
}

async fn a_pool_begins_again_on_another_connection(server: &Server) -> Result<()> {
    let (table, wire) = (server.table("id INT")?, Wire::new(Pace::Full));
    let pool = wire.attach(async { Pool::new(server.options().pool_max(1)) }).await?;
    let insert = format!("INSERT INTO {table} VALUES (?)");
    let start = async |tx: &mut Transaction<'_>, id: u8| match id {
        1 => {
            tx.query("SELECT ?", (id,)).execute().await?;
            tx.query(&insert, (id,)).execute().await.map(drop)
        }
        2 => tx.insert_many(&table, [(id,)]).await.map(drop),
        3 => {
            let mut savepoint = tx.savepoint().await?;
            savepoint.query(&insert, (id,)).execute().await?;
            savepoint.commit().await
        }
        _ => {
            let mut pipeline = tx.pipeline();
            pipeline.add("SELECT ? + 0", (id,)).add("SELECT ? + 1", (id,));
            let both: [(u8,); 2] = [pipeline.next_one().await?, pipeline.next_one().await?];
            drop(pipeline);
            tx.insert_many(&table, both).await.map(drop)
        }
    };
    for id in 1..=4 {
        let mut tx = pool.begin().await?;
        wire.cut();
        start(&mut tx, id).await?;
        assert_eq!(ids(server, &table).await?.len(), usize::from(id) - 1);
        tx.commit().await?;
    }
    assert_eq!(ids(server, &table).await?, [1, 2, 3, 4, 5]);

    // Once it has begun, the work so far is on that connection.
    let mut tx = pool.begin().await?;
    start(&mut tx, 1).await?;
    wire.cut();
    assert_eq!(start(&mut tx, 1).await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));
    drop(tx);

    // A write may have reached a table without transactions.
    let mut tx = pool.begin().await?;
    wire.cut();
    let lost = tx.query(&insert, (9,)).execute().await.unwrap_err();
    assert_eq!((lost.delivery(), pool.statistics().connects), (Some(Delivery::Unknown), 6));
    Ok(())
}

async fn autocommit_is_back_for_whatever_comes_next(server: &Server) -> Result<()> {
    let table = server.table("id INT")?;
    let plain = server.create("TABLE", "(id INT) ENGINE MyISAM")?;
    let pool = Pool::new(server.options().pool_max(1))?;
    let insert = format!("INSERT INTO {table} VALUES (?)");
    for id in 0..4_u8 {
        let mut conn = pool.get().await?;
        let mut tx = conn.begin().await?;
        tx.query(format!("INSERT INTO {plain} VALUES (1)"), ()).execute().await?;
        tx.query(&insert, (99,)).execute().await?;
        tx.rollback().await?;
        assert!(conn.session().status().contains(Status::AUTOCOMMIT));
        assert_eq!(conn.warnings().await?.len(), 1, "of the table without transactions");
        drop(conn);
        match id {
            0 => pool.query(&insert, (id,)).execute().await?,
            1 => pool.query(&insert, (id,)).text().execute().await?,
            2 => pool.insert_many(&table, [(id,)]).await?,
            _ => pool.pipeline().add(&insert, (id,)).next_done().await?,
        };
        assert_eq!(ids(server, &table).await?, Vec::from_iter(0..=id));
    }
    assert_eq!((pool.statistics().connects, pool.statistics().resets), (1, 0));

    let mut conn = Conn::connect(server.options().session_variable("autocommit", 0)).await?;
    let mut tx = conn.begin().await?;
    tx.query("DO 1", ()).execute().await?;
    tx.commit().await?;
    assert!(!conn.query("SELECT @@autocommit", ()).one::<bool>().await?);
    Ok(())
}

async fn generated_transactions_end_as_they_do_one_command_at_a_time(
    server: &Server,
) -> Result<()> {
    let (table, mut observer) = (server.table("id INT KEY, n INT")?, server.connect().await?);
    let mut stories = Vec::new();
    for is_on in [true, false] {
        let mut conn =
            Conn::connect(server.options().pipelining(is_on).statement_cache_size(6)).await?;
        let (rng, mut story) = (&mut Rng::with_seed(server.version().len() as u64), Vec::new());
        for _ in 0..60 {
            play_round(&mut conn, &table, rng, &mut story).await?;
            let stored = observer.query(format!("SELECT * FROM {table} ORDER BY id"), ());
            story.push(format!("{:?}", stored.all::<(u8, Option<i64>)>().await?));
        }
        observer.query(format!("DELETE FROM {table}"), ()).execute().await?;
        stories.push(story);
    }
    let first_difference = stories[0].iter().zip(&stories[1]).find(|(ahead, plain)| ahead != plain);
    assert_eq!(first_difference, None);
    Ok(())
}

/// One statement alone, then a transaction of a few pipelines.
async fn play_round(
    conn: &mut Conn,
    table: &str,
    rng: &mut Rng,
    story: &mut Vec<String>,
) -> Result<()> {
    let generate = |rng: &mut Rng| {
        let n = rng.u8(..3);
        let sql = match rng.u8(..40) {
            0 => "SELECT COUNT(*) FROM nowhere WHERE ?".into(),
            1 => "SELECT ROW_COUNT() * 0 + ?".into(),
            2 => "SET @n = ?".into(),
            3 => format!("ALTER TABLE {table} COMMENT ?"),
            4..14 => format!("INSERT INTO {table} VALUES (?, {n})"),
            14..24 => format!("UPDATE {table} SET n = n + {n} WHERE id <= ?"),
            24..30 => format!("DELETE FROM {table} WHERE id = ? + {n}"),
            _ => format!("SELECT COUNT(*) + {n} FROM {table} WHERE n > ?"),
        };
        (sql, (rng.u8(..8),))
    };
    let (sql, arguments) = generate(rng);
    let alone = conn.query(&sql, arguments).all::<i64>().await;
    story.push(format!("{sql}: {:?}", alone.map_err(|error| error.code())));
    let mut tx = conn.begin().await?;
    for _ in 0..rng.u8(..3) {
        let queries = Vec::from_iter((0..rng.u8(1..8)).map(|_| generate(rng)));
        let mut pipeline = tx.pipeline();
        queries.iter().for_each(|(sql, arguments)| _ = pipeline.add(sql, arguments));
        for (sql, _) in &queries {
            let outcome = pipeline.next_all::<i64>().await;
            story.push(format!("{sql}: {:?}", outcome.map_err(|error| error.code())));
        }
    }
    let ended = if rng.bool() { tx.commit().await } else { tx.rollback().await };
    story.push(format!("{:?}", ended.map_err(|error| error.code())));
    Ok(())
}
