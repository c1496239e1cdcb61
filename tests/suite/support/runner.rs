//! Runs each case on a thread of its own, named after the case and watched for hangs.

use std::io::Write;
use std::pin::Pin;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use mysql_driver::Result;

use super::{Adapter, Server, matrix};

const WATCHDOG: Duration = Duration::from_secs(300);

pub(crate) type TestFuture<'a> = Pin<Box<dyn Future<Output = Result<()>> + 'a>>;
pub(crate) type ServerTest = fn(&Server) -> TestFuture<'_>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Mode {
    pub(crate) is_compressed: bool,
    pub(crate) deprecates_eof: bool,
}

pub(crate) const DEFAULT_MODE: &[Mode] = &[Mode { is_compressed: false, deprecates_eof: true }];

pub(crate) const EVERY_MODE: &[Mode] = &[
    Mode { is_compressed: false, deprecates_eof: true },
    Mode { is_compressed: false, deprecates_eof: false },
    Mode { is_compressed: true, deprecates_eof: true },
    Mode { is_compressed: true, deprecates_eof: false },
];

pub(crate) fn alone(adapter: Adapter, test: fn() -> TestFuture<'static>) {
    watch(format!("{adapter:?}"), move || adapter.block_on(test()));
}

pub(crate) fn on_servers(adapter: Adapter, servers: &[&Server], modes: &[Mode], test: ServerTest) {
    run_each(adapter, in_modes(servers, modes), test);
}

/// Like `on_servers`, for a test that the other runtimes run too. They share the work.
pub(crate) fn in_turn(
    adapter: Adapter,
    name: &str,
    servers: &[&Server],
    modes: &[Mode],
    test: ServerTest,
) {
    run_each(adapter, matrix::share(adapter, name, in_modes(servers, modes)), test);
}

fn in_modes(servers: &[&Server], modes: &[Mode]) -> Vec<Server> {
    servers.iter().flat_map(|server| modes.iter().map(|&mode| server.in_mode(mode))).collect()
}

fn run_each(adapter: Adapter, servers: impl IntoIterator<Item = Server>, test: ServerTest) {
    for server in servers {
        watch(format!("{adapter:?} on {server}"), move || adapter.block_on(test(&server)));
    }
}

/// The servers that meet all `conditions`. Tells of the others, and fails if none is left.
pub(crate) fn servers_where(conditions: &[fn(&Server) -> bool]) -> Vec<&'static Server> {
    let (chosen, others): (Vec<_>, Vec<_>) =
        Server::all().iter().partition(|server| conditions.iter().all(|holds| holds(server)));
    let others = others.iter().map(|server| server.version()).collect::<Vec<_>>().join(", ");
    assert!(!chosen.is_empty(), "this test applies to none of the servers: {others}");
    if !others.is_empty() {
        let test = thread::current();
        tell(&format!("{} does not apply to {others}", test.name().unwrap_or("a test")));
    }
    chosen
}

pub(crate) fn watch(case: String, run: impl FnOnce() -> Result<()> + Send + 'static) {
    let (sender, outcome) = mpsc::channel();
    let thread = thread::Builder::new().name(case.clone()).stack_size(8 << 20);
    thread.spawn(move || sender.send(run())).unwrap();
    match outcome.recv_timeout(WATCHDOG) {
        Ok(Ok(())) => {}
        Ok(Err(error)) => panic!("{case}: {error:?}"),
        Err(RecvTimeoutError::Disconnected) => panic!("{case}: panicked"),
        Err(RecvTimeoutError::Timeout) => panic!("{case}: still running after {WATCHDOG:?}"),
    }
}

/// Not `eprintln!`, whose output a passing test hides.
pub(crate) fn tell(note: &str) {
    std::io::stderr().write_all(format!("{note}\n").as_bytes()).unwrap();
}
