//! The system's resolver blocks and cannot be interrupted, so it gets a thread of its own. That
//! way a deadline holds on every runtime, and a slow lookup delays no runtime's shutdown.

use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, Waker};

#[derive(Default)]
struct Lookup {
    outcome: Option<io::Result<Vec<SocketAddr>>>,
    waiter: Option<Waker>,
}

pub(super) async fn resolve(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    if let Ok(ip) = host.parse::<IpAddr>() {
        return Ok(vec![(ip, port).into()]);
    }
    let lookup = Arc::new(Mutex::new(Lookup::default()));
    let (shared, host) = (lookup.clone(), host.to_owned());
    std::thread::Builder::new().name("mysql-resolve".into()).spawn(move || {
        let outcome = (host, port).to_socket_addrs().map(Iterator::collect);
        let mut lookup = shared.lock().unwrap_or_else(PoisonError::into_inner);
        lookup.outcome = Some(outcome);
        if let Some(waiter) = lookup.waiter.take() {
            drop(lookup);
            waiter.wake();
        }
    })?;
    poll_fn(|cx| {
        let mut lookup = lookup.lock().unwrap_or_else(PoisonError::into_inner);
        lookup.waiter = Some(cx.waker().clone());
        lookup.outcome.take().map_or(Poll::Pending, Poll::Ready)
    })
    .await
}
