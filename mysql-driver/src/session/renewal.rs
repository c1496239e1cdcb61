//! Starts a session anew on the same socket.

use mysql_proto::auth::Credentials;
use mysql_proto::client::{Baseline, Event, InitConnect, Session};
use mysql_proto::{Error, Result, codes, quote_identifier};

use super::Established;
use super::secrets::{WITHHELD, reworded};
use super::setup::{NAMES, TRACK_STATE, assignments, set};
use crate::Options;

impl Established {
    /// What a reset or a change of user leaves to be set up, if the session is to have `options`.
    fn baseline(&self, options: &Options) -> Result<Baseline> {
        let session = self.client.session();
        // Some servers go back to their own character set.
        let names = match options.chosen_character_set() {
            Some(_) => None,
            None if !session.abilities().can_set_character_set => None,
            // MariaDB takes the login's collation to mean its own default.
            None if self.setup.is_checked || session.is_mariadb() => Some(NAMES),
            None => Some("NAMES 'utf8mb4' COLLATE 'utf8mb4_general_ci'"),
        };
        let own = names.into_iter().chain(self.setup.is_tracked.then_some(TRACK_STATE));
        let settings = set(own.map(str::to_owned).chain(assignments(options)?).collect());
        let commands = options.init_commands.iter().map(|command| command.0.clone());

        let mut baseline = Baseline::default();
        baseline.database.clone_from(&options.client.database);
        baseline.multi_statements = options.client.multi_statements;
        baseline.statements = settings.into_iter().chain(commands).collect();
        baseline.is_checked = self.setup.is_checked;
        Ok(baseline)
    }

    /// How to do again what `init_connect` did at the login, if it did anything.
    pub(crate) async fn init_connect(&mut self) -> Result<&InitConnect> {
        let InitConnect { statements, is_partial } = &self.setup.init_connect;
        if (*is_partial || !statements.is_empty()) && !self.setup.has_run_init_connect {
            match self.is_exempt_from_init_connect().await.map_err(|error| self.link.fail(error))? {
                true => self.setup.init_connect = InitConnect::default(),
                false => self.setup.has_run_init_connect = true,
            }
        }
        Ok(&self.setup.init_connect)
    }

    /// Starts the session anew, as it was after connecting.
    pub(crate) async fn reset(&mut self) -> Result<()> {
        self.reset_into(None).await
    }

    /// Like `reset`, and ends in `database` whatever the set-up uses.
    pub(crate) async fn reset_into(&mut self, database: Option<&str>) -> Result<()> {
        self.settle_for_command().await?;
        let mut baseline = self.baseline(self.options())?;
        baseline
            .statements
            .extend(database.map(quote_identifier).transpose()?.map(|name| format!("USE {name}")));
        let again = &self.init_connect().await?.statements;
        let names = again.iter().any(|sql| !sql.is_ascii()).then(|| format!("SET {NAMES}"));
        baseline.statements.splice(..0, names.into_iter().chain(again.iter().cloned()));
        self.client.reset(&baseline)?;
        self.drain().await.map_err(|error| self.after_failed_reset(error))
    }

    /// Logs in as another account, in a session that starts anew.
    pub(crate) async fn change_user(
        &mut self,
        credentials: Credentials,
        database: Option<&str>,
    ) -> Result<()> {
        self.settle_for_command().await?;
        let mut options = self.options().clone().database(database.unwrap_or_default());
        options.client.set_credentials(credentials.clone());
        options.login.credentials = None;
        let baseline = self.baseline(&options)?;
        self.client.spare_prepared_xa();
        self.drain().await?;
        self.client.change_user(credentials, &baseline)?;
        // Servers do not run it for the new account.
        self.setup.init_connect = Default::default();
        self.set_options(options);
        self.setup.has_changed_user = true;
        let changed = self.drain().await;
        changed.map_err(|error| self.after_failed_reset(error))
    }

    /// Takes out of a reset's error whatever could quote the SQL of its set-up.
    fn after_failed_reset(&self, error: Error) -> Error {
        let has_secrets = !self.options().variables.is_empty()
            || !self.options().init_commands.is_empty()
            || !self.setup.init_connect.statements.is_empty();
        if !has_secrets || error.code() == Some(codes::ACCESS_DENIED) {
            return error;
        }
        reworded(error, &format!("cannot reset the session: {WITHHELD}"))
    }

    async fn is_exempt_from_init_connect(&mut self) -> Result<bool> {
        self.client.query("SHOW GRANTS")?;
        let mut is_exempt = false;
        loop {
            match self.event().await {
                Ok(Event::Ready) => return Ok(is_exempt),
                // With `skip-grant-tables`, every account has every privilege.
                Err(error) if error.code() == Some(codes::OPTION_PREVENTS_STATEMENT) => {
                    is_exempt = true;
                }
                event => _ = event?,
            }
            let grant = self.client.row().and_then(|row| row.get::<&[u8]>(0).ok());
            is_exempt |= grant.is_some_and(|grant| {
                exempts(&String::from_utf8_lossy(grant), self.client.session())
            });
        }
    }
}

/// Whether a line of `SHOW GRANTS` makes the account one that `init_connect` is not run for.
fn exempts(grant: &str, session: &Session) -> bool {
    let is_enough = |name: &str| match name.trim() {
        "ALL PRIVILEGES" | "CONNECTION_ADMIN" | "CONNECTION ADMIN" => true,
        "SUPER" => !session.is_mariadb() || session.major_version() < 11,
        _ => false,
    };
    let global = grant.strip_prefix("GRANT ").and_then(|rest| rest.split_once(" ON *.* TO "));
    global.is_some_and(|(names, _)| names.split(',').any(is_enough))
}
