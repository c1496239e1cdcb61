//! `mysql_native_password`: one SHA-1 challenge.

use sha1::{Digest, Sha1};

use super::{Answer, AuthContext, Exchange, NONCE_LEN, Secret, nonce, unexpected_challenge, xor};
use crate::Result;

pub(super) const NAME: &str = "mysql_native_password";

#[derive(Default)]
pub(super) struct Native {
    has_answered: bool,
}

impl Exchange for Native {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        if std::mem::replace(&mut self.has_answered, true) {
            return Err(unexpected_challenge(NAME));
        }
        if context.password().is_empty() {
            return Ok(Some(Vec::new().into()));
        }
        Ok(Some(scramble(context.password(), &nonce::<NONCE_LEN>(challenge, NAME)?)))
    }

    fn password_hash(&self, context: &AuthContext<'_>) -> Option<Secret> {
        Some(Sha1::digest(Sha1::digest(context.password())).to_vec().into())
    }
}

pub(crate) fn scramble(password: &[u8], nonce: &[u8]) -> Secret {
    let hash = Sha1::digest(password);
    xor(&hash, &Sha1::new().chain_update(nonce).chain_update(Sha1::digest(hash)).finalize())
}
