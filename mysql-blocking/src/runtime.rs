use std::io;

use mysql_driver::runtime::{BoxFuture, Dial, Runtime, Socket, Timer, Transport};

use crate::Stream;
use crate::block_on::{ParkTimer, block_on};

/// No runtime: sockets block the calling thread. Its futures run only under [`block_on`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Blocking;

impl Runtime for Blocking {
    fn current() -> Self {
        Self
    }

    fn blocks(&self) -> bool {
        true
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Box::pin(async {
            Ok(match dial.finish()? {
                Socket::Tcp(socket) => Box::new(Stream::from(socket)) as Box<dyn Transport>,
                #[cfg(unix)]
                Socket::Unix(socket) => Box::new(Stream::from(socket)),
            })
        })
    }

    fn timer(&self) -> Box<dyn Timer> {
        Box::new(ParkTimer)
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        // The driver does not count on its tasks, so a thread that cannot start is no failure.
        _ = std::thread::Builder::new().name("mysql-task".into()).spawn(|| block_on(task));
    }
}
