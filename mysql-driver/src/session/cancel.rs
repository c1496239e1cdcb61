//! Stops a running statement with `KILL QUERY`, sent over a second connection.

use std::fmt;
use std::sync::Arc;

use mysql_proto::{Delivery, Error, ErrorKind, Result, codes};

use super::connect_host;
use crate::link::Link;
use crate::link::kill::{Aftermath, Target, grace};
use crate::runtime::BoxFuture;

const IDENTITY: &str = "SELECT CONNECTION_ID(), CONCAT_WS(':', @@hostname, @@port, @@server_id)";

/// Stops a connection's running statement from another task or thread.
#[derive(Clone)]
pub struct CancelHandle(Arc<Target>);

impl CancelHandle {
    pub(crate) fn of(link: &mut Link) -> Self {
        Self(link.kill_target())
    }

    /// Asks the server to stop the statement that is running now. It then fails with
    /// [`ErrorClass::Interrupted`](crate::ErrorClass::Interrupted), unless it was about to end
    /// anyway, and the connection stays usable. A later statement is never hit.
    ///
    /// This does nothing once the connection is closed or back in its pool. If the future is dropped
    /// after the kill has left, the connection is closed rather than risk its next statement.
    pub async fn cancel(&self) -> Result<()> {
        kill(&self.0).await
    }
}

impl fmt::Debug for CancelHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CancelHandle").field(&self.0.connection_id).finish()
    }
}

pub(super) fn send_kill(target: Arc<Target>) -> BoxFuture<'static, Result<()>> {
    Box::pin(async move { kill(&target).await })
}

async fn kill(target: &Target) -> Result<()> {
    let Some(operation) = target.request() else { return Ok(()) };
    let deadline = grace();
    let mut killer =
        connect_host(target.runtime.clone(), target.options.clone(), deadline).await?.link;
    if killer.identity.as_ref().map(|(_, server)| server) != target.server.as_ref() {
        let message = "cannot cancel: a second connection has reached another server";
        return Err(Error::new(ErrorKind::Io, message).with_delivery(Delivery::NotSent));
    }
    let Some(mut kill) = target.start_kill(operation) else { return Ok(()) };
    killer.deadline = deadline;
    let sql = format!("KILL QUERY {}", target.connection_id);
    let outcome = killer.run(&sql).await;
    if !outcome.as_ref().is_err_and(|error| error.delivery() == Some(Delivery::Unknown)) {
        kill.aftermath = Aftermath::Killed;
    }
    match outcome {
        Err(error) if error.code() != Some(codes::NO_SUCH_THREAD) => Err(error),
        _ => Ok(()),
    }
}

pub(super) async fn identify(link: &mut Link) -> Result<()> {
    link.identity = Some(link.ask(IDENTITY).await?);
    Ok(())
}
