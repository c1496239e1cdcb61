//! Turns what rustls reports into a cause and a cure.

use std::error::Error as _;
use std::io;

use mysql_proto::{Error, ErrorKind};
use rustls::pki_types::alg_id;
use rustls::{AlertDescription as Alert, CertificateError as Fault};

use super::config::algorithms;

const NO_COMMON_GROUND: &str = "the server may share no TLS version or cipher with this client, \
    which needs TLS 1.2 or 1.3 with ECDHE and AES-GCM or ChaCha20, and TLS 1.3 for a P-521 key; \
    check tls-version, ssl-cipher and tls-ciphersuites here and on the server";

/// A cause for refusing a certificate that rustls has no error of its own for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Flaw {
    OtherCa,
    IssuerIsNoCa,
    Version1,
    CommonNameOnly,
    NeedsP521,
    Algorithm,
}

impl Flaw {
    /// For a signature that cannot be checked, given the ids of its algorithm and of its key's.
    pub(super) fn of_algorithm(signature: &[u8], key: &[u8]) -> Self {
        let is_in_feature = *signature == *alg_id::ECDSA_SHA512 || *key == *alg_id::ECDSA_P521;
        if is_in_feature && !cfg!(feature = "p521") { Self::NeedsP521 } else { Self::Algorithm }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::OtherCa => {
                "the server's certificate is not trusted: nothing in ssl-ca or ssl-capath signed \
                 it; give this server's CA, with any intermediate that the server does not send"
            }
            Self::IssuerIsNoCa => {
                "the certificate in ssl-ca that the server's names as its issuer is not marked as \
                 a CA; issue it again with basicConstraints=CA:TRUE, or put the server's own \
                 certificate into ssl-ca"
            }
            Self::Version1 => {
                "the server's certificate is of X.509 version 1, so its direct issuer must be in \
                 ssl-ca and have no name constraints; add that issuer, or issue the certificate \
                 again with a subjectAltName"
            }
            Self::CommonNameOnly => {
                "the server's certificate has only a common name, so its direct issuer must be in \
                 ssl-ca and have no name constraints; add that issuer, or issue the certificate \
                 again with a subjectAltName"
            }
            Self::NeedsP521 => {
                "the server or its CA signs with a P-521 key, or with ECDSA and SHA-512; turn on \
                 the cargo feature `p521`"
            }
            Self::Algorithm => {
                "the server or its CA signs in a way that cannot be checked, such as with SHA-1, \
                 Ed448 or an unusual form of RSA-PSS; issue the certificate again with plain RSA \
                 or ECDSA, and SHA-256"
            }
        }
    }
}

/// Explains an error that ended the handshake.
pub(super) fn handshake_failure(error: Error, flaw: Option<Flaw>) -> Error {
    if let (Some(flaw), Some(cause)) = (flaw, tls_cause(&error)) {
        return failure(flaw.advice()).with_source(cause.clone());
    }
    match error.kind() {
        ErrorKind::Io if tls_cause(&error).is_none() => {
            failure(&format!("the connection broke in the handshake; {NO_COMMON_GROUND}"))
                .with_source(error)
        }
        ErrorKind::Timeout => error.with_context("the TLS handshake did not end"),
        _ => login_failure(error),
    }
}

/// Explains an error of the login if TLS caused it: TLS 1.3 refuses a client only that late.
pub(crate) fn login_failure(error: Error) -> Error {
    match tls_cause(&error) {
        Some(cause) => failure(advice(cause)).with_source(cause.clone()),
        None => error,
    }
}

fn failure(advice: &str) -> Error {
    Error::new(ErrorKind::Tls, format!("TLS failed: {advice}"))
}

fn tls_cause(error: &Error) -> Option<&rustls::Error> {
    error.source()?.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref()
}

/// If such a key does not fit a signature, it belongs to another CA of the same name.
fn is_supported_key(id: &[u8]) -> bool {
    algorithms().all.iter().any(|algorithm| *algorithm.public_key_alg_id() == *id)
}

