//! Our client and our server, joined in memory.

use std::num::NonZero;
use std::sync::Arc;

use mysql_proto::client::{self, Client, Done, Protocol, QueryOptions, Submitted};
use mysql_proto::frame::Compression;
use mysql_proto::message::{Capabilities, ColumnFlags, ColumnType};
use mysql_proto::server::{self, Account, Field, FilePiece, Origin, Plugin, Request, Server};
use mysql_proto::value::Value;
use mysql_proto::{Error, Result};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::generate::{self, SqlType};
use crate::seeded;

type Values = Vec<Value<'static>>;

#[derive(Clone, Debug)]
enum Step {
    Ping,
    Upload(Vec<u8>),
    Query { protocol: Protocol, fetch: u32, params: Values, results: Vec<Table>, fails: bool },
}

/// Without types, it is a result without rows.
#[derive(Clone, Debug)]
struct Table {
    types: Vec<SqlType>,
    rows: Vec<Values>,
}

fn table() -> impl Strategy<Value = Table> {
    vec(generate::sql_type(), 0..20).prop_flat_map(|types| {
        let row: Vec<_> = types.iter().copied().map(generate::value_of).collect();
        let most = if types.is_empty() { 1 } else { 6 };
        vec(row, 0..most).prop_map(move |rows| Table { types: types.clone(), rows })
    })
}

fn step() -> impl Strategy<Value = Step> {
    let kind = select(&[(Protocol::Text, 0), (Protocol::Prepared, 0), (Protocol::Prepared, 2)][..]);
    let query =
        (kind, vec(generate::value(), 0..10), vec(table(), 1..3), prop::bool::weighted(0.2));
    let query = query.prop_map(|((protocol, fetch), mut params, results, fails)| {
        params.retain(|_| protocol == Protocol::Prepared);
        Step::Query { protocol, fetch, params, results, fails }
    });
    prop_oneof![1 => Just(Step::Ping), 1 => generate::bytes().prop_map(Step::Upload), 6 => query]
}

/// Optional capabilities that one side lacks.
fn lacking() -> impl Strategy<Value = Capabilities> {
    use Capabilities as C;
    let optional = vec![
        C::DEPRECATE_EOF,
        C::COMPRESS,
        C::QUERY_ATTRIBUTES,
        C::CONNECT_ATTRS,
        C::PLUGIN_AUTH_LENENC_DATA,
        C::MULTI_STATEMENTS,
    ];
    subsequence(optional, 0..3).prop_map(Capabilities::from_iter)
}

fn field(sql_type: &SqlType) -> Field {
    let sign = if sql_type.is_unsigned { ColumnFlags::UNSIGNED } else { ColumnFlags::empty() };
    let field = Field::new("c", sql_type.code).flags(sign);
    if sql_type.code == ColumnType::BLOB { field.bytes() } else { field }
}

fn random(bytes: &mut [u8]) -> Result<()> {
    fastrand::fill(bytes);
    Ok(())
}

fn server(lacks: Capabilities, max_held_bytes: usize) -> Server {
    let mut config = server::Config::new(random);
    (config.capabilities, config.max_held_bytes) = (config.capabilities - lacks, max_held_bytes);
    config.probes = Some(Default::default());
    let mut origin = Origin::default();
    (origin.is_local, origin.is_trusted_proxy) = (true, true);
    Server::new(Arc::new(config), origin)
}

struct Pair {
    client: Client,
    server: Server,
    plugin: Plugin,
    splits: fastrand::Rng,
    /// What the server has had of a file so far.
    file: Option<Vec<u8>>,
    recorded: Vec<u8>,
}

impl Pair {
    fn new(
        (client_lacks, server_lacks): (Capabilities, Capabilities),
        plugin: Plugin,
        seed: u64,
    ) -> Self {
        fastrand::seed(seed);
        let mut config = client::Config::new(random);
        (config.user, config.password) = ("app".into(), "secret".into());
        (config.is_local, config.allow_cleartext, config.query_attributes) = (true, true, true);
        (config.compression, config.disabled_capabilities) =
            (vec![Compression::Zlib], client_lacks);
        // Little enough, half the time, that some cursors are declined.
        let server = server(server_lacks, if seed.is_multiple_of(2) { 300 } else { 1 << 20 });
        let splits = fastrand::Rng::with_seed(seed);
        Self { client: Client::new(config), server, plugin, splits, file: None, recorded: vec![] }
    }

    fn next(&mut self, step: &Step) -> Result<client::Event> {
        loop {
            match self.client.step()? {
                client::Event::NeedInput => self.move_some_bytes(step),
                event => return Ok(event),
            }
        }
    }

    fn move_some_bytes(&mut self, step: &Step) {
        let most = 1 << self.splits.u8(0..9);
        let (up, down) = (self.client.pending_output(), self.server.pending_output());
        assert!(!up.is_empty() || !down.is_empty(), "both sides wait");
        if up.is_empty() {
            let len = copy(down, self.client.read_space(), most);
            self.client.received(len);
            return self.server.sent(len);
        }
        let len = copy(up, self.server.read_space(), most);
        self.recorded.extend(&up[..len]);
        self.server.received(len);
        self.client.sent(len);
        while self.serve(step).unwrap() {}
    }

