//! Who logs in.

use super::Secret;

/// An account's name, and a password for each of its factors.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Credentials {
    pub(crate) user: String,
    pub(crate) password: Secret,
    pub(crate) further_passwords: [Secret; 2],
}

impl Credentials {
    /// The credentials of an account with one factor.
    pub fn new(user: impl Into<String>, password: impl Into<Secret>) -> Self {
        Self { user: user.into(), password: password.into(), ..Self::default() }
    }

    /// The password of the second factor.
    pub fn password2(mut self, password: impl Into<Secret>) -> Self {
        self.further_passwords[0] = password.into();
        self
    }

    /// The password of the third factor.
    pub fn password3(mut self, password: impl Into<Secret>) -> Self {
        self.further_passwords[1] = password.into();
        self
    }
}
