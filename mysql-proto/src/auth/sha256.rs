//! `sha256_password`: the password itself, over TLS or under the server's RSA key.

use super::rsa_exchange::{encrypt_or_request_key, encrypt_password};
use super::{Answer, AuthContext, Exchange, NONCE_LEN, nonce, unexpected_challenge};
use crate::Result;

pub(super) const NAME: &str = "sha256_password";

const REQUEST_PUBLIC_KEY: u8 = 1;

#[derive(Clone, Copy, Default)]
pub(super) enum Sha256Password {
    #[default]
    AwaitingNonce,
    AwaitingKey([u8; NONCE_LEN]),
    Finished,
}

impl Exchange for Sha256Password {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        match std::mem::replace(self, Self::Finished) {
            // Unlike caching_sha2_password, this plugin wants RSA even on a Unix socket.
            Self::AwaitingNonce if context.is_encrypted || context.password().is_empty() => {
                context.password.nul_terminated().map(Some)
            }
            Self::AwaitingNonce => {
                let nonce = nonce(challenge, NAME)?;
                encrypt_or_request_key(&nonce, context, NAME, || {
                    *self = Self::AwaitingKey(nonce);
                    REQUEST_PUBLIC_KEY
                })
            }
            Self::AwaitingKey(nonce) => encrypt_password(challenge, &nonce, context),
            Self::Finished => Err(unexpected_challenge(NAME)),
        }
    }
}
