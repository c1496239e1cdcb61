//! A random workload over every type, replayed into a model that must equal the table.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use mysql_driver::binlog::{BinlogOptions, Change, Checkpoint};
use mysql_driver::{Options, Result, Row, Transport, Value};

use super::{Stream, has_metadata, now, set_metadata};
use crate::support::random::{Kind, Rng, kinds};
use crate::support::{Server, Throwaway};

type Values = BTreeMap<String, Value<'static>>;
type Model = BTreeMap<u32, Values>;

pub(super) async fn a_random_workload_survives_cuts_and_rotations(
    throwaway: &Throwaway,
) -> Result<()> {
    let (server, rng) = (throwaway.server(), &mut Rng::with_seed(1));
    set_metadata(server, "FULL")?;
    let (start, kinds) = (now(server).await?, kinds(server));
    server
        .run(&format!("CREATE TABLE model (id INT UNSIGNED KEY, {})", Kind::definitions(&kinds)))?;
    work(server, &kinds, rng).await?;

    // The log has the bytes of MariaDB's own types, and no word of what they are.
    let column = |(at, kind): (usize, &Kind)| match &*kind.sql {
        "UUID" | "INET6" => format!("CAST(c{at} AS BINARY(16)) c{at}"),
        _ => format!("c{at}"),
    };
    let columns = Vec::from_iter(kinds.iter().enumerate().map(column)).join(", ");
    let mut conn = server.connect().await?;
    conn.query(Kind::SESSION, ()).execute().await?;
    let rows = conn
        .query(format!("SELECT id, {columns} FROM model"), ())
        .prepared()
        .all::<Values>()
        .await?;
    let expected: Model = rows.into_iter().map(|row| (key(&row), row)).collect();
    assert!(expected.len() > 10);

    let (file, position) = start.position().unwrap();
    let starts = [
        Checkpoint::after_gtids(start.gtids().unwrap().clone()),
        Checkpoint::at_position(file, position),
    ];
    for (start, is_cut) in starts.iter().flat_map(|start| [(start, false), (start, true)]) {
        let model = replay(server, start.clone(), is_cut.then(|| rng.fork())).await?;
        assert_eq!(Vec::from_iter(model.keys()), Vec::from_iter(expected.keys()));
        for (row, wanted) in model.values().zip(expected.values()) {
            for (at, kind) in kinds.iter().enumerate() {
                let [found, wanted] = [row, wanted].map(|row| &row[&format!("c{at}")]);
                assert!(
                    found == wanted,
                    "{}: {:.300} for {:.300}",
                    kind.sql,
                    format!("{found:?}"),
                    format!("{wanted:?}")
                );
            }
        }
    }
    Ok(())
}

async fn work(server: &Server, kinds: &[Kind], rng: &mut Rng) -> Result<()> {
    let mut settings =
        vec!["SET binlog_row_image = MINIMAL", "SET binlog_row_image = FULL", "FLUSH BINARY LOGS"];
    settings.extend(["SET GLOBAL binlog_checksum = NONE", "SET GLOBAL binlog_checksum = CRC32"]);
    settings.extend(match server.major_version() {
        5 => {
            ["SET GLOBAL log_bin_use_v1_row_events = 1", "SET GLOBAL log_bin_use_v1_row_events = 0"]
        }
        _ if server.is_mariadb() => {
            ["SET GLOBAL log_bin_compress = 1", "SET GLOBAL log_bin_compress = 0"]
        }
        _ => ["SET binlog_transaction_compression = 1", "SET binlog_transaction_compression = 0"],
    });
    let mut conn = server.connect().await?;
    conn.query(Kind::SESSION, ()).execute().await?;
    let insert = format!("REPLACE INTO model VALUES (?{})", ", ?".repeat(kinds.len()));
    for _ in 0..50 {
        conn.query(rng.choice(&settings).unwrap(), ()).execute().await?;
        let mut tx = conn.begin().await?;
        for _ in 0..rng.u8(1..5) {
            let (id, at) = (rng.u32(..40), rng.usize(..kinds.len()));
            match rng.u8(..8) {
                0 => tx.query("DELETE FROM model WHERE id = ?", (id,)).execute().await?,
                1..4 => {
                    let update = format!("UPDATE model SET c{at} = ? WHERE id BETWEEN ? AND ?");
                    tx.query(update, (kinds[at].sample(rng), id, id + 3)).text().execute().await?
                }
                _ => {
                    let samples = kinds.iter().map(|kind| kind.sample(rng));
                    let values =
                        Vec::from_iter([Value::UInt(id.into())].into_iter().chain(samples));
                    tx.query(&insert, values).text().execute().await?
                }
            };
        }
        if rng.u8(..8) > 0 { tx.commit().await? } else { tx.rollback().await? }
    }
    for restore in settings.iter().skip(4).step_by(2) {
        conn.query(restore, ()).execute().await?;
    }
    Ok(())
}

