//! Sends a password over a public transport, under the server's RSA key.

use super::{Answer, AuthContext, RandomSource, auth_error, xor};
use crate::Result;

/// Uses the pinned key if there is one. Otherwise `request` gives the byte that asks for the key.
pub(super) fn encrypt_or_request_key(
    nonce: &[u8],
    context: &AuthContext<'_>,
    plugin: &str,
    request: impl FnOnce() -> u8,
) -> Result<Answer> {
    let policy = context.policy;
    match policy.server_public_key {
        Some(pinned) => encrypt_password(pinned, nonce, context),
        // Anyone on the path could answer a request for the key, so asking is the user's decision.
        None if policy.get_server_public_key || policy.is_local => Ok(Some([request()].into())),
        None => Err(auth_error(format!(
            "{plugin} needs the password itself (the server has not cached it, or it is wrong), \
             and the connection is not encrypted; use TLS or a Unix socket, or set \
             server-public-key-path or get-server-public-key=true"
        ))),
    }
}

pub(super) fn encrypt_password(
    key_pem: &[u8],
    nonce: &[u8],
    context: &AuthContext<'_>,
) -> Result<Answer> {
    let masked = xor(context.password.nul_terminated()?.expose(), nonce);
    Ok(Some(encrypt(key_pem, masked.expose(), context.policy.random)?.into()))
}

#[cfg(feature = "rsa")]
fn encrypt(key_pem: &[u8], plain: &[u8], random: RandomSource) -> Result<Vec<u8>> {
    use rsa::pkcs1::DecodeRsaPublicKey;
    use rsa::pkcs8::DecodePublicKey;

    use super::random::Random;

    let pem = String::from_utf8_lossy(key_pem);
    let pem = pem.trim_matches(|c: char| c.is_whitespace() || c == '\0');
    let key = rsa::PublicKey::from_public_key_pem(pem)
        .or_else(|error| rsa::PublicKey::from_pkcs1_pem(pem).map_err(|_| error.to_string()))
        .map_err(|why| {
            auth_error("the server's RSA public key is unusable (it must be in PEM form)")
                .with_source(why)
        })?;
    key.oaep_encrypt_with_rng::<sha1::Sha1, _>(&mut Random(random), plain).map_err(|why| {
        auth_error("the password cannot be encrypted with the server's RSA key; use TLS")
            .with_source(why.to_string())
    })
}

#[cfg(not(feature = "rsa"))]
fn encrypt(_: &[u8], _: &[u8], _: RandomSource) -> Result<Vec<u8>> {
    Err(auth_error("this login needs TLS or the cargo feature `rsa`"))
}
