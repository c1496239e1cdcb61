//! Has rustls check the path from a server's certificate to a root.
//!
//! rustls refuses a server's certificate that is marked as a CA, which `openssl req -x509` does by
//! default and the official clients accept. So it is shown a copy without that mark, while the
//! signature is checked on the original. Every other rule stays rustls's to apply.

use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, Error, RootCertStore};

use super::certificate::{Algorithms, Certificate};

pub(super) fn check(
    leaf: &Certificate<'_>,
    intermediates: &[CertificateDer<'_>],
    roots: &RootCertStore,
    now: UnixTime,
    algorithms: Algorithms<'_>,
) -> Result<(), Error> {
    if leaf.is_version_1 {
        return Err(CertificateError::UnknownIssuer.into());
    }
    // Servers send their root too. It is no part of a path, and its faults would hide the true one.
    let is_root = |der| Certificate::parse(der).is_ok_and(|fields| fields.is_root(algorithms));
    let intermediates: Vec<_> =
        intermediates.iter().filter(|&der| !is_root(der)).cloned().collect();
    let copy = CertificateDer::from(leaf.without_ca_mark()?);
    let (shown, original) = (Certificate::parse(&copy)?.signed, leaf.signed);
    let wrapped: Vec<_> =
        algorithms.iter().map(|&inner| OnOriginal { inner, shown, original }).collect();
    let algorithms: Vec<&dyn SignatureVerificationAlgorithm> =
        wrapped.iter().map(|algorithm| algorithm as _).collect();
    let copy = ParsedCertificate::try_from(&copy)?;
    verify_server_cert_signed_by_trust_anchor(&copy, roots, &intermediates, now, &algorithms)
}

/// An algorithm that checks `original` when it is asked about `shown`.
#[derive(Debug)]
struct OnOriginal<'a> {
    inner: &'a dyn SignatureVerificationAlgorithm,
    shown: &'a [u8],
    original: &'a [u8],
}

impl SignatureVerificationAlgorithm for OnOriginal<'_> {
    fn verify_signature(
        &self,
        key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let message = if message == self.shown { self.original } else { message };
        self.inner.verify_signature(key, message, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.inner.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.inner.signature_alg_id()
    }
}
