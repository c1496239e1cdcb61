//! The server's side of a handshake.

use std::sync::Arc;

use mysql_proto::{Error, ErrorKind, Result};
use rustls::sign::SingleCertAndKey;
use rustls::{ServerConfig, ServerConnection};

use super::config::{certified_key, provider};
use super::read_ahead::ReadAhead;
pub(crate) use super::stream::TlsStream;
use crate::options::Pem;
use crate::runtime::Transport;

pub(crate) fn config(chain: &[u8], key: &[u8]) -> Result<ServerConfig> {
    let [chain, key] = [chain, key].map(|pem| Pem::Text(Arc::new(pem.to_vec().into())));
    let key = certified_key(&chain, &key, &provider())?;
    let builder = ServerConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(unusable)?;
    Ok(builder.with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(key))))
}

impl TlsStream {
    /// `early` is what the client sent in one piece with its request for TLS.
    pub(crate) fn accept(
        config: Arc<ServerConfig>,
        transport: Box<dyn Transport>,
        early: Vec<u8>,
    ) -> Result<Self> {
        let mut stream = Self::new(ServerConnection::new(config).map_err(unusable)?, transport);
        stream.ciphertext = ReadAhead::holding(early);
        Ok(stream)
    }

    pub(crate) fn peer_certificate(&self) -> Option<Vec<u8>> {
        Some(self.session.peer_certificates()?.first()?.to_vec())
    }
}

fn unusable(error: rustls::Error) -> Error {
    Error::new(ErrorKind::Config, "the rustls configuration is unusable").with_source(error)
}
