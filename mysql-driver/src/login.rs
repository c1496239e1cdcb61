//! What a login needs from outside the core, and logging in again as someone else.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;
use std::{env, fmt, fs, process};

use mysql_proto::auth::Credentials;
use mysql_proto::client::Config;
use mysql_proto::{Error, ErrorKind, Result};

use crate::runtime::{BoxFuture, Runtime};
use crate::{Connection, net, setup};

type Fetch = dyn Fn() -> BoxFuture<'static, Result<Credentials>> + Send + Sync;

/// The parts of a login that are looked up anew for each connection.
#[derive(Clone, Default)]
pub(crate) struct LoginSources {
    pub(crate) credentials: Option<Arc<Fetch>>,
    pub(crate) server_public_key_path: Option<PathBuf>,
}

impl LoginSources {
    pub(crate) async fn complete(
        &self,
        config: &mut Config,
        runtime: &dyn Runtime,
        deadline: Option<Instant>,
    ) -> Result<()> {
        add_default_attributes(&mut config.connection_attributes);
        if let Some(path) = &self.server_public_key_path {
            config.server_public_key = Some(fs::read(path).map_err(|why| {
                let message = format!("cannot read server-public-key-path {}", path.display());
                Error::new(ErrorKind::Config, message).with_source(why)
            })?);
        }
        if let Some(fetch) = &self.credentials {
            let fetched = net::before(runtime, deadline, async { Ok(fetch().await) }).await;
            let fetched = fetched.unwrap_or_else(|timeout| Err(timeout.into()));
            config.set_credentials(
                fetched.map_err(|why| why.with_context("cannot get credentials"))?,
            );
        }
        Ok(())
    }
}

impl fmt::Debug for LoginSources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginSources")
            .field("has_callback", &self.credentials.is_some())
            .field("server_public_key_path", &self.server_public_key_path)
            .finish()
    }
}

fn add_default_attributes(attributes: &mut Vec<(String, String)>) {
    let defaults = [
        ("_client_name", env!("CARGO_PKG_NAME")),
        ("_client_version", env!("CARGO_PKG_VERSION")),
        ("_os", env::consts::OS),
        ("_platform", env::consts::ARCH),
        ("_pid", &process::id().to_string()),
    ];
    // Servers keep only the first few hundred bytes, so these go first.
    let unset = defaults.iter().filter(|(name, _)| attributes.iter().all(|(set, _)| set != name));
    let unset: Vec<_> = unset.map(|&(name, value)| (name.into(), value.into())).collect();
    attributes.splice(..0, unset);
}

impl<R: Runtime> Connection<R> {
    /// Logs in as another account on the same socket. The session starts anew in `database`, as
    /// after a [`reset`](Self::reset). A refusal closes the connection.
    ///
    /// If the future is dropped once the change has begun, the next call finishes it first, and
    /// fails if it is refused.
    pub async fn change_user(
        &mut self,
        credentials: Credentials,
        database: Option<&str>,
    ) -> Result<()> {
        self.link.settle_for_command().await?;
        let mut options = self.link.options().clone().database(database.unwrap_or_default());
        options.client.set_credentials(credentials.clone());
        options.login.credentials = None;
        let baseline = self.link.baseline(&options)?;
        self.link.client.spare_prepared_xa();
        self.link.drain().await?;
        self.link.client.change_user(credentials, &baseline)?;
        // Servers do not run it for the new account.
        self.link.setup.init_connect = Default::default();
        self.link.set_options(options);
        self.link.tenancy.has_changed_user = true;
        let changed = self.link.drain().await;
        changed.map_err(|error| setup::after_failed_reset(error, &self.link))
    }
}
