//! Builds the rustls configuration from the options, and keeps it until one of its files changes.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use mysql_proto::{Error, ErrorKind, Result};
use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore, SupportedCipherSuite, version};

use super::certificate::Certificate;
use super::verify::{OwnCa, Policy, Verifier};
use crate::options::{Pem, SslMode, TlsOptions, TlsVersion};

/// All that is costly to make: parsed roots and keys.
pub(super) struct Prepared {
    config: ClientConfig,
    policy: Arc<Policy>,
    /// Of the files that it was made from.
    stamps: Vec<Option<Stamp>>,
}

impl Prepared {
    /// The configuration for one handshake, and the verifier that will know how it went.
    pub(super) fn for_handshake(&self) -> (Arc<ClientConfig>, Arc<Verifier>) {
        let verifier = Arc::new(Verifier::new(self.policy.clone(), algorithms()));
        let mut config = self.config.clone();
        config.dangerous().set_certificate_verifier(verifier.clone());
        (Arc::new(config), verifier)
    }
}

/// When a file was last changed, and its length.
type Stamp = (SystemTime, u64);

pub(super) fn cached(options: &TlsOptions, mode: SslMode) -> Result<Arc<Prepared>> {
    // Taken before the files are read, so that a change in between is seen next time.
    let stamps: Vec<_> = options.paths().map(stamp).collect();
    let make = || Ok(Prepared { stamps: stamps.clone(), ..prepare(options, mode)? });
    options.cache.get_or_make(|kept: &Prepared| kept.stamps == stamps, make)
}

fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = fs::metadata(path).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

/// Named here, because the process-wide default panics when two providers are linked.
pub(super) fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere")]
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(super) fn algorithms() -> WebPkiSupportedAlgorithms {
    #[cfg(feature = "p521")]
    return *super::ecdsa::ALGORITHMS;
    #[cfg(not(feature = "p521"))]
    provider().signature_verification_algorithms
}

/// Those of `all` that the options allow, best first.
fn cipher_suites(options: &TlsOptions, all: &[SupportedCipherSuite]) -> Vec<SupportedCipherSuite> {
    let mut suites = Vec::new();
    for (version, protocol, allowed) in [
        (TlsVersion::V1_3, &version::TLS13, &options.ciphers.tls_1_3),
        (TlsVersion::V1_2, &version::TLS12, &options.ciphers.tls_1_2),
    ] {
        let with_id = |id: &u16| all.iter().find(|suite| u16::from(suite.suite()) == *id);
        match allowed {
            _ if !options.versions.contains(&version) => {}
            Some(ids) => suites.extend(ids.iter().filter_map(with_id)),
            None => suites.extend(all.iter().filter(|suite| suite.version() == protocol)),
        }
    }
    suites
}

/// Prisma's `sslcert` is a CA, and sqlx's is the client's certificate. Only the latter has a key.
fn has_ca_as_cert(options: &TlsOptions) -> Result<bool> {
    let is_open = options.cert_may_be_ca && options.key.is_none() && !options.has_ca();
    let Some(cert) = options.cert.as_ref().filter(|_| is_open) else { return Ok(false) };
    const KEY: &[u8] = b"PRIVATE KEY-----";
    with_bytes(cert, "sslcert", |pem| !pem.windows(KEY.len()).any(|text| text == KEY))
}

fn prepare(options: &TlsOptions, mode: SslMode) -> Result<Prepared> {
    if has_ca_as_cert(options)? {
        let mut options = options.clone();
        options.ca = options.cert.take();
        return prepare(&options, if mode.verifies() { mode } else { SslMode::VerifyCa });
    }
    let mut provider = Arc::unwrap_or_clone(provider());
    provider.cipher_suites = cipher_suites(options, &provider.cipher_suites);
    if provider.cipher_suites.is_empty() {
        return Err(Error::new(ErrorKind::Config, NO_CIPHER));
    }
    let provider = Arc::new(provider);
    let versions = rustls::ALL_VERSIONS
        .iter()
        .copied()
        .filter(|&version| provider.cipher_suites.iter().any(|suite| suite.version() == version));
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions.collect::<Vec<_>>())
        .map_err(|error| unusable("tls-version", error))?
        .with_root_certificates(RootCertStore::empty());
    let mut config = match identity(options, &provider)? {
        Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
        None => builder.with_no_client_auth(),
    };
    // A resumed session would skip the verifier, whose verdict the login depends on.
    config.resumption = Resumption::disabled();
    Ok(Prepared { config, policy: Arc::new(policy(options, mode)?), stamps: Vec::new() })
}

fn policy(options: &TlsOptions, mode: SslMode) -> Result<Policy> {
    if !mode.verifies() {
        return Ok(Policy::AnyCertificate);
    }
    if !options.has_ca() {
        // Having none is no error yet: MariaDB can do without.
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        return Ok(Policy::SystemRoots { roots, may_defer: options.allows_self_vouching });
    }
    let mut trusted =
        options.ca.as_ref().map_or(Ok(Vec::new()), |ca| certificates(ca, "ssl-ca"))?;
    if let Some(directory) = &options.ca_directory {
        let mut found = rustls_native_certs::load_certs_from_paths(None, Some(directory));
        if found.certs.is_empty() {
            let cause = found.errors.pop().map_or(NO_CERTIFICATE.into(), |error| error.to_string());
            return Err(unusable("ssl-capath", cause));
        }
        trusted.append(&mut found.certs);
    }
    let ca = OwnCa::new(trusted, algorithms().all).map_err(|error| unusable("ssl-ca", error))?;
    Ok(Policy::OwnCa { ca, checks_name: mode == SslMode::VerifyIdentity })
}

