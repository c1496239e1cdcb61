//! Steps that fail or are cut off, and go on.

use std::io;
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};

use mysql_driver::migrate::{Migrations, State};
use mysql_driver::{Options, Result, Transport};

use super::{Migrator, assert_says, empty, migrator, numbers, refusal, states};
use crate::support::Server;

test_on_every_server!(
    a_failed_step_goes_on_where_it_was_once_it_is_mended,
    a_step_of_dml_is_all_or_nothing,
    what_may_have_run_waits_for_a_verdict,
    a_value_that_was_lost_with_its_session_is_not_taken_for_null,
    a_files_own_transactions_and_locks_are_kept,
);

async fn a_failed_step_goes_on_where_it_was_once_it_is_mended(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let file = |first, last| {
        format!(
            "SET @n = {first}, foreign_key_checks = 0;\nCREATE TABLE a (n INT); INSERT INTO a VALUES (@n);\n{last};\nINSERT INTO a (n) VALUES (@n + 1), (@@foreign_key_checks)"
        )
    };
    assert_says(
        &refusal(&db, &[("1_a.sql", &file(5, "ALTER TABLE a ADD n INT"))]).await?,
        &["1_a.sql, line 3, statement 4 (ALTER TABLE a ADD n INT)", "statements 1 to 3 have run"],
    );
    assert_says(
        &refusal(&db, &[("1_a.sql", &file(6, "ALTER TABLE a ADD m INT"))]).await?,
        &["edited within its first 3"],
    );
    migrator(&db, &[("1_a.sql", &file(5, "ALTER TABLE a ADD m INT"))])?.up().await?;
    assert_eq!(numbers(&db, "a").await?, [0, 5, 6]);
    Ok(())
}

async fn a_step_of_dml_is_all_or_nothing(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let files = [
        ("1_a.sql", "CREATE TABLE a (n INT KEY)"),
        ("2_b.sql", "INSERT INTO a VALUES (1); SET @a = 1; INSERT INTO a VALUES (@a)"),
    ];
    assert_says(
        &refusal(&db, &files).await?,
        &["statement 3", "no earlier statement of this file has taken effect"],
    );
    assert_eq!(
        (states(&migrator(&db, &files)?).await?, numbers(&db, "a").await?),
        (vec![State::Applied, State::Pending], vec![])
    );
    Ok(())
}

async fn what_may_have_run_waits_for_a_verdict(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let files = [(
        "1_a.sql",
        "CREATE TABLE a (n INT KEY) ENGINE MyISAM; INSERT INTO a VALUES (1), (1); INSERT INTO a VALUES (2)",
    )];
    assert_says(&refusal(&db, &files).await?, &["statement 2", "may have run in whole or in part"]);
    assert_says(&refusal(&db, &files).await?, &["statement 2", "`resolve 1`"]);
    let migrator = migrator(&db, &files)?;
    migrator.resolve(1, true).await?;
    migrator.up().await?;
    assert_eq!(numbers(&db, "a").await?, [1, 2]);
    Ok(())
}

async fn a_value_that_was_lost_with_its_session_is_not_taken_for_null(
    server: &Server,
) -> Result<()> {
    let db = empty(server).await?;
    let file = |middle| {
        format!(
            "CREATE TABLE a (n INT AUTO_INCREMENT KEY); INSERT INTO a VALUES (); SET @id = LAST_INSERT_ID(); {middle}; INSERT INTO a VALUES (@id + 10)"
        )
    };
    refusal(&db, &[("1_a.sql", &file("DROP TABLE nowhere"))]).await?;
    assert_says(
        &refusal(&db, &[("1_a.sql", &file("DO 0"))]).await?,
        &["statement 5", "it may need @id"],
    );
    migrator(&db, &[("1_a.sql", &file("SELECT MAX(n) INTO @id FROM a"))])?.up().await?;
    assert_eq!(numbers(&db, "a").await?, [1, 11]);
    Ok(())
}

