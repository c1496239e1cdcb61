//! Encryption.

use super::Options;
use super::named::{Expected, Setting};

/// Whether a connection is encrypted.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum SslMode {
    /// Never.
    Disabled,
    /// Over TCP, if the server offers it. The certificate is not checked.
    #[default]
    Preferred,
    /// Always. The certificate is not checked.
    Required,
}

impl Options {
    /// Whether to encrypt the connection.
    pub fn ssl_mode(mut self, mode: SslMode) -> Self {
        self.ssl_mode = mode;
        self
    }
}

fn ssl_mode(value: &str) -> Result<SslMode, Expected> {
    match &*value.to_ascii_lowercase() {
        "disabled" => Ok(SslMode::Disabled),
        "preferred" => Ok(SslMode::Preferred),
        "required" => Ok(SslMode::Required),
        _ => Err("disabled, preferred or required"),
    }
}

pub(super) const SETTINGS: &[Setting] =
    &[Setting::new("ssl-mode", |options, value| Ok(options.ssl_mode(ssl_mode(value)?)))];
