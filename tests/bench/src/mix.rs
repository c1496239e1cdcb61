//! An application's transactions, shaped like sysbench's `oltp_read_write`, across a short link.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use mysql_blocking::Connection;

use crate::clients::{Clients, Layer};
use crate::link::Link;
use crate::measure::{Contender, Outcome, Race, quantile};
use crate::raw::RawQuery;
use crate::report::{Column, Goal, MIX, Report};
use crate::script::{Arguments, Digest, Script, Statement, Tasks, Way, lineup, with_tuple};
use crate::server::{Endpoint, Server};

const EACH_WAY: Duration = Duration::from_micros(500);
const CONNECTIONS: i64 = 4;
/// For each connection, in one run.
const TRANSACTIONS: usize = 25;
const ROWS: i64 = 10_000;
const RANGE: i64 = 100;

const RANGES: [&str; 4] = [
    "SELECT c FROM sbtest WHERE id BETWEEN ? AND ?",
    "SELECT CAST(SUM(k) AS CHAR) FROM sbtest WHERE id BETWEEN ? AND ?",
    "SELECT c FROM sbtest WHERE id BETWEEN ? AND ? ORDER BY c",
    "SELECT DISTINCT c FROM sbtest WHERE id BETWEEN ? AND ? ORDER BY c",
];

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    create_table(&mut server.admin)?;
    let expected = Expected::find(&server.endpoint)?;
    let link = Link::start(&server.endpoint, EACH_WAY)?;
    let ping = link.round_trip(200)?.as_secs_f64() * 1e3;
    report.fact("A ping through the mix's link, ms", ping, Goal::None);

    let clients = Clients::new(&link.endpoint, Layer::Plain)?;
    let mut race = |way, title: &str, mut contenders: Vec<Contender>| {
        let tasks = tasks(way);
        for mut player in lineup(&clients, way, CONNECTIONS as usize)? {
            player.load(&tasks)?;
            let (name, process) = (player.name, player.process());
            let contender = Contender::new(name, move || {
                ensure!(player.play()? == expected.digest, "it read other values");
                Ok(())
            });
            contenders.push(process.into_iter().fold(contender, Contender::timed_in));
        }
        let checked = contenders.into_iter().map(|one| expected.checked(one, &server.endpoint));
        let outcome = report.run(Race {
            title: format!("Mix, {title}"),
            unit: "transaction",
            units: CONNECTIONS as u64 * TRANSACTIONS as u64,
            contenders: checked.collect::<Result<_>>()?,
        })?;
        let rates = || outcome.figures(|timing| Some(1e9 / quantile(&timing.wall, 0.5)));
        report.column(MIX, Column::rate(format!("Per second, {title}")), rates());
        report.column(MIX, Column::cost(format!("CPU, µs, {title}"), 0), outcome.cpu(1e3));
        report.chart(&format!("Transactions a second, 1 ms apart, {title}"), rates());
        anyhow::Ok(outcome)
    };
    let bound = race(Way::Pipelined, "bound arguments", vec![raw_socket(&link, expected)?])?;
    let text = race(Way::OneText, "one text", Vec::new())?;

    let ours = quantile(&bound.of("tokio").wall, 0.5);
    let best = |outcome: &Outcome| {
        let peers = outcome.peers().into_iter().map(|name| quantile(&outcome.of(name).wall, 0.5));
        peers.fold(f64::MAX, f64::min)
    };
    let what = "Mix, throughput: our pipeline / best peer with";
    report.fact(format!("{what} bound arguments"), best(&bound) / ours, Goal::AtLeast(2.0));
    report.fact(format!("{what} one text"), best(&text) / ours, Goal::None);
    Ok(())
}

/// A linear congruential generator with a fixed seed, so that all get the same work.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 24) as i64 % bound
    }

    /// Groups of digits. Their number varies a little, which the digest sees.
    fn text(&mut self, groups: usize) -> String {
        Vec::from_iter((0..groups).map(|_| self.below(100_000_000_000).to_string())).join("-")
    }
}

fn create_table(admin: &mut Connection) -> Result<()> {
    let create = "CREATE TABLE sbtest (id INT PRIMARY KEY, k INT NOT NULL, c CHAR(120) NOT NULL,
        pad CHAR(60) NOT NULL, KEY (k)); CREATE TABLE sbtest_start LIKE sbtest";
    admin.query(create, ()).execute()?;
    let mut random = Random(0);
    let row = |id| (id, random.below(ROWS), random.text(10), random.text(5));
    admin.insert_many("sbtest_start", Vec::from_iter((0..ROWS).map(row)))?;
    admin.query("INSERT INTO sbtest SELECT * FROM sbtest_start", ()).execute()?;
    Ok(())
}

