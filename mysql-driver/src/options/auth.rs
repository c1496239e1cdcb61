//! Who logs in, and how.

use mysql_proto::auth::Secret;

use super::Options;
use super::named::{Setting, flag};

impl Options {
    /// The account's name.
    pub fn user(mut self, user: impl Into<String>) -> Self {
        self.client.user = user.into();
        self
    }

    /// The account's password.
    pub fn password(mut self, password: impl Into<Secret>) -> Self {
        self.client.password = password.into();
        self
    }

    /// Lets a login without TLS ask the server for the RSA key to encrypt the password with.
    /// Whoever can tamper with the connection can answer with their own key, so it is off.
    pub fn get_server_public_key(mut self, allow: bool) -> Self {
        self.client.get_server_public_key = allow;
        self
    }
}

pub(super) const SETTINGS: &[Setting] =
    &[Setting::new("get-server-public-key", |options, value| {
        Ok(options.get_server_public_key(flag(value)?))
    })];