    /// Returns whether the server has more to do without input.
    fn serve(&mut self, step: &Step) -> Result<bool> {
        let server = &mut self.server;
        if let (Some(file), Step::Upload(expected)) = (&mut self.file, step) {
            match server.step_file()? {
                FilePiece::NeedInput => return Ok(false),
                FilePiece::Data => file.extend(server.file_data()),
                FilePiece::End => {
                    assert_eq!(self.file.take().as_ref(), Some(expected));
                    server.ok(&Done::default())?;
                }
            }
            return Ok(true);
        }
        match (server.step()?, step) {
            (server::Event::NeedInput, _) => return Ok(false),
            (server::Event::NeedAccount, _) => {
                server.set_account(Account::new(self.plugin, "secret"))
            }
            (server::Event::Request(Request::Prepare(query)), _) => {
                server.prepared(query.param_count(), &[])?;
            }
            (server::Event::Request(Request::Query(_)), Step::Upload(_)) => {
                self.file = Some(Vec::new());
                server.request_file("file")?;
            }
            (
                server::Event::Request(Request::Query(query)),
                Step::Query { params, results, fails, .. },
            ) => {
                assert_eq!(query.params(), params);
                for (left, table) in (0..results.len()).rev().zip(results) {
                    if !table.types.is_empty() {
                        server.start_rows(&table.types.iter().map(field).collect::<Vec<_>>())?;
                        table.rows.iter().try_for_each(|row| server.row(row))?;
                    }
                    match (left, fails) {
                        (0, true) => server.error(Error::server(1644, "45000", "as asked"))?,
                        (0, false) => server.ok(&Done::default())?,
                        _ => server.ok_and_more(&Done::default())?,
                    }
                }
            }
            _ => {}
        }
        Ok(true)
    }

    fn play(&mut self, step: &Step) -> Result<()> {
        assert_eq!(self.next(step)?, client::Event::Ready);
        let mut options = QueryOptions::default();
        let Step::Query { protocol, fetch, params, results, fails } = step else {
            if let Step::Upload(file) = step {
                options.has_file = true;
                self.client.submit("LOAD", &(), &options)?;
                assert_eq!(self.next(step)?, client::Event::FileRequested);
                file.chunks(100).try_for_each(|chunk| self.client.send_file_data(chunk))?;
                self.client.end_file()?;
            } else {
                self.client.ping()?;
            }
            assert_eq!(self.next(step)?, client::Event::Done);
            return Ok(());
        };

        (options.protocol, options.fetch_size) = (*protocol, NonZero::new(*fetch));
        let sql = format!("SELECT {}", "?".repeat(params.len()));
        while let Submitted::Preparation = self.client.submit(&sql, params, &options)? {
            assert_eq!(self.next(step)?, client::Event::Prepared);
        }
        for (left, table) in (0..results.len()).rev().zip(results) {
            let mut rows: Vec<Values> = Vec::new();
            let end = loop {
                match self.next(step) {
                    Ok(client::Event::Columns) => {}
                    Ok(client::Event::Row) => rows.push(self.client.row().unwrap().decode()?),
                    end => break end.map_err(|error| error.code()),
                }
            };
            let is_failure = left == 0 && *fails;
            assert_eq!(end, if is_failure { Err(Some(1644)) } else { Ok(client::Event::Done) });
            // Rows that were kept for a cursor go with the failure.
            assert!(
                rows == table.rows || (is_failure && *fetch > 0 && rows.is_empty()),
                "{rows:?}"
            );
        }
        Ok(())
    }
}

fn copy(from: &[u8], to: &mut [u8], most: usize) -> usize {
    let len = from.len().min(to.len()).min(most);
    to[..len].copy_from_slice(&from[..len]);
    len
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn each_side_gets_what_the_other_sent(
        lacks in (lacking(), lacking()),
        plugin in select(&[Plugin::CachingSha2, Plugin::Native, Plugin::Clear, Plugin::Dialog][..]),
        steps in vec(step(), 1..8),
        seed in any::<u64>(),
    ) {
        let mut pair = Pair::new(lacks, plugin, seed);
        steps.iter().try_for_each(|step| pair.play(step))?;
    }

    #[test]
    fn a_damaged_client_never_makes_the_server_panic_or_spin(
        lacks in lacking(),
        steps in vec(step(), 1..5),
        damage in vec((any::<prop::sample::Index>(), generate::byte()), 1..6),
    ) {
        let mut pair = Pair::new((lacks, Capabilities::COMPRESS), Plugin::CachingSha2, 1);
        steps.iter().try_for_each(|step| pair.play(step))?;
        let mut input = pair.recorded;
        damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut input) = byte);

        let (mut server, mut rest) = (server(Capabilities::empty(), 300), &input[..]);
        let has_ended = (0..input.len() + 9).any(|_| {
            match server.step() {
                Err(_) | Ok(server::Event::Closed) => return true,
                Ok(server::Event::NeedInput) => {
                    let len = copy(rest, server.read_space(), 50);
                    server.received(len);
                    rest = &rest[len..];
                }
                Ok(server::Event::NeedAccount) => server.set_account(Account::unprotected()),
                Ok(server::Event::Request(Request::Prepare(query))) => {
                    server.prepared(query.param_count(), &[]).unwrap();
                }
                Ok(_) => {}
            }
            false
        });
        prop_assert!(has_ended);
    }
}
