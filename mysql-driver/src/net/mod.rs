//! Finds a server's address and opens a socket to it.

mod dial;
mod resolve;

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::task::Poll;
use std::time::Instant;

pub use dial::{Dial, Socket};
use mysql_proto::{Error, Result};

use crate::options::{Address, Options};
use crate::runtime::{Runtime, Transport};

pub(crate) async fn open(
    runtime: &dyn Runtime,
    options: &Options,
    deadline: Option<Instant>,
) -> Result<Box<dyn Transport>> {
    let opened = match &options.address() {
        Address::Tcp { host, port } => open_tcp(runtime, host, *port, deadline).await,
        Address::Unix(path) => connect(runtime, Dial::unix(path, deadline), deadline).await,
    };
    opened.map_err(|error| {
        Error::from(error).with_context(format_args!("cannot connect to {}", options.address()))
    })
}

/// Tries each address in turn, and reports the last failure.
async fn open_tcp(
    runtime: &dyn Runtime,
    host: &str,
    port: u16,
    deadline: Option<Instant>,
) -> io::Result<Box<dyn Transport>> {
    let addresses = before(runtime, deadline, resolve::resolve(host, port)).await?;
    let mut outcome = Err(io::Error::new(io::ErrorKind::NotFound, "the name has no address"));
    for (tried, &address) in addresses.iter().enumerate() {
        // An address that swallows packets must leave time for the others.
        let deadline = deadline.map(|deadline| {
            let now = Instant::now();
            now + deadline.saturating_duration_since(now) / (addresses.len() - tried) as u32
        });
        outcome = connect(runtime, Dial::tcp(address, deadline), deadline).await;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

async fn connect(
    runtime: &dyn Runtime,
    dial: io::Result<Dial>,
    deadline: Option<Instant>,
) -> io::Result<Box<dyn Transport>> {
    before(runtime, deadline, runtime.connect(dial?)).await
}

pub(crate) async fn before<T>(
    runtime: &dyn Runtime,
    deadline: Option<Instant>,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    let Some(deadline) = deadline else { return work.await };
    let (mut work, mut timer) = (pin!(work), runtime.timer());
    poll_fn(|cx| match work.as_mut().poll(cx) {
        Poll::Pending => timer.poll_until(cx, deadline).map(|()| Err(timed_out())),
        ready => ready,
    })
    .await
}

fn timed_out() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "connect-timeout has passed")
}
