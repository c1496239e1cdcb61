//! Logs in to each backend now and then, to know which are up and how they greet.

use std::sync::Arc;
use std::time::Instant;

use mysql_proto::relay::SHARED;
use mysql_proto::{Error, Result};

use super::greeting::Greeting;
use super::{Backend, Shared};
use crate::runtime::{Deadline, sleep_until};
use crate::session::connect_host;

/// Whether it is the account that has used up what it may have, and not the server.
pub(super) fn is_accounts_limit(error: &Error) -> bool {
    matches!(error.code(), Some(1203 | 1226))
}

impl Shared {
    /// The greeting has every capability that the backend could share with a client.
    async fn probe(&self, backend: &Backend) -> Result<Greeting> {
        let mut options = backend.options().clone().check_session(false);
        options.client.extra_capabilities = SHARED;
        let deadline = Deadline::within(self.options.health_timeout, "the time for a health check");
        let mut link = connect_host(self.runtime.clone(), Arc::new(options), deadline).await?;
        let greeting = Greeting::of(link.client.session());
        link.deadline = deadline;
        link.client.ping()?;
        link.event().await.map(|_| greeting)
    }

    pub(super) async fn check(&self, backend: &Backend) {
        let failure =
            self.probe(backend).await.map(|greeting| backend.set_greeting(greeting)).err();
        let is_known = backend.greeting().is_some();
        backend.set_failure(failure.filter(|why| !(is_known && is_accounts_limit(why))));
    }

    pub(super) async fn check_all_at(&self, address: String) {
        for backend in self.backends().iter().filter(|backend| backend.address() == address) {
            self.check(backend).await;
        }
    }

    /// Each backend has its own task, so that one that hangs delays no other. It ends with the
    /// backend or the proxy.
    pub(super) fn keep_checking(self: &Arc<Self>, backend: Backend) {
        let (runtime, proxy) = (self.runtime.clone(), Arc::downgrade(self));
        let interval = self.options.health_interval;
        self.runtime.spawn(Box::pin(async move {
            while let Some(due) = Instant::now().checked_add(interval) {
                sleep_until(&*runtime, due).await;
                let Some(shared) = proxy.upgrade().filter(|_| !backend.is_removed()) else {
                    return;
                };
                shared.check(&backend).await;
            }
        }));
    }
}
