//! MariaDB's `client_ed25519` and `parsec`: a signature by a key derived from the password.

use ed25519_dalek::hazmat::{ExpandedSecretKey, raw_sign};
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use super::{
    Answer, AuthContext, ED25519, Exchange, PARSEC, Secret, auth_error, nonce, unexpected_challenge,
};
use crate::Result;

const NONCE_LEN: usize = 32;

const PBKDF2: u8 = b'P';
const BASE_ITERATIONS: u32 = 1024;
/// The server chooses how long the client computes, and no timeout can interrupt that.
const MAX_ITERATION_FACTOR: u8 = 10;

#[derive(Default)]
pub(super) struct Ed25519 {
    public_key: Option<VerifyingKey>,
}

impl Exchange for Ed25519 {
    fn open(&mut self, _: &[u8], _: &AuthContext<'_>) -> Result<Answer> {
        Ok(None)
    }

    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        if self.public_key.is_some() {
            return Err(unexpected_challenge(ED25519));
        }
        let nonce: [u8; NONCE_LEN] = nonce(challenge, ED25519)?;
        // Standard Ed25519 hashes a seed of 32 bytes. Here the password is the seed, at any length.
        let hash = Zeroizing::new(<[u8; 64]>::from(Sha512::digest(context.password())));
        let key = ExpandedSecretKey::from_bytes(&hash);
        let public_key = self.public_key.insert(VerifyingKey::from(&key));
        Ok(Some(raw_sign::<Sha512>(&key, &nonce, public_key).to_bytes().into()))
    }

    fn password_hash(&self, _: &AuthContext<'_>) -> Option<Secret> {
        self.public_key.map(|key| key.to_bytes().into())
    }
}

#[derive(Default)]
pub(super) enum Parsec {
    #[default]
    AwaitingNonce,
    AwaitingSalt([u8; NONCE_LEN]),
    Finished {
        password_hash: Secret,
    },
}

impl Exchange for Parsec {
    fn open(&mut self, _: &[u8], _: &AuthContext<'_>) -> Result<Answer> {
        Ok(None)
    }

    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        match *self {
            Self::AwaitingNonce => {
                *self = Self::AwaitingSalt(nonce(challenge, PARSEC)?);
                // An empty message asks for the salt.
                Ok(Some(Secret::default()))
            }
            Self::AwaitingSalt(server_nonce) => {
                let key = derive_key(context.password(), challenge)?;
                let mut client_nonce = [0; NONCE_LEN];
                (context.policy.random)(&mut client_nonce)?;
                let signature = key.sign(&[server_nonce, client_nonce].concat());
                let password_hash = [challenge, key.verifying_key().as_bytes()].concat().into();
                *self = Self::Finished { password_hash };
                Ok(Some([&client_nonce[..], &signature.to_bytes()].concat().into()))
            }
            Self::Finished { .. } => Err(unexpected_challenge(PARSEC)),
        }
    }

    fn password_hash(&self, _: &AuthContext<'_>) -> Option<Secret> {
        match self {
            Self::Finished { password_hash } => Some(password_hash.clone()),
            _ => None,
        }
    }
}

fn derive_key(password: &[u8], parameters: &[u8]) -> Result<SigningKey> {
    let &[PBKDF2, factor, ref salt @ ..] = parameters else {
        return Err(unexpected_challenge(PARSEC));
    };
    if factor > MAX_ITERATION_FACTOR {
        return Err(auth_error(format!(
            "parsec asks for {BASE_ITERATIONS} << {factor} iterations, and the limit is \
             {BASE_ITERATIONS} << {MAX_ITERATION_FACTOR}; set the account's password with fewer"
        )));
    }
    let mut seed = Zeroizing::new([0; 32]);
    pbkdf2::pbkdf2_hmac::<Sha512>(password, salt, BASE_ITERATIONS << factor, &mut *seed);
    Ok(SigningKey::from_bytes(&seed))
}
