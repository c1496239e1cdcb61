//! The harness. A test is a plain `async fn` that returns `Result<()>`; one of the macros here
//! turns it into a `#[test]` for each runtime.

#![allow(dead_code, unused_imports, unused_macros, reason = "the use depends on the features")]

pub(crate) mod packet;
mod peer;
pub(crate) mod runner;
mod runtime;
mod server;
mod throwaway;
mod wire;

pub(crate) use peer::{Peer, Script};
pub(crate) use runtime::{Adapter, TestRuntime, sleep};
pub(crate) use server::{Server, unique_name};
pub(crate) use throwaway::Throwaway;
pub(crate) use wire::{Pace, Wire, poll_at_most};

/// A connection on whichever runtime the test is running on.
pub(crate) type Conn = mysql_driver::Connection<TestRuntime>;

/// Runs each `async fn(&Server)` on every server, plain and compressed, with `DEPRECATE_EOF` on
/// and off. `name if predicate` keeps to the servers that a `fn(&Server) -> bool` accepts.
macro_rules! test_in_every_mode {
    ($($tests:tt)*) => { test_on_servers!(EVERY_MODE: $($tests)*); };
}

/// As [`test_in_every_mode`], but once for each server.
macro_rules! test_on_every_server {
    ($($tests:tt)*) => { test_on_servers!(DEFAULT_MODE: $($tests)*); };
}

/// Runs each `async fn()` once. These need no server, so a plain `cargo test` runs them.
macro_rules! test_without_server {
    ($($name:ident),+ $(,)?) => {$(
        test_on_every_runtime!($name, |adapter| {
            $crate::support::runner::alone(adapter, || Box::pin($name()))
        });
    )+};
}

macro_rules! test_on_servers {
    ($modes:ident: $($name:ident $(if $applies:expr)?),+ $(,)?) => {$(
        #[cfg(feature = "servers")]
        test_on_every_runtime!($name, |adapter| {
            use $crate::support::runner;
            let servers = runner::servers_where(&[$($applies)?]);
            runner::on_servers(adapter, &servers, runner::$modes, |server| Box::pin($name(server)))
        });
    )+};
}

macro_rules! test_on_every_runtime {
    ($name:ident, $run:expr) => {
        mod $name {
            use super::*;

            const RUN: fn($crate::support::Adapter) = $run;

            #[test]
            fn blocking() {
                RUN($crate::support::Adapter::Blocking);
            }

            #[test]
            fn tokio() {
                RUN($crate::support::Adapter::Tokio);
            }

            #[test]
            fn smol() {
                RUN($crate::support::Adapter::Smol);
            }

            #[test]
            fn async_std() {
                RUN($crate::support::Adapter::AsyncStd);
            }
        }
    };
}

/// Waits until `condition` holds, for what a server does in its own time. The watchdog bounds it.
pub(crate) async fn eventually(
    mut condition: impl AsyncFnMut() -> mysql_driver::Result<bool>,
) -> mysql_driver::Result<()> {
    while !condition().await? {
        sleep(std::time::Duration::from_millis(10)).await;
    }
    Ok(())
}

/// One of the server's counters for this session.
pub(crate) async fn session_status(conn: &mut Conn, name: &str) -> mysql_driver::Result<u64> {
    let status = conn.query("SHOW SESSION STATUS LIKE ?", (name,)).text();
    Ok(status.one::<(String, u64)>().await?.1)
}