fn key(row: &Values) -> u32 {
    match row["id"] {
        Value::UInt(id) => id as u32,
        ref other => panic!("the key is {other:?}"),
    }
}

/// With `cuts`, connections break at random bytes, and now and then the whole reader is lost, to
/// start again from the text of its last checkpoint.
async fn replay(server: &Server, mut stored: Checkpoint, mut cuts: Option<Rng>) -> Result<Model> {
    let options = cuts.as_mut().map_or(server.options(), |rng| cut_at_random(server, rng.fork()));
    let mut committed = Model::new();
    'restart: loop {
        let mut binlog = BinlogOptions::new().from_checkpoint(stored.clone()).stop_at_end();
        binlog = binlog.filter(|_, table| table == "model");
        if !has_metadata(server) {
            binlog = binlog.look_up_tables();
        }
        let (mut stream, mut model) = (Stream::connect(&options, binlog).await?, committed.clone());
        while let Some(change) = stream.next().await? {
            match change {
                Change::Row(row) => apply(&mut model, row.before, row.after)?,
                Change::Commit(checkpoint) => {
                    (stored, committed) = (checkpoint.to_string().parse()?, model.clone())
                }
                Change::Unknown { header, .. } => panic!("{header:?}"),
                _ => {}
            }
            if cuts.as_mut().is_some_and(|rng| rng.u8(..40) == 0) {
                continue 'restart;
            }
        }
        return Ok(committed);
    }
}

/// Panics at a change that does not follow from the model, as one that is repeated or comes after a
/// lost one soon does.
fn apply(model: &mut Model, before: Option<Row<'_>>, after: Option<Row<'_>>) -> Result<()> {
    let mut row = Values::new();
    if let Some(before) = before.map(|before| before.decode::<Values>()).transpose()? {
        row = model.remove(&key(&before)).expect("the row is there");
        assert!(before.iter().all(|(name, value)| row[name] == *value), "the row was another");
    }
    if let Some(after) = after {
        row.extend(after.decode::<Values>()?);
        assert!(model.insert(key(&row), row).is_none(), "the row was there already");
    }
    Ok(())
}

fn cut_at_random(server: &Server, rng: Rng) -> Options {
    let (rng, port) = (Arc::new(Mutex::new(rng)), server.port());
    server.options().connector(move |_| {
        let left = rng.lock().unwrap().usize(20_000..600_000);
        let socket = std::net::TcpStream::connect(("127.0.0.1", port));
        async move {
            Ok(Breaking { inner: smol::Async::new(socket?).map(mysql_smol::Stream::new)?, left })
        }
    })
}

/// Ends after so many bytes of input.
struct Breaking<T> {
    inner: T,
    left: usize,
}

impl<T: Transport> Transport for Breaking<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let most = buffer.len().min(self.left);
        let len =
            if most == 0 { 0 } else { ready!(self.inner.poll_read(cx, &mut buffer[..most]))? };
        self.left -= len;
        Poll::Ready(Ok(len))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.inner.poll_write(cx, bytes)
    }
}