/// Each task keeps to rows of its own. So none waits for a lock, and what it reads is certain.
fn tasks(way: Way) -> Tasks {
    let share = ROWS / CONNECTIONS;
    let task = |task: i64| {
        let mut random = Random(task as u64 + 1);
        let script = |_| Script::new(way, transaction(&mut random, task * share, share));
        (0..TRANSACTIONS).map(script).collect()
    };
    (0..CONNECTIONS).map(task).collect()
}

fn transaction(random: &mut Random, first: i64, count: i64) -> Vec<Statement> {
    use Arguments::{Key, Range, Row, TextAndKey};
    let (k, c, new_c, pad) = (random.below(ROWS), random.text(10), random.text(10), random.text(5));
    let mut key = || first + random.below(count - RANGE);
    let mut all =
        Vec::from_iter((0..10).map(|_| ("SELECT c FROM sbtest WHERE id = ?", Key(key()))));
    all.extend(RANGES.map(|sql| (sql, key())).map(|(sql, id)| (sql, Range(id, id + RANGE - 1))));
    let replaced = key();
    all.extend([
        ("UPDATE sbtest SET k = k + 1 WHERE id = ?", Key(key())),
        ("UPDATE sbtest SET c = ? WHERE id = ?", TextAndKey(c, key())),
        ("DELETE FROM sbtest WHERE id = ?", Key(replaced)),
        ("INSERT INTO sbtest (id, k, c, pad) VALUES (?, ?, ?, ?)", Row(replaced, k, new_c, pad)),
    ]);
    all.into_iter().map(|(sql, arguments)| Statement { sql, arguments }).collect()
}

/// What a run must read, and must leave in the table.
#[derive(Clone, Copy)]
struct Expected {
    digest: u64,
    rows: u64,
    table: u64,
}

impl Expected {
    /// Runs the statements one by one, in the plainest way.
    fn find(endpoint: &Endpoint) -> Result<Self> {
        let (mut conn, mut sum, mut rows) = (Connection::connect(endpoint.options())?, 0u64, 0);
        let mut tx = conn.begin()?;
        for scripts in tasks(Way::Stepwise).iter() {
            let mut digest = Digest::default();
            for statement in scripts.iter().flat_map(|script| &script.statements) {
                let texts: Vec<String> =
                    with_tuple!(statement, |all| tx.query(statement.sql, all).all()?);
                texts.iter().for_each(|text| digest.add(text));
                rows += texts.len() as u64;
            }
            sum = sum.wrapping_add(digest.0);
        }
        tx.commit()?;
        Ok(Self { digest: sum, rows, table: sum_and_restore(&mut conn)? })
    }

    fn checked(self, contender: Contender, endpoint: &Endpoint) -> Result<Contender> {
        let mut conn = Connection::connect(endpoint.options())?;
        Ok(contender.followed_by(move || {
            ensure!(sum_and_restore(&mut conn)? == self.table, "it wrote other values");
            Ok(())
        }))
    }
}

fn sum_and_restore(conn: &mut Connection) -> Result<u64> {
    let sum =
        conn.query("SELECT SUM(CRC32(CONCAT_WS(',', id, k, c, pad))) FROM sbtest", ()).one()?;
    let restore = "UPDATE sbtest t JOIN sbtest_start s USING (id)
        SET t.k = s.k, t.c = s.c, t.pad = s.pad WHERE (t.k, t.c) <> (s.k, s.c)";
    conn.query(restore, ()).execute()?;
    Ok(sum)
}

/// The limit: a whole transaction in one write. No driver may do that, since its COMMIT would
/// follow a statement that failed.
fn raw_socket(link: &Link, expected: Expected) -> Result<Contender> {
    let encode = |scripts: &Vec<Script>| {
        let statements = &scripts[0].statements;
        let prepared = Vec::from_iter(statements.iter().map(|statement| statement.sql));
        let query = RawQuery::encode(&link.endpoint, &prepared, |client, mark| {
            for script in scripts {
                client.query("BEGIN")?;
                mark(client);
                for statement in &script.statements {
                    with_tuple!(statement, |all| client.execute(statement.sql, &all)?);
                    mark(client);
                }
                client.query("COMMIT")?;
                mark(client);
            }
            Ok(())
        })?;
        anyhow::Ok((query, statements.len() + 2))
    };
    let mut sockets = tasks(Way::Pipelined).iter().map(encode).collect::<Result<Vec<_>>>()?;
    Ok(Contender::new("raw socket", move || {
        let task = |(query, len): &mut (RawQuery, usize)| -> Result<u64> {
            (0..TRANSACTIONS).map(|at| query.count_rows(at * *len..(at + 1) * *len)).sum()
        };
        let rows = thread::scope(|scope| {
            let threads = Vec::from_iter(sockets.iter_mut().map(|one| scope.spawn(|| task(one))));
            threads.into_iter().map(|thread| thread.join().expect("no panic")).sum::<Result<u64>>()
        })?;
        ensure!(rows == expected.rows, "counted {rows} rows of {}", expected.rows);
        Ok(())
    }))
}
