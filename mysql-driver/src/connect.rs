//! From options to a connection that is logged in.

use std::sync::Arc;
use std::time::Instant;

use mysql_proto::client::{Client, Config, Event, TlsPolicy};
use mysql_proto::{Error, ErrorKind, Result};

use crate::link::{Deadline, Link};
use crate::options::Address;
use crate::runtime::Runtime;
use crate::{Options, SslMode, net};

pub(crate) async fn connect(runtime: Arc<dyn Runtime>, options: Arc<Options>) -> Result<Link> {
    let mut config = client_config(&options)?;
    let deadline = options
        .connect_timeout
        .and_then(|timeout| Deadline::after(Instant::now(), timeout, "connect-timeout"));
    options.login.complete(&mut config, &*runtime, deadline.map(|deadline| deadline.at)).await?;
    let transport = net::open(&*runtime, &options, deadline.map(|deadline| deadline.at)).await?;
    let mut link = Link::new(Client::new(config), transport, runtime, options.clone());
    link.deadline = deadline;
    while link.event().await? == Event::NeedTls {
        link.flush().await?;
        #[cfg(feature = "tls")]
        crate::tls::start(&mut link, &options).await?;
    }
    link.deadline = None;
    Ok(link)
}

fn client_config(options: &Options) -> Result<Config> {
    let mut config = options.client.clone();
    config.is_local = matches!(options.address(), Address::Unix(_));
    config.tls = match options.ssl_mode {
        SslMode::Disabled => TlsPolicy::Disabled,
        // Like the official clients, spare a Unix socket the cost unless told otherwise.
        SslMode::Preferred if config.is_local || cfg!(not(feature = "tls")) => TlsPolicy::Disabled,
        SslMode::Preferred => TlsPolicy::Preferred,
        _ if cfg!(feature = "tls") => TlsPolicy::Required,
        _ => return Err(Error::new(ErrorKind::Config, "ssl-mode needs the cargo feature `tls`")),
    };
    Ok(config)
}
