//! TLS over any transport, through rustls.

mod certificate;
mod chain;
mod config;
#[cfg(feature = "p521")]
mod ecdsa;
mod explain;
mod read_ahead;
#[cfg(feature = "server")]
pub(crate) mod serving;
mod stream;
mod verify;

use std::sync::Arc;

pub(crate) use config::Cache;
use config::Prepared;
pub(crate) use explain::login_failure;
use mysql_proto::client::PeerTrust;
use mysql_proto::{Error, ErrorKind, Result};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection};
use stream::TlsStream;
use verify::Deferred;

use crate::link::Link;
use crate::options::Address;
use crate::{Options, SslMode};

/// All that a handshake needs. It is made before dialling, so that bad options fail first.
pub(crate) struct Handshake {
    source: Source,
    name: ServerName<'static>,
    mode: SslMode,
}

enum Source {
    Options(Arc<Prepared>),
    User(Arc<ClientConfig>),
}

impl Handshake {
    pub(crate) fn new(options: &Options, mode: SslMode) -> Result<Self> {
        let source = match &options.tls.rustls {
            Some(config) => Source::User(config.0.clone()),
            None => Source::Options(options.tls.cache.get(&options.tls, mode)?),
        };
        Ok(Self { source, name: server_name(options, mode)?, mode })
    }

    pub(crate) async fn run(&self, link: &mut Link) -> Result<()> {
        let (config, verifier) = match &self.source {
            Source::User(config) => (config.clone(), None),
            Source::Options(prepared) => {
                let (config, verifier) = prepared.for_handshake();
                (config, Some(verifier))
            }
        };
        let session = ClientConnection::new(config, self.name.clone()).map_err(|error| {
            Error::new(ErrorKind::Config, "the rustls configuration is unusable").with_source(error)
        })?;
        link.wrap_transport(|transport| Box::new(TlsStream::new(session, transport)));
        link.flush().await.map_err(|error| {
            explain::handshake_failure(
                error,
                verifier.as_ref().and_then(|verifier| verifier.flaw()),
            )
        })?;
        match verifier.as_ref().and_then(|verifier| verifier.deferred()) {
            Some(Deferred { sha256, fault }) => link
                .client
                .tls_started(PeerTrust::Provisional { certificate_sha256: *sha256 })
                .map_err(|error| error.with_source(fault.clone())),
            None if self.mode.verifies() => link.client.tls_started(PeerTrust::Verified),
            None => link.client.tls_started(PeerTrust::Unchecked),
        }
    }
}

fn server_name(options: &Options, mode: SslMode) -> Result<ServerName<'static>> {
    let name = match (&options.tls.server_name, options.address()) {
        (Some(name), _) => name,
        // The zone of an IPv6 address means nothing to the peer.
        (None, Address::Tcp { host, .. }) => host.split_once('%').map_or(host, |(ip, _)| ip),
        (None, Address::Unix(_)) => "localhost",
    };
    match ServerName::try_from(name.to_owned()) {
        Ok(name) => Ok(name),
        // Nothing checks the name, and an address is not sent to the server.
        Err(_) if !mode.verifies() && options.tls.server_name.is_none() => {
            Ok(std::net::Ipv4Addr::UNSPECIFIED.into())
        }
        Err(_) => {
            let message = "TLS needs a DNS name or an IP address as the host or tls-server-name";
            Err(Error::new(ErrorKind::Config, message))
        }
    }
}
