//! Stops a running statement with `KILL QUERY`, sent over a second connection.
//!
//! A kill takes time to arrive, and hits whatever runs by then. So the connection starts nothing new
//! while one is under way, and one that is still connecting when its statement ends is dropped.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use mysql_proto::{Delivery, Error, ErrorKind, Result, codes};

use crate::Options;
use crate::connect::connect_host;
use crate::deadline::Deadline;
use crate::link::Link;
use crate::runtime::Runtime;

/// How long a kill may take, and then how long its statement may take to stop.
pub(crate) const GRACE: Duration = Duration::from_secs(5);
const TIME_TO_STOP: &str = "the time to stop a statement";

/// Which session of which server a connection is, by the server's own word.
pub(crate) type Identity = (u64, String);

const IDENTITY: &str = "SELECT CONNECTION_ID(), CONCAT_WS(':', @@hostname, @@port, @@server_id)";

/// Stops a connection's running statement from another task or thread.
#[derive(Clone)]
pub struct CancelHandle(Arc<Target>);

struct Target {
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    connection_id: u64,
    server: Option<String>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Counts the connection's operations.
    operation: u64,
    is_requested: bool,
    kills_under_way: usize,
    aftermath: Aftermath,
    /// When a kill for the current operation last ended.
    killed_at: Option<Instant>,
    waiter: Option<Waker>,
    /// The connection is closed or back in its pool.
    is_detached: bool,
}

/// What kills have left for the connection's next operation to deal with, mildest first.
#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Aftermath {
    #[default]
    Nothing,
    Killed,
    /// A kill was sent but never answered, so it may strike at any time.
    Unanswered,
}

impl CancelHandle {
    /// Asks the server to stop the statement that is running now. It then fails with
    /// [`ErrorClass::Interrupted`](crate::ErrorClass::Interrupted), unless it was about to end
    /// anyway, and the connection stays usable. A later statement is never hit.
    ///
    /// This does nothing once the connection is closed or back in its pool. If the future is dropped
    /// after the kill has left, the connection is closed rather than risk its next statement.
    pub async fn cancel(&self) -> Result<()> {
        let target = &*self.0;
        let Some(operation) = target.request() else { return Ok(()) };
        let deadline = grace();
        let mut killer =
            connect_host(target.runtime.clone(), target.options.clone(), deadline).await?;
        if killer.identity.as_ref().map(|(_, server)| server) != target.server.as_ref() {
            let message = "cannot cancel: a second connection has reached another server";
            return Err(Error::new(ErrorKind::Io, message).with_delivery(Delivery::NotSent));
        }
        let Some(mut kill) = target.start_kill(operation) else { return Ok(()) };
        killer.deadline = deadline;
        let sql = format!("KILL QUERY {}", target.connection_id);
        let outcome = killer.query(sql, ()).execute().await;
        if !outcome.as_ref().is_err_and(|error| error.delivery() == Some(Delivery::Unknown)) {
            kill.aftermath = Aftermath::Killed;
        }
        match outcome {
            Err(error) if error.code() != Some(codes::NO_SUCH_THREAD) => Err(error),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for CancelHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CancelHandle").field(&self.0.connection_id).finish()
    }
}

impl Target {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn request(&self) -> Option<u64> {
        let mut state = self.state();
        state.is_requested = true;
        (!state.is_detached).then_some(state.operation)
    }

    fn start_kill(&self, operation: u64) -> Option<Kill<'_>> {
        let mut state = self.state();
        (state.operation == operation && !state.is_detached).then(|| {
            state.kills_under_way += 1;
            Kill { target: self, aftermath: Aftermath::Unanswered }
        })
    }
}

/// Holds the connection back while it lives.
struct Kill<'a> {
    target: &'a Target,
    aftermath: Aftermath,
}

impl Drop for Kill<'_> {
    fn drop(&mut self) {
        let mut state = self.target.state();
        state.kills_under_way -= 1;
        state.aftermath = state.aftermath.max(self.aftermath);
        state.killed_at = Some(Instant::now());
        let waiter = state.waiter.take();
        drop(state);
        waiter.into_iter().for_each(Waker::wake);
    }
}

/// The connection's end of its handles. Only a connection that has given one out has it.
pub(crate) struct Canceller(Arc<Target>);

impl Canceller {
    /// Is ready once no kill is under way. From then on, none is sent for an earlier operation.
    pub(crate) fn poll_next_operation(&self, cx: &Context<'_>) -> Poll<Aftermath> {
        let mut state = self.0.state();
        if state.kills_under_way > 0 {
            state.waiter = Some(cx.waker().clone());
            return Poll::Pending;
        }
        state.operation += 1;
        (state.is_requested, state.killed_at) = (false, None);
        Poll::Ready(std::mem::take(&mut state.aftermath))
    }

    /// When the current operation should have ended, if it has been killed.
    pub(crate) fn end_of_grace(&self) -> Option<Deadline> {
        Deadline::after(self.0.state().killed_at?, GRACE, TIME_TO_STOP)
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.0.state().is_requested
    }

    /// Returns whether no kill can reach the connection any more.
    pub(crate) fn detach(&self) -> bool {
        let mut state = self.0.state();
        state.is_detached = true;
        state.kills_under_way == 0 && state.aftermath == Aftermath::Nothing
    }
}

impl Drop for Canceller {
    fn drop(&mut self) {
        self.detach();
    }
}

impl Link {
    pub(crate) fn cancel_handle(&mut self) -> CancelHandle {
        if let Some(canceller) = &self.canceller {
            return CancelHandle(canceller.0.clone());
        }
        let (connection_id, server) = self.identity.clone().unzip();
        let target = Arc::new(Target {
            runtime: self.runtime().clone(),
            options: Arc::new(self.options().for_kill(self.peer)),
            connection_id: connection_id.unwrap_or(self.client.session().connection_id().into()),
            server,
            state: Mutex::new(State { is_detached: self.client.is_closed(), ..State::default() }),
        });
        self.canceller = Some(Canceller(target.clone()));
        CancelHandle(target)
    }

    pub(crate) async fn identify(&mut self) -> Result<()> {
        self.identity = Some(self.query(IDENTITY, ()).one().await?);
        Ok(())
    }
}

pub(crate) fn grace() -> Option<Deadline> {
    Deadline::within(GRACE, TIME_TO_STOP)
}
