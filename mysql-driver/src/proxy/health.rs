//! Logs in to each backend now and then, to know which are up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mysql_proto::Result;
use mysql_proto::client::Session;
use mysql_proto::relay::SHARED;

use super::Shared;
use crate::Options;
use crate::runtime::{Deadline, Runtime, sleep_until};
use crate::session::connect_host;

/// Returns a session that has every capability that the backend could share with a client.
pub(super) async fn probe(
    runtime: &Arc<dyn Runtime>,
    options: &Options,
    timeout: Duration,
) -> Result<Session> {
    let mut options = options.clone().check_session(false);
    options.client.extra_capabilities = SHARED;
    let deadline = Deadline::within(timeout, "the time for a health check");
    let mut link = connect_host(runtime.clone(), Arc::new(options), deadline).await?;
    link.deadline = deadline;
    link.client.ping()?;
    link.event().await?;
    Ok(link.client.session().clone())
}

/// Each backend has its own task, so that one that hangs delays no other. They end with the proxy.
pub(super) fn keep_checking(shared: &Arc<Shared>) {
    for backend in shared.backends.clone() {
        let (runtime, proxy) = (shared.runtime.clone(), Arc::downgrade(shared));
        let (interval, timeout) = (shared.options.health_interval, shared.options.health_timeout);
        shared.runtime.spawn(Box::pin(async move {
            while let Some(due) = Instant::now().checked_add(interval) {
                sleep_until(&*runtime, due).await;
                if proxy.strong_count() == 0 {
                    return;
                }
                backend.set_failure(probe(&runtime, backend.options(), timeout).await.err());
            }
        }));
    }
}
