//! What a login needs from outside the core.

use std::time::Instant;
use std::{env, fs, process};

use mysql_proto::client::Config;
use mysql_proto::{Error, ErrorKind, Result};

use crate::Options;
use crate::runtime::{Runtime, before};

/// Adds to `config` what is looked up anew for each connection.
pub(super) async fn complete(
    options: &Options,
    config: &mut Config,
    runtime: &dyn Runtime,
    deadline: Option<Instant>,
) -> Result<()> {
    add_default_attributes(&mut config.connection_attributes);
    if let Some(path) = &options.login.server_public_key_path {
        config.server_public_key = Some(fs::read(path).map_err(|why| {
            let message = format!("cannot read server-public-key-path {}", path.display());
            Error::new(ErrorKind::Config, message).with_source(why)
        })?);
    }
    if let Some(fetch) = &options.login.credentials {
        let fetched = before(runtime, deadline, async { Ok(fetch().await) }).await;
        let fetched = fetched.unwrap_or_else(|timeout| Err(timeout.into()));
        config.set_credentials(fetched.map_err(|why| why.with_context("cannot get credentials"))?);
    }
    Ok(())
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
