//! A server for an application's own tests.

mod expectation;

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use expectation::Expectation;
use expectation::{Answer, Expected};
use mysql_proto::client::Done;
use mysql_proto::message::{ColumnType, Status};
use mysql_proto::server::{Field, Query, pattern};
use mysql_proto::value::Value;
use mysql_proto::{Error, ErrorKind, Result};

use super::gate::Stage;
use super::{AllowAnyone, Command, Peer, Reply, Server, ServerOptions, kind};
use crate::runtime::{Deadline, Runtime, sleep_until};

/// A server on a free loopback port that expects certain queries, in order, and gives canned
/// answers. Any client may log in. It stops when it is dropped.
///
/// ```
/// # use mysql_driver::{Connection, Result, runtime::Runtime, server::Mock};
/// # async fn test<R: Runtime>() -> Result<()> {
/// let mock = Mock::<R>::start()?;
/// mock.expect("SELECT name FROM users WHERE id = ?").with((7,)).rows(["name"], [("Ada",)]);
///
/// let mut conn = Connection::<R>::connect(mock.url()).await?;
/// let name: String = conn.query("SELECT name FROM users WHERE id = ?", (7,)).one().await?;
/// mock.verify()
/// # }
/// ```
pub struct Mock<R> {
    server: Server<R>,
    address: SocketAddr,
    script: Arc<Script>,
}

#[derive(Default)]
struct Script(Mutex<State>);

#[derive(Default)]
struct State {
    expected: VecDeque<Expected>,
    /// The rows of the last `INSERT` that were counted in its answer, and have not come yet.
    rest_of_batch: Option<Expected>,
    faults: Vec<String>,
}

impl Script {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self, query: &Query, zone: &str) -> Option<Expected> {
        self.take_next(query, zone).or_else(|| self.continue_batch(query))
    }

    fn continue_batch(&self, query: &Query) -> Option<Expected> {
        let mut state = self.state();
        let rest = state.rest_of_batch.as_mut()?;
        *rest = rest.rest_after(rest.rows_of(query)?.len())?;
        Some(rest.clone().answered(Answer::Done(Done::default())))
    }

    /// Takes the next expectation, if `query` meets it. The rows of a batch may each meet their own.
    fn take_next(&self, query: &Query, zone: &str) -> Option<Expected> {
        let State { expected, rest_of_batch, .. } = &mut *self.state();
        let rows = expected.front()?.rows_of(query)?;
        *rest_of_batch = None;
        if expected[0].takes(&rows.concat(), zone) {
            if pattern::is_insertion(&expected[0].sql) {
                *rest_of_batch = expected[0].rest_after(rows.len());
            }
            return expected.pop_front();
        }
        let mut total = Done::default();
        for (index, row) in rows.iter().enumerate() {
            let one = expected.get(index)?;
            (one.rows_of(query).is_some() && one.takes(row, zone)).then_some(())?;
            match &one.answer {
                Answer::Done(done) => {
                    let first_id = total.last_insert_id().or(done.last_insert_id());
                    total.merge(done);
                    total = total.with_last_insert_id(first_id.unwrap_or(0));
                }
                // As in a table with transactions, nothing has happened, so the client may try fewer.
                Answer::Error(_) => return Some(one.clone()),
                _ => return expected.drain(..=index).next_back(),
            }
        }
        let last = expected.drain(..rows.len()).next_back()?;
        Some(last.answered(Answer::Done(total)))
    }

    fn note_unexpected(&self, query: &Query) -> Error {
        let mut state = self.state();
        let wanted = state.expected.front().map_or("nothing more".into(), Expected::to_string);
        let got =
            expectation::describe(&String::from_utf8_lossy(query.sql_bytes()), query.params());
        let fault = format!("the mock expected {wanted}, but got {got}");
        state.faults.push(fault.clone());
        Error::new(ErrorKind::Usage, fault)
    }
}

impl<R: Runtime> Mock<R> {
    /// Starts to listen. The queries that clients send at connect need no expectations.
    pub fn start() -> Result<Self> {
        let mut options = ServerOptions::new(AllowAnyone).answer_probes();
        let version = std::mem::replace(&mut options.core.version, pattern::MOCK_VERSION.into());
        options = options.variable("version", version);
        options.core.defers_probes = true;
        let server = Server::new(options)?;
        let mut address = SocketAddr::from(([127, 0, 0, 1], 0));
        let (listener, script) = (server.bind(address)?, Arc::<Script>::default());
        address = listener.address().unwrap_or(address);
        let shared = script.clone();
        // A client that hangs up is the test's own business.
        let serving = listener.serve(move |peer| {
            let script = shared.clone();
            async move { _ = converse(peer, &script).await }
        });
        server.shared.runtime.spawn(Box::pin(async { _ = serving.await }));
        Ok(Self { server, address, script })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A URL for it.
    pub fn url(&self) -> String {
        format!("mysql://mock@{}/mock", self.address)
    }

    /// Expects this SQL next, on any connection, as the application writes it: with `:name`s, with
    /// `IN (?)` for a list, and with one row for a batch. Outside quotes, whitespace makes no
    /// difference. The expectation holds once it has been given an answer.
    pub fn expect(&self, sql: &str) -> Expectation<'_> {
        Expectation::new(&self.script, sql)
    }

