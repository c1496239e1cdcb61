//! `caching_sha2_password`: a SHA-256 challenge if the server has the account in its cache, and
//! otherwise the password itself, over a private transport or under the server's RSA key.

use sha2::{Digest, Sha256};

use super::rsa_exchange::{encrypt_password, ensure_key_may_be_fetched};
use super::{Answer, Context, Exchange, NONCE_LEN, nonce, unexpected_challenge, xor};
use crate::Result;

pub(super) const NAME: &str = "caching_sha2_password";

const REQUEST_PUBLIC_KEY: u8 = 2;
const FAST_AUTH_SUCCEEDED: u8 = 3;
const FULL_AUTH_NEEDED: u8 = 4;

#[derive(Clone, Copy, Default)]
pub(super) enum CachingSha2 {
    #[default]
    AwaitingNonce,
    AwaitingVerdict([u8; NONCE_LEN]),
    AwaitingKey([u8; NONCE_LEN]),
    Finished,
}

impl Exchange for CachingSha2 {
    fn answer(&mut self, challenge: &[u8], context: &Context<'_>) -> Result<Answer> {
        match (std::mem::replace(self, Self::Finished), challenge) {
            (Self::AwaitingNonce, _) => {
                let nonce = nonce(challenge, NAME)?;
                *self = Self::AwaitingVerdict(nonce);
                Ok(Some(scramble(context.password(), &nonce)))
            }
            (Self::AwaitingVerdict(_), [FAST_AUTH_SUCCEEDED]) => Ok(None),
            (Self::AwaitingVerdict(_), [FULL_AUTH_NEEDED]) if context.is_private => {
                Ok(Some(context.nul_terminated_password()))
            }
            (Self::AwaitingVerdict(nonce), [FULL_AUTH_NEEDED]) => {
                ensure_key_may_be_fetched(context, NAME)?;
                *self = Self::AwaitingKey(nonce);
                Ok(Some(vec![REQUEST_PUBLIC_KEY].into()))
            }
            (Self::AwaitingKey(nonce), key) => encrypt_password(key, &nonce, context).map(Some),
            _ => Err(unexpected_challenge(NAME)),
        }
    }
}

fn scramble(password: &[u8], nonce: &[u8]) -> zeroize::Zeroizing<Vec<u8>> {
    if password.is_empty() {
        return Vec::new().into();
    }
    let hash = Sha256::digest(password);
    // The double hash comes before the nonce: the reverse of mysql_native_password.
    let mask = Sha256::new().chain_update(Sha256::digest(hash)).chain_update(nonce);
    xor(&hash, &mask.finalize())
}
