//! Logs in again on a connection that is open.

use super::authentication::Terms;
use super::{Baseline, Client, Login, Phase};
use crate::auth::Credentials;
use crate::{Error, Result};

impl Client {
    /// Queues a change to another account, which starts a new session from `baseline`. No reply
    /// may be due. Step until [`Ready`](super::Event::Ready).
    ///
    /// If this call fails, nothing has changed. A later failure closes the client, since servers
    /// differ in what they leave behind.
    pub fn change_user(&mut self, credentials: Credentials, baseline: &Baseline) -> Result<()> {
        self.ensure_open()?;
        if !self.session.abilities().can_change_user {
            return Err(Error::usage("a change of user needs the classic protocol"));
        }
        let (Phase::Open(Some(terms)), true) = (&self.phase, self.is_idle()) else {
            return Err(Error::usage("the user cannot change while a reply is due"));
        };
        let mut terms = Terms::clone(terms);
        terms.config.set_credentials(credentials);
        terms.config.database.clone_from(&baseline.database);
        let login = Login::change_user(terms, &mut self.framer, &self.session)?;
        self.statements.forget_all();
        self.statements.unfinished = None;
        self.session.forget_state();
        self.session.database.clone_from(&baseline.database);
        self.restore_settings(baseline);
        self.phase = Phase::LoggingIn(Box::new(login));
        self.trace_login();
        Ok(())
    }
}
