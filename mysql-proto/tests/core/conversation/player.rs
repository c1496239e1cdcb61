//! Runs a client through a script, and records what it reports.

use std::collections::VecDeque;
use std::io::Read;

use mysql_proto::Result;
use mysql_proto::client::{Client, Config, Event};
use mysql_proto::frame::Compression;
use mysql_proto::row::Row;

use super::script::{Call, Script, Seen};
use crate::stream::Cuts;

/// Far more than any script needs, so that an endless run of events fails the test.
const MAX_STEPS: usize = 1_000_000;

/// Makes the script's calls. The server answers each write with the next burst of `wire`, in
/// reads of the sizes in `cuts`, and hangs up if the client waits for more than that.
pub(crate) fn play(
    script: &Script,
    wire: Vec<Vec<u8>>,
    is_compressed: bool,
    cuts: &Cuts,
    inspect: fn(Row<'_>),
) -> Vec<Seen> {
    let mut config = Config::new(|bytes| {
        bytes.fill(7);
        Ok(())
    });
    config.password = String::from("secret").into();
    config.is_local = true;
    config.compression = Vec::from_iter(is_compressed.then_some(Compression::Zlib));
    let mut bursts = wire.into_iter();
    let mut player = Player {
        client: Client::new(config),
        in_flight: bursts.next().unwrap_or_default().into(),
        bursts,
        sizes: Box::new(cuts.sizes()),
        inspect,
        steps: 0,
        seen: Vec::new(),
    };
    player.watch(None, "");
    for (call, patience) in &script.calls {
        player.call(call, *patience);
    }
    player.drain();
    player.seen
}

struct Player {
    client: Client,
    in_flight: VecDeque<u8>,
    bursts: std::vec::IntoIter<Vec<u8>>,
    sizes: Box<dyn Iterator<Item = usize>>,
    inspect: fn(Row<'_>),
    steps: usize,
    seen: Vec<Seen>,
}

impl Player {
    fn call(&mut self, call: &Call, patience: Option<usize>) {
        let (queued, sql) = match call {
            Call::Ping => (self.client.ping(), ""),
            Call::Query | Call::Withdraw => (self.client.query("query"), ""),
            Call::Prepare(sql) => (self.client.prepare(sql), &**sql),
            Call::Execute(sql, params) => (self.client.execute(sql, params), &**sql),
        };
        match (queued, call) {
            (Err(error), _) => self.seen.push(Seen::Error(error.kind(), error.code())),
            (Ok(()), Call::Withdraw) => self.client.abandon(),
            (Ok(()), _) => {
                self.write();
                self.watch(patience, sql);
            }
        }
    }

    /// Records events to the end of the reply, or abandons it after `patience` of them.
    fn watch(&mut self, patience: Option<usize>, sql: &str) {
        for _ in 0..patience.unwrap_or(usize::MAX) {
            let seen = match self.next_event() {
                Ok(event) => self.describe(event, sql),
                Err(error) => Seen::Error(error.kind(), error.code()),
            };
            self.seen.push(seen);
            if self.client.is_idle() || self.client.is_closed() {
                return;
            }
        }
        self.client.abandon();
    }

    /// Reads what is left of abandoned replies, which must be silent.
    fn drain(&mut self) {
        if !self.client.is_closed() {
            match self.next_event() {
                Ok(event) => assert_eq!(event, Event::Ready),
                Err(error) => self.seen.push(Seen::Error(error.kind(), error.code())),
            }
        }
    }

    fn describe(&self, event: Event, sql: &str) -> Seen {
        let (client, done) = (&self.client, self.client.done());
        match event {
            Event::Ready => Seen::LoggedIn,
            Event::Columns => {
                Seen::Columns(client.columns().iter().map(|c| c.column_type()).collect())
            }
            Event::Row => {
                let row = client.row().unwrap();
                (self.inspect)(row);
                Seen::Row(row.values().map(|value| value.get().ok()).collect())
            }
            Event::Done => Seen::Done {
                rows_affected: done.rows_affected(),
                warnings: done.warning_count(),
                has_more: done.has_more_results(),
            },
            Event::Prepared => {
                let statement = client.statement(sql).unwrap();
                Seen::Prepared {
                    params: statement.param_count(),
                    columns: statement.columns().len(),
                }
            }
            other => panic!("nothing asked for {other:?}"),
        }
    }

    fn next_event(&mut self) -> Result<Event> {
        loop {
            self.steps += 1;
            assert!(self.steps < MAX_STEPS, "the client makes no progress");
            match self.client.step()? {
                Event::NeedInput => self.read(),
                event => return Ok(event),
            }
        }
    }

    fn write(&mut self) {
        if let len @ 1.. = self.client.pending_output().len() {
            self.client.sent(len);
            self.in_flight.extend(self.bursts.next().unwrap_or_default());
        }
    }

    fn read(&mut self) {
        self.write();
        let space = self.client.read_space();
        assert!(!space.is_empty(), "there must always be room to read");
        let size = space.len().min(self.sizes.next().unwrap());
        let len = self.in_flight.read(&mut space[..size]).unwrap();
        self.client.received(len);
    }
}
