//! How far the peer behind TLS is trusted, and MariaDB's way to earn that trust without a CA.

use std::fmt::Display;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::Session;
use crate::message::Capabilities;
use crate::{Error, ErrorKind, Result};

/// What the TLS handshake has established about the server.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum PeerTrust {
    /// The user asked for encryption alone.
    Unchecked,
    /// The certificate passed the checks that the user asked for.
    Verified,
    /// The peer holds the key of a certificate that nothing vouches for. The login fails unless
    /// the peer proves, as MariaDB 11.4 and later do, that it also knows the password's hash.
    Provisional {
        /// The SHA-256 of the certificate's DER form.
        certificate_sha256: [u8; 32],
    },
}

const FIRST_VERSION_WITH_PROOF: (u32, u32) = (11, 4);

/// Starts the final OK's text when that is a proof.
const PROOF_TAG: u8 = 1;

/// Spares a server that cannot give the proof from seeing anything derived from the password.
pub(super) fn ensure_server_may_prove(session: &Session) -> Result<()> {
    let mut numbers = session.server_version.split('.').map_while(|part| part.parse().ok());
    let may_prove = match numbers.next().zip(numbers.next()) {
        Some(version) if session.is_mariadb => version >= FIRST_VERSION_WITH_PROOF,
        // A MariaDB can be told to announce any version, but its capabilities give it away.
        _ => session.is_mariadb || !session.has(Capabilities::MYSQL),
    };
    match may_prove {
        true => Ok(()),
        false => Err(unverified("only MariaDB 11.4 and later can vouch for their own")),
    }
}

pub(super) fn check_proof(
    ok_info: &[u8],
    password_hash: &[u8],
    greeting_nonce: &[u8],
    certificate_sha256: &[u8; 32],
) -> Result<()> {
    let [PROOF_TAG, proof @ ..] = ok_info else {
        return Err(unverified("the server did not vouch for it"));
    };
    let digest = Sha256::new()
        .chain_update(password_hash)
        .chain_update(greeting_nonce)
        .chain_update(certificate_sha256)
        .finalize();
    let expected: String = digest.iter().map(|byte| format!("{byte:02X}")).collect();
    match expected.as_bytes().ct_eq(proof).into() {
        true => Ok(()),
        false => Err(unverified("the server's proof is wrong, as when TLS is intercepted")),
    }
}

pub(super) fn unverified(why: impl Display) -> Error {
    let message = format!(
        "the server's certificate could not be verified: no trusted CA signed it, and {why}; name \
         its CA with ssl-ca, or set ssl-mode=required to encrypt without verifying"
    );
    Error::new(ErrorKind::Tls, message)
}

/// Anyone on the path may have written an error from a peer that has yet to be verified.
pub(super) fn unauthenticated(refusal: Error) -> Error {
    refusal.with_context("unauthenticated message (the server's identity was not yet established)")
}
