//! The user's own way to a server.

use std::sync::Arc;
use std::time::Instant;
use std::{fmt, io};

use crate::runtime::{BoxFuture, Transport};

/// What a [connector](crate::Options::connector) is asked to reach.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Endpoint {
    /// The host as the options give it, not looked up.
    pub host: String,
    /// The port.
    pub port: u16,
    /// When the connect timeout ends. A connector that blocks must keep to it by itself.
    pub deadline: Option<Instant>,
}

type Opening = BoxFuture<'static, io::Result<Box<dyn Transport>>>;

#[derive(Clone)]
pub(crate) struct Connector(Arc<dyn Fn(Endpoint) -> Opening + Send + Sync>);

impl Connector {
    pub(crate) fn new<F, T>(connect: impl Fn(Endpoint) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<T>> + Send + 'static,
        T: Transport,
    {
        Self(Arc::new(move |endpoint| {
            let opening = connect(endpoint);
            Box::pin(async { Ok(Box::new(opening.await?) as Box<dyn Transport>) })
        }))
    }

    pub(crate) fn open(&self, endpoint: Endpoint) -> Opening {
        self.0(endpoint)
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector").finish_non_exhaustive()
    }
}
