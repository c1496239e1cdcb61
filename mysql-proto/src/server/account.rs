//! What a client's password is checked against.

use std::fmt;

use sha1::Sha1;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::auth::{self, Secret, caching_sha2, cleartext, xor};
use crate::{Error, ErrorKind, Result};

/// A way for a client to prove its password.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Plugin {
    /// `caching_sha2_password`: a SHA-256 challenge, or else the password under TLS or RSA.
    #[default]
    CachingSha2,
    /// `mysql_native_password`: a SHA-1 challenge.
    Native,
    /// `mysql_clear_password`: the password itself, only over TLS or a Unix socket.
    Clear,
    /// `dialog`: like `Clear`, after a prompt.
    Dialog,
}

impl Plugin {
    /// Its name on the wire.
    pub fn name(self) -> &'static str {
        match self {
            Self::CachingSha2 => caching_sha2::NAME,
            Self::Native => auth::NATIVE,
            Self::Clear => cleartext::CLEAR_PASSWORD,
            Self::Dialog => cleartext::DIALOG,
        }
    }
}

impl std::str::FromStr for Plugin {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let all = [Self::CachingSha2, Self::Native, Self::Clear, Self::Dialog];
        all.into_iter().find(|plugin| plugin.name() == name).ok_or_else(|| {
            let known = all.map(Self::name).join(", ");
            Error::new(ErrorKind::Config, format!("the plugin {name:?} is none of {known}"))
        })
    }
}

/// How one user logs in. It keeps a password only as a hash.
#[derive(Clone)]
pub struct Account {
    plugin: Plugin,
    pub(super) check: Check,
}

#[derive(Clone)]
pub(super) enum Check {
    /// The password hashed twice: by SHA-1 for the native plugin, and otherwise by SHA-256.
    Digest(Secret),
    External,
    Nothing,
}

impl Account {
    /// An account with this password, which may be empty.
    pub fn new(plugin: Plugin, password: impl Into<Secret>) -> Self {
        let digest = hash(plugin, &[hash(plugin, &[password.into().expose()]).expose()]);
        Self { plugin, check: Check::Digest(digest) }
    }

    /// A native account, given its hash as servers store it: `*` and 40 hex digits.
    pub fn from_native_hash(hash: &str) -> Result<Self> {
        let digits = hash.strip_prefix('*').filter(|digits| digits.len() == 40);
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let digest: Option<Vec<u8>> = digits.and_then(|digits| {
            let pairs = digits.as_bytes().as_chunks().0.iter();
            pairs.map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
        });
        let malformed = || Error::new(ErrorKind::Config, "a native hash is * and 40 hex digits");
        Ok(Self {
            plugin: Plugin::Native,
            check: Check::Digest(digest.ok_or_else(malformed)?.into()),
        })
    }

    /// An account whose password the application checks, as against LDAP or a token service. An
    /// empty one is always refused. The native plugin never reveals a password, so it cannot pass.
    pub fn external(plugin: Plugin) -> Self {
        Self { plugin, check: Check::External }
    }

    /// Stands in for a user who does not exist. The client goes through `plugin` as if it had a
    /// wrong password, so choose one that real accounts use.
    pub fn unknown(plugin: Plugin) -> Self {
        // Nobody knows an input with this hash.
        let zeros = vec![0; hash(plugin, &[]).expose().len()];
        Self { plugin, check: Check::Digest(zeros.into()) }
    }

    /// An account that any password opens.
    pub fn unprotected() -> Self {
        Self { plugin: Plugin::default(), check: Check::Nothing }
    }

    /// The plugin that it logs in with.
    pub fn plugin(&self) -> Plugin {
        self.plugin
    }

    pub(super) fn has_password(&self, password: &[u8]) -> bool {
        self.has_first_hash(&hash(self.plugin, &[password]))
    }

    /// Whether `scramble` is the password's hash under the mask that `nonce` gives.
    pub(super) fn has_scramble(&self, scramble: &[u8], nonce: &[u8]) -> bool {
        let Check::Digest(digest) = &self.check else { return false };
        let mask = match self.plugin {
            Plugin::Native => hash(self.plugin, &[nonce, digest.expose()]),
            _ => hash(self.plugin, &[digest.expose(), nonce]),
        };
        self.has_first_hash(&xor(scramble, mask.expose()))
    }

    fn has_first_hash(&self, candidate: &Secret) -> bool {
        let Check::Digest(digest) = &self.check else { return false };
        hash(self.plugin, &[candidate.expose()]).expose().ct_eq(digest.expose()).into()
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account").field("plugin", &self.plugin).finish_non_exhaustive()
    }
}

fn hash(plugin: Plugin, parts: &[&[u8]]) -> Secret {
    fn by<D: Digest>(parts: &[&[u8]]) -> Secret {
        parts.iter().fold(D::new(), D::chain_update).finalize().to_vec().into()
    }
    if plugin == Plugin::Native { by::<Sha1>(parts) } else { by::<Sha256>(parts) }
}
