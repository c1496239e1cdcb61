//! Turns what rustls reports into a cause and a cure.

use std::error::Error as _;
use std::io;

use mysql_proto::{Error, ErrorKind};
use rustls::{AlertDescription as Alert, CertificateError as Fault};

const NO_COMMON_GROUND: &str = "the server may share no TLS version or cipher with this client, \
    which needs TLS 1.2 or 1.3 with ECDHE and AES-GCM or ChaCha20; check tls-version here, and \
    tls_version and ssl_cipher on the server";

/// Explains an error that ended the handshake.
pub(super) fn handshake_failure(error: Error) -> Error {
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
