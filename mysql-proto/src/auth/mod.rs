//! The client's side of each authentication plugin.

pub(crate) mod caching_sha2;
pub(crate) mod cleartext;
mod credentials;
#[cfg(feature = "ed25519")]
mod ed25519;
pub(crate) mod native;
mod plugin;
pub(crate) mod policy;
#[cfg(feature = "rsa")]
pub(crate) mod random;
mod rsa_exchange;
mod secret;
mod sha256;

pub use cleartext::{Prompt, Prompter};
pub use credentials::Credentials;
pub use plugin::{AuthContext, AuthPlugin, AuthPlugins};
use policy::Policy;
pub use secret::Secret;

use crate::{Error, ErrorKind, Result};

/// Fills a buffer with cryptographically secure random bytes.
pub type RandomSource = fn(&mut [u8]) -> Result<()>;

/// The length of the nonce that MySQL's own plugins use.
pub(crate) const NONCE_LEN: usize = 20;

pub(crate) const NATIVE: &str = native::NAME;
const ED25519: &str = "client_ed25519";
const PARSEC: &str = "parsec";
const OLD_PASSWORD: &str = "mysql_old_password";

/// What a plugin sends next, or `None` to wait for the server.
pub(crate) type Answer = Option<Secret>;

/// One run of one plugin.
pub(crate) trait Exchange: Send + Sync {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer>;

    /// What goes in the login request, when the only challenge so far is the greeting's nonce.
    fn open(&mut self, nonce: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        self.answer(nonce, context)
    }

    /// What the server stores for the password, once the exchange has got far enough to know.
    fn password_hash(&self, _context: &AuthContext<'_>) -> Option<Secret> {
        None
    }
}

/// A plugin to open with that reveals no password. If the account needs another, the server asks.
pub(crate) fn opening_plugin(suggested: &[u8], policy: Policy<'_>) -> &'static str {
    match suggested == caching_sha2::NAME.as_bytes() || !policy.allow_native_password {
        true => caching_sha2::NAME,
        false => native::NAME,
    }
}

/// The plugin to open with when the server must prove itself.
pub(crate) fn opening_plugin_with_proof(policy: Policy<'_>) -> &'static str {
    if policy.allow_native_password { native::NAME } else { ED25519 }
}

/// Whether a plugin keeps the password from the server, and lets it prove that it knows the hash.
pub(crate) fn supports_proof(plugin: &str, policy: Policy<'_>) -> bool {
    matches!(plugin, native::NAME | ED25519 | PARSEC) && !policy.plugins.contains(plugin)
}

pub(crate) fn start(plugin: &str, context: &AuthContext<'_>) -> Result<Box<dyn Exchange>> {
    if let Some(custom) = context.policy.plugins.start(plugin) {
        return Ok(custom);
    }
    let refuse = |why| Err(auth_error(format!("the login needs auth plugin {plugin:?}, {why}")));
    match plugin {
        native::NAME if !context.policy.allow_native_password => {
            refuse("which allow-native-passwords=false forbids; move the account to another")
        }
        native::NAME => Ok(Box::new(native::Native::default())),
        caching_sha2::NAME => Ok(Box::new(caching_sha2::CachingSha2::default())),
        sha256::NAME => Ok(Box::new(sha256::Sha256Password::default())),
        cleartext::CLEAR_PASSWORD | cleartext::DIALOG if !context.policy.allow_cleartext => refuse(
            "which hands the server the password itself; if you trust it with that, set \
             enable-cleartext-plugin=true",
        ),
        cleartext::CLEAR_PASSWORD | cleartext::DIALOG if !context.is_protected() => refuse(
            "which sends the password in clear; use a Unix socket, or ssl-mode=required or stricter",
        ),
        cleartext::CLEAR_PASSWORD => Ok(Box::new(cleartext::ClearPassword::default())),
        cleartext::DIALOG => Ok(Box::new(cleartext::Dialog::default())),
        #[cfg(feature = "ed25519")]
        ED25519 => Ok(Box::new(ed25519::Ed25519::default())),
        #[cfg(feature = "ed25519")]
        PARSEC => Ok(Box::new(ed25519::Parsec::default())),
        #[cfg(not(feature = "ed25519"))]
        ED25519 | PARSEC => refuse("which this build lacks; turn on the cargo feature `ed25519`"),
        OLD_PASSWORD => refuse(
            "the pre-4.1 password hash, which is broken and not supported; set the account's \
             password again under a newer plugin",
        ),
        _ => refuse("which is unsupported; implement `AuthPlugin` for it, or use another account"),
    }
}

/// The nonce in a challenge, without the NUL that may follow it.
fn nonce<const N: usize>(challenge: &[u8], plugin: &str) -> Result<[u8; N]> {
    challenge.first_chunk().copied().ok_or_else(|| {
        let len = challenge.len();
        Error::protocol(format!("the nonce for {plugin} has {len} bytes, not {N}"))
    })
}

/// `bytes` XOR `mask`, with the mask repeated as often as it takes.
pub(crate) fn xor(bytes: &[u8], mask: &[u8]) -> Secret {
    let masked = bytes.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask);
    masked.collect::<Vec<_>>().into()
}

fn auth_error(message: impl Into<std::borrow::Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Auth, message)
}

fn unexpected_challenge(plugin: &str) -> Error {
    Error::protocol(format!("the server sent a challenge that is no part of {plugin}"))
}
