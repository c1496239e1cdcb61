//! Who may log in.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};

use mysql_proto::Result;
use mysql_proto::auth::Secret;
use mysql_proto::server::{Account, Plugin, Session};

use crate::runtime::BoxFuture;

/// Finds the account of a client that wants to log in.
///
/// An error ends the connection. The client is told it only if it is an
/// [`Error::server`](crate::Error::server).
pub trait Authenticator: Send + Sync + 'static {
    /// The account of the session's user, or [`Account::unknown`]. Nothing has been proved yet.
    fn account(&self, session: &Session) -> impl Future<Output = Result<Account>> + Send;

    /// Whether this is the password of an [external](Account::external) account.
    fn verify(
        &self,
        _session: &Session,
        _password: Secret,
    ) -> impl Future<Output = Result<bool>> + Send {
        async { Ok(false) }
    }
}

pub(super) trait AnyAuthenticator: Send + Sync {
    fn account<'a>(&'a self, session: &'a Session) -> BoxFuture<'a, Result<Account>>;
    fn verify<'a>(&'a self, session: &'a Session, password: Secret) -> BoxFuture<'a, Result<bool>>;
}

impl<A: Authenticator> AnyAuthenticator for A {
    fn account<'a>(&'a self, session: &'a Session) -> BoxFuture<'a, Result<Account>> {
        Box::pin(Authenticator::account(self, session))
    }

    fn verify<'a>(&'a self, session: &'a Session, password: Secret) -> BoxFuture<'a, Result<bool>> {
        Box::pin(Authenticator::verify(self, session, password))
    }
}

/// Lets in every client, under any name and with any password.
#[derive(Clone, Copy, Debug)]
pub struct AllowAnyone;

impl Authenticator for AllowAnyone {
    async fn account(&self, _: &Session) -> Result<Account> {
        Ok(Account::unprotected())
    }
}

/// A fixed table of accounts.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Users {
    accounts: BTreeMap<String, Account>,
    /// The plugin of each, for unknown users to borrow.
    plugins: Vec<Plugin>,
    hasher: RandomState,
}

impl Users {
    /// A table that lets nobody in.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a user with a password, under `caching_sha2_password`.
    pub fn with(self, user: impl Into<String>, password: impl Into<Secret>) -> Self {
        self.with_account(user, Account::new(Plugin::default(), password))
    }

    /// Adds a user with any kind of account.
    pub fn with_account(mut self, user: impl Into<String>, account: Account) -> Self {
        self.plugins.push(account.plugin());
        self.accounts.insert(user.into(), account);
        self
    }

    /// Reads an object with an entry for each user: a `password` and optionally a `plugin`, or else
    /// a `native_hash`.
    ///
    /// ```json
    /// {
    ///   "app": { "password": "secret" },
    ///   "old": { "password": "secret", "plugin": "mysql_native_password" },
    ///   "moved": { "native_hash": "*14E65567ABDB5135D0CFD9A70B3032C179A49EE7" }
    /// }
    /// ```
    #[cfg(feature = "json")]
    pub fn from_json(json: &str) -> Result<Self> {
        use mysql_proto::{Error, ErrorKind};

        let mistake = |message| Error::new(ErrorKind::Config, message);
        let account = |entry: &serde_json::Value| {
            let text = |key| entry.get(key).and_then(serde_json::Value::as_str);
            let keys = entry.as_object().map_or(0, serde_json::Map::len);
            match (keys, text("password"), text("plugin"), text("native_hash")) {
                (1, Some(password), ..) => Ok(Account::new(Plugin::default(), password)),
                (2, Some(password), Some(plugin), _) => Ok(Account::new(plugin.parse()?, password)),
                (1, .., Some(hash)) => Account::from_native_hash(hash),
                _ => Err(mistake("it takes the strings `password` and `plugin`, or `native_hash`")),
            }
        };
        // Parsed without types, since an error about a type would quote the value.
        let table: serde_json::Value = serde_json::from_str(json.trim_start_matches('\u{FEFF}'))
            .map_err(|why| mistake("the table of users is not JSON").with_source(why))?;
        let table = table.as_object().ok_or_else(|| mistake("the table of users is no object"))?;
        table.iter().try_fold(Self::new(), |users, (user, entry)| {
            let account =
                account(entry).map_err(|why| why.with_context(format!("user {user:?}")))?;
            Ok(users.with_account(user, account))
        })
    }
}

impl Authenticator for Users {
    async fn account(&self, session: &Session) -> Result<Account> {
        // Always the same plugin for one name, and only one that a real account has.
        let pick = self.hasher.hash_one(session.user()) as usize % self.plugins.len().max(1);
        let unknown = Account::unknown(self.plugins.get(pick).copied().unwrap_or_default());
        Ok(self.accounts.get(session.user()).unwrap_or(&unknown).clone())
    }
}
