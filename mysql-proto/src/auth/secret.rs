//! Bytes that must not be shown.

use std::fmt;

use zeroize::Zeroizing;

use crate::Result;

/// A password or token. It never shows in `Debug` output, and is wiped when dropped.
#[derive(Clone, Default)]
pub struct Secret(Zeroizing<Vec<u8>>);

impl Secret {
    /// The secret itself.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// Servers read up to the first NUL, so a secret that holds one would be cut short.
    pub(super) fn nul_terminated(&self) -> Result<Self> {
        if self.0.contains(&0) {
            return Err(super::auth_error("this auth plugin cannot send a password with a NUL"));
        }
        Ok([self.expose(), &[0]].concat().into())
    }
}

impl<T: Into<Vec<u8>>> From<T> for Secret {
    fn from(secret: T) -> Self {
        Self(Zeroizing::new(secret.into()))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}
