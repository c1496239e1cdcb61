//! What a plugin may know, and how users add their own.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::policy::{Policy, TlsPolicy};
use super::{Answer, Exchange, Secret};
use crate::Result;

/// The client's side of an authentication plugin. Each run starts from a clone of the value that
/// was registered, so it may keep state from one challenge to the next.
///
/// ```
/// use mysql_proto::auth::{AuthContext, AuthPlugin, Secret};
/// use mysql_proto::{Error, ErrorKind, Result};
///
/// #[derive(Clone)]
/// struct Bearer;
///
/// impl AuthPlugin for Bearer {
///     fn answer(&mut self, _: &[u8], context: &AuthContext<'_>) -> Result<Option<Secret>> {
///         if !context.is_protected() {
///             return Err(Error::new(ErrorKind::Auth, "a bearer token needs TLS"));
///         }
///         Ok(Some([b"Bearer ", context.password()].concat().into()))
///     }
/// }
/// ```
pub trait AuthPlugin: Send + Sync + 'static {
    /// Returns the message to send, or `None` to wait for the server. An error ends the login.
    ///
    /// The first challenge is the data of the server's request for this plugin, as it came, or
    /// the greeting's nonce if the login opens with this plugin.
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Option<Secret>>;
}

/// What an [`AuthPlugin`] may know.
#[derive(Debug)]
pub struct AuthContext<'a> {
    pub(crate) policy: Policy<'a>,
    pub(crate) user: &'a str,
    pub(crate) password: &'a Secret,
    pub(crate) is_encrypted: bool,
}

impl AuthContext<'_> {
    /// The account's name.
    pub fn user(&self) -> &str {
        self.user
    }

    /// The password of the current factor.
    pub fn password(&self) -> &[u8] {
        self.password.expose()
    }

    /// Whether the transport is a Unix socket, or TLS that was required. TLS that was only
    /// preferred does not count, because anyone on the path could have turned it off.
    pub fn is_protected(&self) -> bool {
        self.policy.is_local || (self.is_encrypted && self.policy.tls == TlsPolicy::Required)
    }
}

type Start = dyn Fn() -> Box<dyn Exchange> + Send + Sync;

/// The user's own plugins, by name. They take the place of built-in ones of the same name.
#[derive(Clone, Default)]
pub struct AuthPlugins(BTreeMap<String, Arc<Start>>);

impl AuthPlugins {
    /// Has `plugin` answer whenever a server asks for the client plugin `name`.
    pub fn insert(&mut self, name: impl Into<String>, plugin: impl AuthPlugin + Clone) {
        self.0.insert(name.into(), Arc::new(move || Box::new(Custom(plugin.clone()))));
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(super) fn start(&self, name: &str) -> Option<Box<dyn Exchange>> {
        self.0.get(name).map(|start| start())
    }
}

impl fmt::Debug for AuthPlugins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

struct Custom<P>(P);

impl<P: AuthPlugin> Exchange for Custom<P> {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        self.0.answer(challenge, context)
    }
}
