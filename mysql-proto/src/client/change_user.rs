//! Logs in again on a connection that is open.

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
        if self.session.is_x_protocol {
            return Err(Error::usage("a change of user needs the classic protocol"));
        }
        let is_idle = self.is_idle() && self.chores.is_empty();
        let Some(terms) = self.terms.as_deref().filter(|_| is_idle) else {
            return Err(Error::usage("the user cannot change while a reply is due"));
        };
        let mut terms = terms.clone();
        terms.config.set_credentials(credentials);
        terms.config.database.clone_from(&baseline.database);
        let login = Login::change_user(terms, &mut self.framer, &self.session)?;
        self.statements.forget_all();
        self.unfinished_statement = None;
        self.session.forget_state();
        self.session.database.clone_from(&baseline.database);
        self.restore_settings(baseline);
        self.phase = Phase::LoggingIn(Box::new(login));
        Ok(())
    }
}
