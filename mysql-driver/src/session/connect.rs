//! From options to a connection that is logged in.

use std::sync::Arc;

use mysql_proto::client::{Client, Config, Event, TlsPolicy};
use mysql_proto::{Delivery, Error, ErrorKind, Result};

use super::{Established, cancel, login, setup};
use crate::link::Link;
use crate::options::Address;
use crate::runtime::{Deadline, Runtime};
use crate::{Options, Role, SslMode, net};

/// Async code reads while a write waits, so this bounds only the memory. Blocking code must keep
/// within what its socket takes.
const LARGEST_PIPELINE_WINDOW: usize = 128 << 10;

/// Connects to the first host of `options`.
pub(crate) async fn connect_host(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    deadline: Option<Deadline>,
) -> Result<Established> {
    let start = options.start_watch();
    let connected = Box::pin(open_session(runtime, options.clone(), deadline)).await;
    let address = &options.address();
    match (&connected, start) {
        (Ok(_), Some(start)) => {
            options.tell(&crate::Event::Connected { address, took: start.elapsed() })
        }
        (Ok(_), None) => {}
        (Err(error), _) => options.tell(&crate::Event::ConnectFailed { address, error }),
    }
    connected.map_err(|error| error.with_delivery(Delivery::NotSent))
}

async fn open_session(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
    deadline: Option<Deadline>,
) -> Result<Established> {
    runtime.check()?;
    let demand = setup::demand(&options)?;
    let mode = ssl_mode(&options)?;
    let mut config = client_config(&options, mode)?;
    #[cfg(feature = "tls")]
    let handshake = net::tls::Handshake::new(&options, mode)?;
    login::complete(&options, &mut config, &*runtime, deadline.map(|deadline| deadline.at)).await?;
    let wire = net::open(&*runtime, &options, deadline.map(|deadline| deadline.at)).await?;
    config.pipeline_window = match (options.pipelines, runtime.blocks()) {
        (false, _) => 0,
        (true, false) => LARGEST_PIPELINE_WINDOW,
        (true, true) => wire.send_buffer.min(LARGEST_PIPELINE_WINDOW).max(config.pipeline_window),
    };
    let mut link =
        Link::new(Client::new(config), wire, runtime, options.clone(), cancel::send_kill);
    link.deadline = deadline;
    while link.event().await.map_err(|error| explain(error, &options))? == Event::NeedTls {
        link.flush().await?;
        #[cfg(feature = "tls")]
        start_tls(&mut link, &handshake).await?;
    }
    check_role(&mut link).await?;
    if options.asks_connection_id {
        cancel::identify(&mut link).await?;
    }
    let setup = setup::run(&mut link, &options, demand).await?;
    link.end_deadline();
    Ok(Established { link, setup })
}

#[cfg(feature = "tls")]
async fn start_tls(link: &mut Link, handshake: &net::tls::Handshake) -> Result<()> {
    let (wrap, verdict) = handshake.begin()?;
    link.wrap_transport(wrap);
    link.flush().await.map_err(|failure| verdict.explain(failure))?;
    verdict.report(&mut link.client)
}

async fn check_role(link: &mut Link) -> Result<()> {
    let wanted = link.options().role;
    if wanted == Role::Any {
        return Ok(());
    }
    // Aurora marks its replicas by the second alone. Some servers answer in words.
    let sql = "SELECT @@read_only, @@innodb_read_only";
    let flags: (String, String) = link.ask(sql).await?;
    let takes_writes = [flags.0, flags.1].iter().all(|flag| flag == "0" || flag == "OFF");
    let mismatch = match (wanted, takes_writes) {
        (Role::Primary, false) => "is read-only, and the target is a primary",
        (Role::Replica, true) => "takes writes, and the target is a replica",
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::WrongRole, format!("{} {mismatch}", link.options().address())))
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
    let error = net::tls::login_failure(error);
    match error.kind() {
        ErrorKind::Io | ErrorKind::Timeout => {
            error.with_context(format_args!("cannot log in to {}", options.address()))
        }
        _ => error,
    }
}
