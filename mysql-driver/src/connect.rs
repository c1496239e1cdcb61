//! From options to a connection that is logged in.

use std::sync::Arc;

use mysql_proto::client::{Client, Config, Event, TlsPolicy};
use mysql_proto::{Delivery, Error, ErrorKind, Result};

use crate::deadline::Deadline;
use crate::link::Link;
use crate::options::Address;
use crate::runtime::Runtime;
use crate::{Options, SslMode, failover, net, setup};

/// Async code reads while a write waits, so this bounds only the memory.
const ASYNC_PIPELINE_WINDOW: usize = 128 << 10;

/// Connects to the first host of `options`.
pub(crate) async fn connect_host(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    deadline: Option<Deadline>,
) -> Result<Link> {
    let connected = Box::pin(open_session(runtime, options, deadline)).await;
    connected.map_err(|error| error.with_delivery(Delivery::NotSent))
}

async fn open_session(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    deadline: Option<Deadline>,
) -> Result<Link> {
    runtime.check()?;
    let demand = setup::demand(&options)?;
    let mode = ssl_mode(&options)?;
    let mut config = client_config(&options, mode)?;
    match (options.pipelines, runtime.blocks()) {
        (false, _) => config.pipeline_window = 0,
        (true, false) => config.pipeline_window = ASYNC_PIPELINE_WINDOW,
        (true, true) => {}
    }
    #[cfg(feature = "tls")]
    let handshake = crate::tls::Handshake::new(&options, mode)?;
    options.login.complete(&mut config, &*runtime, deadline.map(|deadline| deadline.at)).await?;
    let wire = net::open(&*runtime, &options, deadline.map(|deadline| deadline.at)).await?;
    let mut link = Link::new(Client::new(config), wire, runtime, options.clone());
    link.deadline = deadline;
    while link.event().await.map_err(|error| explain(error, &options))? == Event::NeedTls {
        link.flush().await?;
        #[cfg(feature = "tls")]
        handshake.run(&mut link).await?;
    }
    failover::check_role(&mut link).await?;
    if options.asks_connection_id {
        link.identify().await?;
    }
    setup::run(&mut link, &options, demand).await?;
    link.deadline = None;
    Ok(link)
}

/// The mode in force on this transport, in this build.
fn ssl_mode(options: &Options) -> Result<SslMode> {
    let is_local = matches!(options.address(), Address::Unix(_));
    match options.tls.mode()? {
        // Like the official clients, spare a Unix socket the cost unless told otherwise.
        SslMode::Preferred if is_local || cfg!(not(feature = "tls")) => Ok(SslMode::Disabled),
        mode if mode == SslMode::Disabled || cfg!(feature = "tls") => Ok(mode),
        _ => Err(Error::new(ErrorKind::Config, "TLS needs the cargo feature `tls`")),
    }
}

fn client_config(options: &Options, mode: SslMode) -> Result<Config> {
    let mut config = options.client.clone();
    config.compression_levels.check()?;
    config.is_local = matches!(options.address(), Address::Unix(_));
    config.prefers_new_collation = options.checks_session;
    config.tls = match mode {
        SslMode::Disabled => TlsPolicy::Disabled,
        SslMode::Preferred => TlsPolicy::Preferred,
        _ => TlsPolicy::Required,
    };
    Ok(config)
}

fn explain(error: Error, options: &Options) -> Error {
    #[cfg(feature = "tls")]
    let error = crate::tls::login_failure(error);
    match error.kind() {
        ErrorKind::Io | ErrorKind::Timeout => {
            error.with_context(format_args!("cannot log in to {}", options.address()))
        }
        _ => error,
    }
}
