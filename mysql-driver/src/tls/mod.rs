//! TLS over any transport, through rustls.

mod stream;
mod verify;

use std::sync::Arc;

use mysql_proto::client::PeerTrust;
use mysql_proto::{Error, ErrorKind, Result};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection};
use stream::TlsStream;

use crate::Options;
use crate::link::Link;
use crate::options::Address;

pub(crate) async fn start(link: &mut Link, options: &Options) -> Result<()> {
    let session = ClientConnection::new(client_config()?, server_name(options)?).map_err(failed)?;
    link.wrap_transport(|transport| Box::new(TlsStream::new(session, transport)));
    link.flush().await.map_err(|error| match error.kind() {
        ErrorKind::Timeout => error,
        _ => failed(error),
    })?;
    link.client.tls_started(PeerTrust::Unchecked)
}

fn client_config() -> Result<Arc<ClientConfig>> {
    // Named here, because the process-wide default panics when two providers are linked.
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let verifier = verify::AnyCertificate(provider.signature_verification_algorithms);
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(failed)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(Arc::new(builder.with_no_client_auth()))
}

fn server_name(options: &Options) -> Result<ServerName<'static>> {
    let host = match options.address() {
        Address::Tcp { host, .. } => host,
        Address::Unix(_) => "localhost",
    };
    ServerName::try_from(host.to_owned()).map_err(failed)
}

fn failed(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorKind::Tls, "the TLS handshake failed").with_source(cause)
}