async fn a_files_own_transactions_and_locks_are_kept(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let script = r"CREATE TABLE a (n INT); INSERT INTO a VALUES (1); ROLLBACK; BEGIN; INSERT INTO a VALUES (2); ROLLBACK;
        START TRANSACTION; INSERT INTO a VALUES (3); COMMIT; SET autocommit = 0; LOCK TABLES a WRITE; INSERT INTO a VALUES (4);
        UNLOCK TABLES; SET sql_mode = 'NO_BACKSLASH_ESCAPES'; INSERT INTO a VALUES (4 + LENGTH('\')); USE mysql";
    migrator(&db, &[("1_a.sql", script), ("2_b.sql", r"INSERT INTO a VALUES (5 + LENGTH('\\'))")])?
        .up()
        .await?;
    assert_eq!(numbers(&db, "a").await?, [1, 3, 4, 5, 6]);
    Ok(())
}

#[cfg(feature = "servers")]
#[test]
fn a_migrator_that_is_cut_off_at_any_command_ends_in_the_right_schema() {
    use crate::support::{Adapter, runner};
    for server in Server::all() {
        runner::on_servers(Adapter::Smol, &[server], runner::DEFAULT_MODE, |server| {
            Box::pin(cut_off_everywhere(server))
        });
    }
}

async fn cut_off_everywhere(server: &Server) -> Result<()> {
    let files = [
        (
            "1_a.sql",
            "CREATE TABLE a (n INT); INSERT INTO a VALUES (1); SET @k = 10; ALTER TABLE a ADD m INT; UPDATE a SET n = n + @k",
        ),
        ("2_b.sql", "UPDATE a SET n = n * 2; INSERT INTO a VALUES (3, 0)"),
        (
            "3_c.sql",
            "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN SET NEW.n = NEW.n + 1; END; INSERT INTO a VALUES (3, 0)",
        ),
    ];
    let mut verdicts = 0;
    for commands in 1.. {
        let (db, was_cut) = (empty(server).await?, Arc::new(AtomicBool::new(false)));
        let options = cut_after(db.options().clone(), server.port(), commands, was_cut.clone());
        let first = Migrator::new(options, Migrations::from_files(files)?)?.up().await;
        let migrator = migrator(&db, &files)?;
        if let Err(doubt) = migrator.up().await {
            // It was cut off between the mark and the statement.
            assert_says(doubt.message(), &["it was started", "`resolve "]);
            migrator.resolve(doubt.message()[..1].parse().unwrap(), false).await?;
            migrator.up().await.map_err(|error| error.with_context(commands))?;
            verdicts += 1;
        }
        assert_eq!(numbers(&db, "a").await?, [3, 4, 22], "after {commands}");
        if !was_cut.load(Relaxed) {
            assert_eq!((first?.len(), verdicts), (3, 3), "after {commands}");
            break;
        }
    }
    Ok(())
}

fn cut_after(options: Options, port: u16, writes: usize, was_cut: Arc<AtomicBool>) -> Options {
    options.connector(move |_| {
        let (socket, was_cut) = (TcpStream::connect(("127.0.0.1", port)), was_cut.clone());
        async move {
            Ok(Mortal {
                inner: mysql_smol::Stream::new(smol::Async::new(socket?)?),
                writes,
                was_cut,
            })
        }
    })
}

/// Hears no reply to its last write, as a program that is killed just then.
struct Mortal<T> {
    inner: T,
    writes: usize,
    was_cut: Arc<AtomicBool>,
}

impl<T: Transport> Transport for Mortal<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        if self.writes > 0 {
            return self.inner.poll_read(cx, buffer);
        }
        self.was_cut.store(true, Relaxed);
        Poll::Ready(Ok(0))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.inner.poll_write(cx, bytes).map_ok(|len| {
            self.writes = self.writes.saturating_sub(1);
            len
        })
    }
}
