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

use config::Prepared;
pub(crate) use explain::login_failure;
use mysql_proto::client::{Client, PeerTrust};
use mysql_proto::{Error, ErrorKind, Result};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection};
use stream::TlsStream;
use verify::{Deferred, Verifier};

use crate::options::Address;
use crate::runtime::Transport;
use crate::{Options, SslMode};

/// All that a handshake needs. It is made before dialling, so that bad options fail first.
pub(crate) struct Handshake {
    source: Source,
    name: ServerName<'static>,
    mode: SslMode,
}

/// Puts TLS over a transport, whose first flush then runs the handshake.
type Wrapper = Box<dyn FnOnce(Box<dyn Transport>) -> Box<dyn Transport> + Send>;

enum Source {
    Options(Arc<Prepared>),
    User(Arc<ClientConfig>),
}

impl Handshake {
    pub(crate) fn new(options: &Options, mode: SslMode) -> Result<Self> {
        let source = match &options.tls.rustls {
            Some(config) => Source::User(config.0.clone()),
            None => Source::Options(config::cached(&options.tls, mode)?),
        };
        Ok(Self { source, name: server_name(options, mode)?, mode })
    }

    pub(crate) fn begin(&self) -> Result<(Wrapper, Verdict)> {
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
        let wrap = |transport| Box::new(TlsStream::new(session, transport)) as _;
        Ok((Box::new(wrap), Verdict { verifier, mode: self.mode }))
    }
}

/// What one handshake has found out about the server.
pub(crate) struct Verdict {
    /// The user's own configuration has its own.
    verifier: Option<Arc<Verifier>>,
    mode: SslMode,
}

impl Verdict {
    pub(crate) fn explain(&self, failure: Error) -> Error {
        explain::handshake_failure(failure, self.verifier.as_ref().and_then(|own| own.flaw()))
    }

    pub(crate) fn report(&self, client: &mut Client) -> Result<()> {
        match self.verifier.as_ref().and_then(|verifier| verifier.deferred()) {
            Some(Deferred { sha256, fault }) => client
                .tls_started(PeerTrust::Provisional { certificate_sha256: *sha256 })
                .map_err(|error| error.with_source(fault.clone())),
            None if self.mode.verifies() => client.tls_started(PeerTrust::Verified),
            None => client.tls_started(PeerTrust::Unchecked),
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
