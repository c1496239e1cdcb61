//! `caching_sha2_password`: a SHA-256 challenge if the server has the account in its cache, and
//! otherwise the password itself, over a private transport or under the server's RSA key.

use sha2::{Digest, Sha256};

use super::rsa_exchange::{encrypt_or_request_key, encrypt_password};
use super::{Answer, AuthContext, Exchange, NONCE_LEN, Secret, nonce, unexpected_challenge, xor};
use crate::Result;

pub(crate) const NAME: &str = "caching_sha2_password";

pub(crate) const REQUEST_PUBLIC_KEY: u8 = 2;
pub(crate) const FAST_AUTH_SUCCEEDED: u8 = 3;
pub(crate) const FULL_AUTH_NEEDED: u8 = 4;

#[derive(Clone, Copy, Default)]
pub(super) enum CachingSha2 {
    #[default]
    AwaitingNonce,
    AwaitingVerdict([u8; NONCE_LEN]),
    AwaitingKey([u8; NONCE_LEN]),
    Finished,
}

impl Exchange for CachingSha2 {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        match (std::mem::replace(self, Self::Finished), challenge) {
            (Self::AwaitingNonce, _) => {
                let nonce = nonce(challenge, NAME)?;
                *self = Self::AwaitingVerdict(nonce);
                Ok(Some(match context.password() {
                    [] => Secret::default(),
                    password => scramble(password, &nonce),
                }))
            }
            (Self::AwaitingVerdict(_), [FAST_AUTH_SUCCEEDED]) => Ok(None),
            (Self::AwaitingVerdict(_), [FULL_AUTH_NEEDED])
                if context.is_encrypted || context.policy.is_local =>
            {
                context.password.nul_terminated().map(Some)
            }
            (Self::AwaitingVerdict(nonce), [FULL_AUTH_NEEDED]) => {
                encrypt_or_request_key(&nonce, context, NAME, || {
                    *self = Self::AwaitingKey(nonce);
                    REQUEST_PUBLIC_KEY
                })
            }
            (Self::AwaitingKey(nonce), key) => encrypt_password(key, &nonce, context),
            _ => Err(unexpected_challenge(NAME)),
        }
    }
}

pub(crate) fn scramble(password: &[u8], nonce: &[u8]) -> Secret {
    let hash = Sha256::digest(password);
    // The double hash comes before the nonce: the reverse of mysql_native_password.
    let mask = Sha256::new().chain_update(Sha256::digest(hash)).chain_update(nonce);
    xor(&hash, &mask.finalize())
}
