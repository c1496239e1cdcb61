//! The rows that tables have at the start, and their way into the stream.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use mysql_driver::binlog::{BinlogOptions, Change, Operation};
use mysql_driver::{Result, Value};

use super::{Stream, now, rows, run_each, set_default_metadata, set_metadata};
use crate::support::random::{Kind, Rng, kinds};
use crate::support::{Server, Throwaway, numbers, sleep};

pub(super) async fn a_snapshot_reads_as_the_log_does(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let (kinds, rng) = (kinds(server), &mut Rng::with_seed(2));
    set_default_metadata(server)?;
    let invisible = if server.major_version() > 5 { "INVISIBLE" } else { "" };
    let columns = format!(
        "id INT KEY, {}, latin TEXT CHARSET latin1, unseen INT {invisible} DEFAULT 7",
        Kind::definitions(&kinds)
    );
    server.run(&format!("CREATE TABLE every_type ({columns}); SET GLOBAL time_zone = '+05:00'"))?;
    let from = now(server).await?;
    conn.query(Kind::SESSION, ()).execute().await?;
    let names = String::from_iter((0..kinds.len()).map(|at| format!(", c{at}")));
    let insert = format!(
        "INSERT INTO every_type (latin, id{names}) VALUES ('é', ?{})",
        ", ?".repeat(kinds.len())
    );
    for id in 0..20 {
        let samples = kinds.iter().map(|kind| kind.sample(rng));
        conn.query(&insert, Vec::from_iter([Value::Int(id)].into_iter().chain(samples)))
            .text()
            .execute()
            .await?;
    }
    let options = BinlogOptions::new().filter(|_, table| table == "every_type").stop_at_end();
    let copied = rows(Stream::connect(server.options(), options.clone().snapshot()).await?).await?;
    let logged = rows(
        Stream::connect(server.options(), options.look_up_tables().from_checkpoint(from)).await?,
    )
    .await?;
    assert_eq!((copied.len(), logged.len()), (20, 20));
    for (copied, logged) in copied.iter().zip(&logged) {
        let difference = copied.split(", \"").zip(logged.split(", \"")).find(|(a, b)| a != b);
        assert!(copied == logged, "{:.600}", format!("{difference:?}"));
    }
    server.run("SET GLOBAL time_zone = DEFAULT")?;
    set_metadata(server, "FULL")
}

pub(super) async fn a_snapshot_goes_on_where_it_was(throwaway: &Throwaway) -> Result<()> {
    let (server, mut conn) = (throwaway.server(), throwaway.server().connect().await?);
    let script = format!(
        "CREATE TABLE large (a INT, b VARBINARY(9), n INT, PRIMARY KEY (a, b)); INSERT INTO large SELECT n DIV 7, n, 0 FROM {}",
        numbers(4)
    );
    run_each(&mut conn, &script).await?;
    let options = BinlogOptions::new().filter(|_, table| table == "large").snapshot().stop_at_end();
    let (mut copy, mut starts, mut from) = (BTreeMap::new(), 0, options.clone());
    for round in 1.. {
        let mut stream = Stream::connect(server.options(), from).await?;
        let mut has_copied = false;
        while let Some(change) = stream.next().await? {
            match change {
                Change::Snapshot { definition, .. } => {
                    starts += usize::from(definition.starts_with("CREATE TABLE `large`"))
                }
                Change::Row(row) => {
                    has_copied = row.server_id.is_none();
                    assert_eq!(row.before.is_none(), row.operation == Operation::Insert);
                    let [before, after] = [row.before, row.after].map(|image| {
                        image.map(|image| image.decode::<(i32, Vec<u8>, i32)>().unwrap())
                    });
                    before
                        .into_iter()
                        .for_each(|(a, b, n)| assert_eq!(copy.remove(&(a, b)), Some(n)));
                    after
                        .into_iter()
                        .for_each(|(a, b, n)| assert_eq!(copy.insert((a, b), n), None));
                }
                Change::Commit(_) if has_copied => break,
                _ => {}
            }
        }
        if stream.checkpoint().tables_to_copy().next().is_none() {
            assert_eq!(round, 3);
            break;
        }
        from = options.clone().from_checkpoint(stream.checkpoint().to_string().parse()?);
        // Rows change on both sides of what is copied, and move across in both directions.
        let script = format!(
            "UPDATE large SET n = n + 1 WHERE a % 100 = 0; UPDATE large SET a = 2000 + {round} WHERE a = {round};
            UPDATE large SET a = -{round} WHERE a = 1400 + {round}; DELETE FROM large WHERE a % 300 = {round}"
        );
        run_each(&mut conn, &script).await?;
    }
    let stored = conn.query("SELECT * FROM large", ()).all::<(i32, Vec<u8>, i32)>().await?;
    assert!(copy == stored.into_iter().map(|(a, b, n)| ((a, b), n)).collect());
    assert_eq!(starts, 1);
    Ok(())
}

