//! The key that clients encrypt passwords with where there is no TLS.

use std::fmt;
use std::sync::Arc;

use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::{DecodePrivateKey, EncodePublicKey, LineEnding};

use crate::auth::random::Random;
use crate::auth::{RandomSource, Secret};
use crate::{Error, ErrorKind, Result};

/// The key under which a client without TLS sends its password.
#[derive(Clone)]
pub struct RsaKey(Arc<(rsa::PrivateKey, String)>);

impl RsaKey {
    /// Reads a private key in PEM form, as PKCS#8 or PKCS#1.
    pub fn from_pem(pem: &str) -> Result<Self> {
        let private = rsa::PrivateKey::from_pkcs8_pem(pem.trim()).ok();
        let private = private.or_else(|| rsa::PrivateKey::from_pkcs1_pem(pem.trim()).ok());
        let public = private.as_ref().map(rsa::PrivateKey::to_public_key);
        let public = public.and_then(|key| key.to_public_key_pem(LineEnding::LF).ok());
        // The parser's errors can quote the key, so they are left out.
        let unusable = "the RSA key is no private key in PEM form without a passphrase";
        let pair = private.zip(public).ok_or_else(|| Error::new(ErrorKind::Config, unusable))?;
        Ok(Self(Arc::new(pair)))
    }

    /// The public key in PEM form, for clients to pin.
    pub fn public_pem(&self) -> &str {
        &self.0.1
    }

    /// Blinded, and in constant time.
    pub(super) fn decrypt(&self, block: &[u8], random: RandomSource) -> Option<Secret> {
        let plain = self.0.0.oaep_decrypt_with_rng::<sha1::Sha1, _>(&mut Random(random), block);
        plain.ok().map(Secret::from)
    }
}

impl fmt::Debug for RsaKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RsaKey").finish_non_exhaustive()
    }
}
