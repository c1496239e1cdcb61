use std::io;
use std::task::{Context, Poll};

use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Socket, Timer, Transport,
};

use crate::Stream;
use crate::block_on::{ParkTimer, block_on};

/// No runtime: sockets block the calling thread. Its futures run only under [`block_on`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Blocking;

macro_rules! acceptor {
    ($listener:expr, $address:expr) => {
        Box::new(move |_: &mut Context<'_>| {
            let (socket, peer) = $listener.accept()?;
            Poll::Ready(Ok((Box::new(Stream::from(socket)) as Box<dyn Transport>, $address(peer))))
        })
    };
}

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

    fn listen(&self, socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        Ok(match socket {
            ListeningSocket::Tcp(socket) => acceptor!(socket, Some),
            #[cfg(unix)]
            ListeningSocket::Unix(socket) => acceptor!(socket, |_| None),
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