fn advice(cause: &rustls::Error) -> &'static str {
    use rustls::Error::{AlertReceived, InvalidCertificate, InvalidMessage, PeerIncompatible};
    match cause {
        InvalidCertificate(Fault::NotValidForName | Fault::NotValidForNameContext { .. }) => {
            "the server's certificate is for another name; connect by that name, or give it as \
             tls-server-name"
        }
        InvalidCertificate(
            Fault::Expired
            | Fault::ExpiredContext { .. }
            | Fault::NotValidYet
            | Fault::NotValidYetContext { .. },
        ) => "the server's certificate is out of date; renew it, or correct this machine's clock",
        InvalidCertificate(Fault::BadSignature) => {
            "a signature of the server's does not hold; check that ssl-ca is this very server's \
             CA, and that its RSA keys have 2048 bits or more"
        }
        InvalidCertificate(Fault::UnsupportedSignatureAlgorithmContext {
            signature_algorithm_id,
            ..
        }) => Flaw::of_algorithm(signature_algorithm_id, &[]).advice(),
        InvalidCertificate(Fault::UnsupportedSignatureAlgorithmForPublicKeyContext {
            signature_algorithm_id,
            public_key_algorithm_id,
        }) if !is_supported_key(public_key_algorithm_id) => {
            Flaw::of_algorithm(signature_algorithm_id, public_key_algorithm_id).advice()
        }
        InvalidCertificate(Fault::InvalidPurpose | Fault::InvalidPurposeContext { .. }) => {
            "the server's certificate is not meant for a server; issue it again with \
             extendedKeyUsage=serverAuth"
        }
        InvalidCertificate(Fault::BadEncoding) => {
            "a certificate of the server's is malformed; issue it again"
        }
        InvalidCertificate(Fault::Other(_) | Fault::UnhandledCriticalExtension) => {
            "the server's certificate is not trusted, because it or its chain breaks the rule \
             that is named next; issue it again, or put that very certificate into ssl-ca"
        }
        InvalidCertificate(_) => {
            "the server's certificate is not trusted; set ssl-ca to the CA that signed it (MySQL \
             generates ca.pem in its data directory), or ssl-verify-server-cert=true to let \
             MariaDB 11.4 or later vouch for its own"
        }
        AlertReceived(
            Alert::BadCertificate
            | Alert::CertificateExpired
            | Alert::CertificateRequired
            | Alert::CertificateRevoked
            | Alert::CertificateUnknown
            | Alert::DecryptError
            | Alert::UnknownCA
            | Alert::UnsupportedCertificate,
        ) => "the server refused the client's certificate; set ssl-cert to one that its CA signed",
        AlertReceived(
            Alert::HandshakeFailure | Alert::InsufficientSecurity | Alert::ProtocolVersion,
        )
        | InvalidMessage(_)
        | PeerIncompatible(_) => NO_COMMON_GROUND,
        _ => "the exchange with the server went wrong",
    }
}

#[cfg(all(test, not(feature = "p521")))]
mod tests {
    use rustls::client::danger::ServerCertVerifier;
    use rustls::pki_types::pem::PemObject;
    use rustls::pki_types::{CertificateDer, UnixTime};

    use super::*;
    use crate::net::tls::config::cached;
    use crate::{Options, SslMode};

    #[test]
    fn a_certificate_that_needs_the_feature_names_it() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/suite/tls/certificates");
        for (cert, ca) in [("p384-sha512", "p384-root"), ("p521-sha256", "p521-root")] {
            let tls = Options::new().ssl_ca(format!("{folder}/{ca}.pem")).tls;
            let (_, verifier) = cached(&tls, SslMode::VerifyCa).unwrap().for_handshake();
            let leaf = CertificateDer::from_pem_file(format!("{folder}/{cert}.pem")).unwrap();
            let name = "localhost".try_into().unwrap();
            let verdict = verifier.verify_server_cert(&leaf, &[], &name, &[], UnixTime::now());
            assert!(advice(&verdict.unwrap_err()).contains("feature `p521`"), "{cert}");
        }
    }
}
