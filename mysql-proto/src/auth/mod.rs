//! The client's side of each authentication plugin.

mod caching_sha2;
mod native;
mod rsa_exchange;
mod secret;

pub use secret::Secret;
use zeroize::Zeroizing;

use crate::client::Config;
use crate::{Error, ErrorKind, Result};

/// Fills a buffer with cryptographically secure random bytes.
pub type RandomSource = fn(&mut [u8]) -> Result<()>;

/// The length of the nonce that MySQL's own plugins use.
const NONCE_LEN: usize = 20;

/// What a plugin sends next, or `None` to wait for the server.
pub(crate) type Answer = Option<Zeroizing<Vec<u8>>>;

/// One run of one plugin.
pub(crate) trait Exchange: Send + Sync {
    fn answer(&mut self, challenge: &[u8], context: &Context<'_>) -> Result<Answer>;

    /// What the server stores for the password, once the exchange has got far enough to know.
    fn password_hash(&self, _context: &Context<'_>) -> Option<Zeroizing<Vec<u8>>> {
        None
    }
}

/// What a plugin may know.
pub(crate) struct Context<'a> {
    pub(crate) config: &'a Config,
    /// Whether the connection is encrypted or local.
    pub(crate) is_private: bool,
}

impl Context<'_> {
    fn password(&self) -> &[u8] {
        self.config.password.expose()
    }

    fn nul_terminated_password(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([self.password(), &[0]].concat())
    }
}

/// The plugin to open with. If the account needs another, the server will ask for it.
pub(crate) fn opening_plugin(suggested: &[u8]) -> &'static str {
    if suggested == caching_sha2::NAME.as_bytes() { caching_sha2::NAME } else { native::NAME }
}

/// Whether a plugin keeps the password from the server, and lets it prove that it knows the hash.
pub(crate) fn supports_proof(plugin: &[u8]) -> bool {
    plugin == native::NAME.as_bytes()
}

pub(crate) fn start(plugin: &[u8]) -> Result<Box<dyn Exchange>> {
    match &*String::from_utf8_lossy(plugin) {
        native::NAME => Ok(Box::new(native::Native::default())),
        caching_sha2::NAME => Ok(Box::new(caching_sha2::CachingSha2::default())),
        other => {
            Err(auth_error(format!("the account needs the unsupported auth plugin {other:?}")))
        }
    }
}

/// The nonce in a challenge, without the NUL that may follow it.
fn nonce(challenge: &[u8], plugin: &str) -> Result<[u8; NONCE_LEN]> {
    challenge.first_chunk().copied().ok_or_else(|| {
        let len = challenge.len();
        Error::protocol(format!("the nonce for {plugin} has {len} bytes, not {NONCE_LEN}"))
    })
}

/// `bytes` XOR `mask`, with the mask repeated as often as it takes.
fn xor(bytes: &[u8], mask: &[u8]) -> Zeroizing<Vec<u8>> {
    Zeroizing::new(bytes.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask).collect())
}

fn auth_error(message: impl Into<std::borrow::Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Auth, message)
}

fn unexpected_challenge(plugin: &str) -> Error {
    Error::protocol(format!("the server sent a challenge that is no part of {plugin}"))
}
