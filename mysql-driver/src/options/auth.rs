//! Who logs in, and how.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use mysql_proto::Result;
use mysql_proto::auth::{AuthPlugin, Credentials, Prompt, Prompter, Secret};

use super::Options;
use super::named::{Expected, Setting, flag};
use crate::runtime::BoxFuture;

type Fetch = dyn Fn() -> BoxFuture<'static, Result<Credentials>> + Send + Sync;

/// The parts of a login that are looked up anew for each connection.
#[derive(Clone, Default)]
pub(crate) struct LoginSources {
    pub(crate) credentials: Option<Arc<Fetch>>,
    pub(crate) server_public_key_path: Option<PathBuf>,
}

impl fmt::Debug for LoginSources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginSources")
            .field("has_callback", &self.credentials.is_some())
            .field("server_public_key_path", &self.server_public_key_path)
            .finish()
    }
}

impl Options {
    /// The account's name.
    pub fn user(mut self, user: impl Into<String>) -> Self {
        self.client.user = user.into();
        self
    }

    /// The account's password.
    pub fn password(mut self, password: impl Into<Secret>) -> Self {
        self.client.password = password.into();
        self
    }

    /// The password of the account's second factor.
    pub fn password2(mut self, password: impl Into<Secret>) -> Self {
        self.client.further_passwords[0] = password.into();
        self
    }

    /// The password of the account's third factor.
    pub fn password3(mut self, password: impl Into<Secret>) -> Self {
        self.client.further_passwords[1] = password.into();
        self
    }

    /// Calls `fetch` before each connect, for a cloud token or a secret that rotates. Its answer
    /// replaces the user and the passwords.
    ///
    /// Its time counts towards the connect timeout. In blocking code it may simply block, but then
    /// nothing can interrupt it.
    ///
    /// ```
    /// use mysql_driver::{Credentials, Options};
    ///
    /// let options = Options::new().credentials_from(|| async {
    ///     Ok(Credentials::new("app", std::fs::read("/run/secrets/db-token")?))
    /// });
    /// ```
    pub fn credentials_from<F>(mut self, fetch: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Credentials>> + Send + 'static,
    {
        self.login.credentials = Some(Arc::new(move || Box::pin(fetch())));
        self
    }

    /// Lets a login without TLS ask the server for the RSA key to encrypt the password with.
    /// Whoever can tamper with the connection can answer with their own key, so it is off.
    pub fn get_server_public_key(mut self, allow: bool) -> Self {
        self.client.get_server_public_key = allow;
        self
    }

    /// The server's RSA key as PEM, for logins without TLS. The server is then never asked for it.
    pub fn server_public_key(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.client.server_public_key = Some(pem.into());
        self.login.server_public_key_path = None;
        self
    }

    /// A file with the [`server_public_key`](Self::server_public_key), read at each connect.
    pub fn server_public_key_path(mut self, path: impl Into<PathBuf>) -> Self {
        self.client.server_public_key = None;
        self.login.server_public_key_path =
            Some(path.into()).filter(|path| !path.as_os_str().is_empty());
        self
    }

    /// The client plugin to open the login with. An empty name leaves the choice to the server.
    pub fn default_auth(mut self, plugin: impl Into<String>) -> Self {
        self.client.default_auth = Some(plugin.into()).filter(|name| !name.is_empty());
        self
    }

    /// Lets `mysql_clear_password` and `dialog` hand the server the password itself, as PAM, LDAP
    /// and cloud tokens need. They also need a Unix socket, or TLS that is required.
    pub fn enable_cleartext_plugin(mut self, allow: bool) -> Self {
        self.client.allow_cleartext = allow;
        self
    }

    /// Whether `mysql_native_password`, which rests on SHA-1, may be used. Default: yes.
    pub fn allow_native_passwords(mut self, allow: bool) -> Self {
        self.client.allow_native_password = allow;
        self
    }

    /// Logs in even if the password has expired. The server then allows little but changing it.
    pub fn connect_expired_password(mut self, allow: bool) -> Self {
        self.client.allow_expired_password = allow;
        self
    }

    /// Answers the questions of the `dialog` plugin, such as for a one-time code. The password, if
    /// there is one, answers the first secret question. `ask` runs on the task that connects.
    pub fn on_prompt(
        mut self,
        ask: impl Fn(Prompt<'_>) -> Result<Secret> + Send + Sync + 'static,
    ) -> Self {
        self.client.prompter = Some(Prompter::new(ask));
        self
    }

    /// Has `plugin` answer whenever the server asks for the client plugin `name`.
    pub fn auth_plugin(mut self, name: impl Into<String>, plugin: impl AuthPlugin + Clone) -> Self {
        self.client.plugins.insert(name, plugin);
        self
    }

    /// Sets an attribute for `performance_schema.session_connect_attrs`, such as `program_name`.
    pub fn connection_attribute(
        mut self,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        let (name, attributes) = (name.into(), &mut self.client.connection_attributes);
        attributes.retain(|(earlier, _)| *earlier != name);
        attributes.push((name, value.into()));
        self
    }
}

fn connection_attributes(options: Options, list: &str) -> Result<Options, Expected> {
    list.split(',').filter(|pair| !pair.is_empty()).try_fold(options, |options, pair| {
        let pair = pair.split_once(':').filter(|(name, _)| !name.trim().is_empty());
        let (name, value) = pair.ok_or("pairs such as name:value,name:value")?;
        Ok(options.connection_attribute(name.trim(), value))
    })
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("allow-native-passwords", |options, value| {
        Ok(options.allow_native_passwords(flag(value)?))
    }),
    Setting::new("allow-old-passwords", |options, value| match flag(value)? {
        true => Err("only false, because the pre-4.1 password hash is not supported"),
        false => Ok(options),
    }),
    Setting::new("connect-expired-password", |options, value| {
        Ok(options.connect_expired_password(flag(value)?))
    }),
    Setting::new("connection-attributes", connection_attributes).text(),
    Setting::new("default-auth", |options, value| Ok(options.default_auth(value))).text(),
    Setting::new("enable-cleartext-plugin", |options, value| {
        Ok(options.enable_cleartext_plugin(flag(value)?))
    })
    .or(&["allowCleartextPasswords"]),
    Setting::new("get-server-public-key", |options, value| {
        Ok(options.get_server_public_key(flag(value)?))
    })
    .or(&["allowPublicKeyRetrieval"]),
    Setting::new("password", |options, value| Ok(options.password(value)))
        .or(&["pass", "password1"])
        .secret(),
    Setting::new("password2", |options, value| Ok(options.password2(value))).secret(),
    Setting::new("password3", |options, value| Ok(options.password3(value))).secret(),
    Setting::new("server-public-key-path", |options, value| {
        Ok(options.server_public_key_path(value))
    })
    .text(),
    Setting::new("user", |options, value| Ok(options.user(value))).or(&["username"]).text(),
];
