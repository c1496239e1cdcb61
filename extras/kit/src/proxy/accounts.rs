//! Who may log in, and as whom on the backends. Both change with the configuration.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mysql_tokio::proxy::{Backend, Ending, Hooks, Stay};
use mysql_tokio::server::{Account, Authenticator, Session, Users};
use mysql_tokio::{Options, Result};

use super::config::Config;
use super::log;

#[derive(Clone, Default)]
pub(super) struct Accounts(Arc<Mutex<Tables>>);

#[derive(Default)]
struct Tables {
    users: Arc<Users>,
    /// A user that has been removed keeps its entry, since its sessions may yet move.
    on_backends: BTreeMap<String, Option<(String, String)>>,
}

impl Accounts {
    pub(super) fn set(&self, config: &Config) -> Result<()> {
        let mut users = Users::new();
        for (name, user) in &config.users {
            users = users.with_account(name, user.account()?);
        }
        let mut tables = self.tables();
        tables.users = Arc::new(users);
        tables.on_backends.extend(config.users.iter().map(|(name, user)| {
            (name.clone(), user.backend_user.clone().zip(user.backend_password.clone()))
        }));
        Ok(())
    }

    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Authenticator for Accounts {
    async fn account(&self, session: &Session) -> Result<Account> {
        let users = self.tables().users.clone();
        users.account(session).await
    }
}

impl Hooks for Accounts {
    fn backend_options(&self, session: &Session, options: Options) -> Options {
        match self.tables().on_backends.get(session.user()) {
            Some(Some((user, password))) => options.user(user).password(&**password),
            _ => options,
        }
    }

    fn stayed(&self, session: &Session, on: &Backend, why: &Stay) {
        log_stay(session.connection_id(), on, why);
    }

    fn closed(&self, session: &Session, ending: &Ending) {
        // A balancer's probe connects and leaves without a name.
        if ending.error.is_some() && !session.user().is_empty() {
            log(format_args!("connection {} has ended: {ending}", session.connection_id()));
        }
    }
}

pub(super) fn log_stay(id: u32, on: &Backend, why: &Stay) {
    let why = match why {
        Stay::Obstacle(obstacle) => format!("{obstacle:?}"),
        Stay::Failure(error) => error.to_string(),
        other => format!("{other:?}"),
    };
    log(format_args!("connection {id} stays on {}: {why}", on.address()));
}
