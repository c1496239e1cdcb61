//! What the system tells a proxy. Without Unix signals, that is only Ctrl-C.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{self, SignalKind};

pub(super) enum Signal {
    #[cfg_attr(not(unix), expect(dead_code, reason = "there is no SIGHUP"))]
    Reload,
    Stop,
}

pub(super) struct Signals(#[cfg(unix)] [unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    pub(super) fn new() -> io::Result<Self> {
        let kinds = [SignalKind::hangup(), SignalKind::interrupt(), SignalKind::terminate()];
        let [hangup, interrupt, terminate] = kinds.map(unix::signal);
        Ok(Self([hangup?, interrupt?, terminate?]))
    }

    pub(super) async fn next(&mut self) -> Signal {
        let [hangup, interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = hangup.recv() => Signal::Reload,
            _ = interrupt.recv() => Signal::Stop,
            _ = terminate.recv() => Signal::Stop,
        }
    }
}

#[cfg(not(unix))]
impl Signals {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self())
    }

    pub(super) async fn next(&mut self) -> Signal {
        _ = tokio::signal::ctrl_c().await;
        Signal::Stop
    }
}