    /// Fails if an expectation has not been met, or if a query came that was not expected.
    pub fn verify(&self) -> Result<()> {
        let state = self.script.state();
        let unmet = state.expected.iter().map(|expected| format!("the mock never got {expected}"));
        let faults: Vec<_> = state.faults.iter().cloned().chain(unmet).collect();
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::Usage, faults.join("; ")))
        }
    }
}

impl<R> Drop for Mock<R> {
    fn drop(&mut self) {
        self.server.shared.gate.advance(Stage::Closed);
    }
}

impl<R> fmt::Debug for Mock<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Mock").field(&self.address).finish()
    }
}

async fn converse(mut peer: Peer, script: &Script) -> Result<()> {
    let runtime = peer.channel.shared.runtime.clone();
    // After a batch has failed: whether its expectations are still there for another try.
    let mut is_undone = None;
    while let Some(command) = peer.next().await? {
        match command {
            Command::Prepare(query, reply) => {
                let fields = script.state().expected.iter().find_map(|one| one.fields_for(&query));
                reply.prepared(query.param_count(), &fields.unwrap_or_default()).await?;
            }
            Command::Query(query, mut reply) => {
                let zone = match reply.session().variable("time_zone") {
                    Some(Value::Text(zone)) => zone.to_string(),
                    _ => "SYSTEM".into(),
                };
                let (waiting, after_failure) = (script.state().expected.len(), is_undone.take());
                if let Some(expected) = script.take(&query, &zone) {
                    if let Answer::Error(_) = expected.answer {
                        is_undone = Some(script.state().expected.len() == waiting);
                    }
                    match Deadline::within(expected.delay, "the delay") {
                        _ if expected.delay.is_zero() => {}
                        Some(end) => sleep_until(&*runtime, end.at).await,
                        None => std::future::pending().await,
                    }
                    if !answer(expected, reply, &zone, script).await? {
                        break;
                    }
                } else if let Some(is_undone) =
                    after_failure.filter(|_| query.sql_bytes().starts_with(b"SHOW CREATE TABLE "))
                {
                    describe_table(is_undone, reply).await?;
                } else {
                    match reply.answer_probe(&query) {
                        Ok(true) => {}
                        Ok(false) => reply.error(script.note_unexpected(&query)).await?,
                        Err(refusal) => reply.error(refusal).await?,
                    }
                }
            }
            Command::UseDatabase(_, reply) | Command::Reset(reply) | Command::ChangeUser(reply) => {
                reply.ok().await?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// Answers the question that a client asks once a batch has failed.
async fn describe_table(is_undone: bool, reply: Reply<'_, kind::Results>) -> Result<()> {
    let engine = if is_undone { "InnoDB" } else { "MEMORY" };
    let fields = ["Table", "Create Table"].map(|name| Field::new(name, ColumnType::VAR_STRING));
    let mut rows = reply.rows(&fields)?;
    rows.write(("t", format!("CREATE TABLE t () ENGINE={engine}"))).await?;
    rows.finish().await
}

/// Returns whether the connection goes on.
async fn answer(
    expected: Expected,
    mut reply: Reply<'_, kind::Results>,
    zone: &str,
    script: &Script,
) -> Result<bool> {
    match expected.answer {
        Answer::Done(done) => {
            let mut status = reply.session().status();
            match &*expected.sql.to_ascii_uppercase() {
                "COMMIT" | "ROLLBACK" => status -= Status::IN_TRANSACTION,
                sql if sql.starts_with("START TRANSACTION") => {
                    status |= Status::IN_TRANSACTION;
                }
                _ => {}
            }
            reply.set_status(status);
            reply.done(done).await?;
        }
        Answer::Rows(fields, all) => {
            let mut rows = reply.rows(&fields)?;
            for row in all {
                let local =
                    |value: &_| pattern::in_zone(value, zone).unwrap_or(Value::clone(value));
                if let Err(unfit) = rows.write(Vec::from_iter(row.iter().map(local))).await {
                    // A client that has hung up is the test's own business.
                    if matches!(unfit.kind(), ErrorKind::Conversion | ErrorKind::Usage) {
                        let fault = format!("the mock cannot answer {:?}: {unfit}", expected.sql);
                        script.state().faults.push(fault);
                    }
                    return rows.error(unfit).await.map(|()| true);
                }
            }
            rows.finish().await?;
        }
        Answer::Error(error) => reply.error(error).await?,
        Answer::Disconnect => return Ok(false),
    }
    Ok(true)
}
