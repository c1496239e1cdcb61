//! A server for an application's own tests.

mod expectation;

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use expectation::Expectation;
use expectation::{Answer, Expected};
use mysql_proto::message::Status;
use mysql_proto::server::Query;
use mysql_proto::{Error, ErrorKind, Result};

use super::gate::Stage;
use super::{AllowAnyone, Command, Peer, Reply, Server, ServerOptions, kind};
use crate::deadline::Deadline;
use crate::runtime::{Runtime, sleep_until};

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
    faults: Vec<String>,
}

impl Script {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the next expectation, if `query` meets it.
    fn take(&self, query: &Query) -> Option<Expected> {
        let expected = &mut self.state().expected;
        expected.front()?.is_met_by(query).then(|| expected.pop_front())?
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

    /// Expects this SQL next, as text or prepared, on any connection. Outside quotes, runs of
    /// whitespace count as one space. The expectation holds once it has been given an answer.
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
    while let Some(command) = peer.next().await? {
        match command {
            Command::Prepare(query, reply) => {
                let fields = script.state().expected.iter().find_map(|one| one.fields_for(&query));
                reply.prepared(query.param_count(), &fields.unwrap_or_default()).await?;
            }
            Command::Query(query, mut reply) => match script.take(&query) {
                Some(expected) => {
                    if !expected.delay.is_zero() {
                        match Deadline::within(expected.delay, "the delay") {
                            Some(end) => sleep_until(&*runtime, end.at).await,
                            None => std::future::pending().await,
                        }
                    }
                    if !answer(expected, reply).await? {
                        break;
                    }
                }
                None => match reply.answer_probe(&query) {
                    Ok(true) => {}
                    Ok(false) => reply.error(script.note_unexpected(&query)).await?,
                    Err(refusal) => reply.error(refusal).await?,
                },
            },
            Command::UseDatabase(_, reply) | Command::Reset(reply) | Command::ChangeUser(reply) => {
                reply.ok().await?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// Returns whether the connection goes on.
async fn answer(expected: Expected, mut reply: Reply<'_, kind::Results>) -> Result<bool> {
    match expected.answer {
        Answer::Done(done) => {
            let mut status = reply.session().status();
            match &*expected.sql.to_ascii_uppercase() {
                "COMMIT" | "ROLLBACK" => status -= Status::IN_TRANSACTION,
                sql if sql == "BEGIN" || sql.starts_with("START TRANSACTION") => {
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
                if let Err(unfit) = rows.write(row).await {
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