fn identity(options: &TlsOptions, provider: &CryptoProvider) -> Result<Option<CertifiedKey>> {
    let key = |cert| certified_key(cert, options.key.as_ref().unwrap_or(cert), provider);
    options.cert.as_ref().map(key).transpose()
}

pub(super) fn certified_key(
    cert: &Pem,
    key: &Pem,
    provider: &CryptoProvider,
) -> Result<CertifiedKey> {
    let chain = certificates(cert, "ssl-cert")?;
    // The parser's errors can quote the file, so they are left out.
    let key = with_bytes(key, "ssl-key", |pem| PrivateKeyDer::from_pem_slice(pem).ok())?;
    let key = key.and_then(|key| provider.key_provider.load_private_key(key).ok());
    let key = key.ok_or_else(|| unusable("ssl-key", NO_KEY))?;
    let leaf =
        Certificate::parse(&chain[0]).map_err(|error| unusable("ssl-cert", error.to_string()))?;
    if key.public_key().is_some_and(|public| *public != *leaf.key_info) {
        return Err(unusable("ssl-key", "it is not the key of the first certificate in ssl-cert"));
    }
    Ok(CertifiedKey::new(chain, key))
}

const NO_CIPHER: &str = "tls-version, ssl-cipher and tls-ciphersuites leave no cipher that this \
                         client has; allow one with ECDHE and AES-GCM or ChaCha20";
const NO_CERTIFICATE: &str = "it holds no certificate in PEM form";
const NO_KEY: &str = "it holds no RSA (2048 bits or more), P-256, P-384 or Ed25519 private key \
                      in PEM form without a passphrase";

/// Never an empty list.
fn certificates(pem: &Pem, option: &str) -> Result<Vec<CertificateDer<'static>>> {
    let parsed: Option<Vec<_>> = with_bytes(pem, option, |pem| {
        CertificateDer::pem_slice_iter(pem).map(Result::ok).collect()
    })?;
    let list = parsed.ok_or_else(|| unusable(option, "its PEM text is malformed"))?;
    if list.is_empty() { Err(unusable(option, NO_CERTIFICATE)) } else { Ok(list) }
}

fn with_bytes<T>(pem: &Pem, option: &str, parse: impl FnOnce(&[u8]) -> T) -> Result<T> {
    let parse = |bytes: &[u8]| match bytes {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            Err(unusable(option, "it is UTF-16; save it as UTF-8"))
        }
        [0xEF, 0xBB, 0xBF, text @ ..] | text => Ok(parse(text)),
    };
    match pem {
        Pem::Text(text) => parse(text),
        Pem::File(path) => match fs::read(path) {
            Ok(bytes) => parse(&zeroize::Zeroizing::new(bytes)),
            // The path is left out: it may be the key itself, given in the wrong place.
            Err(error) => Err(unusable(option, format!("its file cannot be read: {error}"))),
        },
    }
}

fn unusable(option: &str, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Config, format!("option `{option}` is unusable")).with_source(cause)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;

    #[test]
    fn a_byte_order_mark_is_passed_over_or_named() {
        let read = |bytes: &[u8]| with_bytes(&Pem::text(bytes).unwrap(), "ssl-ca", <[u8]>::to_vec);
        assert_eq!(read(b"\xEF\xBB\xBF-----").unwrap(), b"-----");
        assert!(read(b"\xFF\xFE-\0").unwrap_err().message().contains("UTF-16"));
    }

    fn prepared(options: &Options) -> Arc<Prepared> {
        cached(&options.tls, SslMode::Required).unwrap()
    }

    #[test]
    fn only_the_listed_ciphers_are_offered() {
        let offered = |query: &str| {
            let options = format!("mysql://db?{query}").parse().unwrap();
            let provider = prepared(&options).config.crypto_provider().clone();
            provider.cipher_suites.iter().map(|suite| suite.suite().into()).collect::<Vec<u16>>()
        };
        assert_eq!(offered("ssl-cipher=ALL"), offered(""));
        assert_eq!(offered("ssl-cipher=DHE-RSA-AES256-SHA"), [0x1302, 0x1301, 0x1303]);
        assert_eq!(offered("ssl-cipher=TLS_AES_128_GCM_SHA256"), [0x1301]);
        assert_eq!(offered("ssl-cipher=aRSA+AES128&tls-ciphersuites="), [0xC02F]);
        let both = "tls-ciphersuites=TLS_AES_256_GCM_SHA384&ssl-cipher=aRSA+AES128";
        assert_eq!(offered(both), [0x1302, 0xC02F]);
        let none: Options = "mysql://db?ssl-cipher=RC4-MD5&tls-version=TLSv1.2".parse().unwrap();
        assert_eq!(prepare(&none.tls, SslMode::Required).err().unwrap().message(), NO_CIPHER);
    }

    #[test]
    fn clones_share_a_configuration_until_one_changes_its_tls_options() {
        let options = Options::new();
        let (other_user, other_tls) =
            (options.clone().user("other"), options.clone().tls_versions([TlsVersion::V1_3]));
        assert!(Arc::ptr_eq(&prepared(&options), &prepared(&other_user)));
        assert!(!Arc::ptr_eq(&prepared(&options), &prepared(&other_tls)));
    }
}