/// How many rows a snapshot of one table gives if it is resumed at each commit, and how many differ.
async fn count_resumed(server: &Server, name: &'static str) -> Result<(usize, usize)> {
    let options =
        BinlogOptions::new().filter(move |_, table| table == name).snapshot().stop_at_end();
    let (mut given, mut from) = (Vec::new(), options.clone());
    loop {
        let mut stream = Stream::connect(server.options(), from).await?;
        while let Some(change) = stream.next().await? {
            match change {
                Change::Row(row) => given.push(format!("{:?}", row.after)),
                // A table that cannot be resumed has no key in the checkpoint.
                Change::Commit(place) if place.to_string().contains(&format!(".{name}:")) => break,
                _ => {}
            }
        }
        if stream.checkpoint().tables_to_copy().next().is_none() {
            return Ok((given.len(), BTreeSet::from_iter(&given).len()));
        }
        from = options.clone().from_checkpoint(stream.checkpoint().clone());
    }
}

pub(super) async fn odd_keys_lose_no_row(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    for (name, key) in [("prefixed", "k(1500)"), ("sorted", "k, j DESC")] {
        server.run(&format!(
            "CREATE TABLE {name} (k VARCHAR(2000), j INT, PRIMARY KEY ({key})) CHARSET latin1;
            INSERT INTO {name} SELECT CONCAT(REPEAT('x', 1200), SHA2(n, 256)), 0 FROM {} WHERE n < 4500",
            numbers(4)
        ))?;
        assert_eq!(count_resumed(server, name).await?, (4500, 4500), "{name}");
    }
    if server.is_mariadb() {
        server.run(&format!(
            "CREATE TABLE versions (id INT KEY, x INT) WITH SYSTEM VERSIONING;
            INSERT INTO versions SELECT n, 0 FROM {}; {}",
            numbers(3),
            "UPDATE versions SET x = x + 1;".repeat(9)
        ))?;
        assert_eq!(count_resumed(server, "versions").await?, (10_000, 10_000));
    }
    Ok(())
}

pub(super) async fn a_table_that_cannot_be_seen_is_not_followed(
    throwaway: &Throwaway,
) -> Result<()> {
    let server = throwaway.server();
    server.run(
        "CREATE TABLE seen (n INT); CREATE TABLE unseen (n INT); INSERT INTO unseen VALUES (1);
        CREATE USER narrow IDENTIFIED BY 'narrow'; GRANT SELECT ON seen TO narrow;
        GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO narrow",
    )?;
    let account = server.options().user("narrow").password("narrow");
    for level in ["DEFAULT", "FULL"] {
        set_metadata(server, level)?;
        let options = BinlogOptions::new().filter(|_, table| table.ends_with("seen")).snapshot();
        let stream = Stream::connect(account.clone(), options).await?;
        server.run("UPDATE unseen SET n = n + 1")?;
        let error = rows(stream).await.unwrap_err();
        assert!(error.message().contains("the snapshot lacks `test`.`unseen`"), "{error}");
    }
    Ok(())
}

pub(super) async fn calls_that_are_all_cancelled_still_get_on(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    set_default_metadata(server)?;
    server.run("CREATE TABLE hurried (n INT); INSERT INTO hurried VALUES (1)")?;
    let from = BinlogOptions::new().from_checkpoint(now(server).await?).stop_at_end();
    server.run("INSERT INTO hurried VALUES (2)")?;
    let options = from.filter(|_, table| table == "hurried").snapshot();
    let (mut stream, mut given) = (Stream::connect(server.options(), options).await?, Vec::new());
    loop {
        // Each call is polled once.
        let polled = pin!(stream.next()).poll(&mut Context::from_waker(Waker::noop()));
        let Poll::Ready(change) = polled else {
            sleep(Duration::from_millis(1)).await;
            continue;
        };
        match change? {
            Some(Change::Row(row)) => given.push(row.after.unwrap().get::<u8>("n")?),
            // Once after the log's row, and once in the middle of the snapshot.
            Some(Change::Commit(_)) if given.len() == 1 => stream.copy_again("test", "hurried"),
            Some(Change::Snapshot { .. }) if given.len() == 1 => {
                stream.copy_again("test", "hurried");
            }
            Some(_) => {}
            None => break,
        }
    }
    assert_eq!(given, [2, 1, 2, 1, 2]);
    set_metadata(server, "FULL")
}
