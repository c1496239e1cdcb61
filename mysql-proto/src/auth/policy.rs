//! What the user allows a login to do.

use super::{AuthPlugins, Prompter, RandomSource};

/// Whether a client asks for TLS. Checking the certificate is the caller's job.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum TlsPolicy {
    /// Never.
    Disabled,
    /// If the server offers it.
    Preferred,
    /// Always; if the server does not offer it, fail before sending anything.
    Required,
}

/// The part of a client's configuration that plugins go by. Each field is documented there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy<'a> {
    pub(crate) tls: TlsPolicy,
    pub(crate) is_local: bool,
    pub(crate) get_server_public_key: bool,
    pub(crate) server_public_key: Option<&'a [u8]>,
    pub(crate) allow_native_password: bool,
    pub(crate) allow_cleartext: bool,
    pub(crate) prompter: Option<&'a Prompter>,
    pub(crate) plugins: &'a AuthPlugins,
    pub(crate) random: RandomSource,
}
