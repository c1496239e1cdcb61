//! The same client on async-std, which shares smol's reactor but has its own executor.

use std::io;

use mysql_driver::runtime::{BoxFuture, Dial, Runtime, Timer, Transport};

use crate::Smol;

/// One session on a server. See [`mysql_driver::Connection`] for its methods.
pub type Connection = mysql_driver::Connection<AsyncStd>;

/// Connections that tasks share in turn. See [`mysql_driver::Pool`] for its methods.
pub type Pool = mysql_driver::Pool<AsyncStd>;

/// The async-std runtime.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AsyncStd;

impl Runtime for AsyncStd {
    fn current() -> Self {
        Self
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Smol.connect(dial)
    }

    fn timer(&self) -> Box<dyn Timer> {
        Smol.timer()
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        async_std::task::spawn(task);
    }
}
