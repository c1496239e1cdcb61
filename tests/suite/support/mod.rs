//! The harness. A test is a plain `async fn` that returns `Result<()>`; one of the macros here
//! turns it into a `#[test]` for each runtime.

#![allow(dead_code, unused_imports, unused_macros, reason = "the use depends on the features")]

mod log;
mod matrix;
pub(crate) mod packet;
mod peer;
pub(crate) mod proxied;
pub(crate) mod random;
pub(crate) mod runner;
mod runtime;
mod server;
mod throwaway;
mod wire;

pub(crate) use log::EventLog;
pub(crate) use peer::{Peer, Script};
pub(crate) use runtime::{Adapter, TestRuntime, sleep, spawn};
pub(crate) use server::{Server, unique_name};
pub(crate) use throwaway::Throwaway;
pub(crate) use wire::{Pace, Wire, poll_at_most};

/// A connection on whichever runtime the test is running on.
pub(crate) type Conn = mysql_driver::Connection<TestRuntime>;

pub(crate) type Pool = mysql_driver::Pool<TestRuntime>;

/// Runs each `async fn(&Server)` on every server, plain and compressed, with `DEPRECATE_EOF` on
/// and off. `name if predicate` keeps to the servers that a `fn(&Server) -> bool` accepts.
macro_rules! test_in_every_mode {
    ($($tests:tt)*) => { test_on_servers!(EVERY_MODE: $($tests)*); };
}

/// As [`test_in_every_mode`], but once for each server.
macro_rules! test_on_every_server {
    ($($tests:tt)*) => { test_on_servers!(DEFAULT_MODE: $($tests)*); };
}

/// Runs each `async fn()` once. These need no server, so `cargo test --workspace` runs them.
macro_rules! test_without_server {
    ($($name:ident),+ $(,)?) => {$(
        test_on_every_runtime!($name, |adapter| {
            $crate::support::runner::alone(adapter, || Box::pin($name()))
        });
    )+};
}

/// Names the `async fn(&Server)`s of a module that also run on servers with unusual settings.
macro_rules! core_cases {
    ($($name:ident),+ $(,)?) => {
        pub(crate) const CORE: &[(&str, $crate::support::runner::ServerTest)] =
            &[$((stringify!($name), |server| Box::pin($name(server)))),+];
    };
}

macro_rules! test_on_servers {
    ($modes:ident: $($name:ident $(if $applies:expr)?),+ $(,)?) => {$(
        #[cfg(feature = "servers")]
        test_on_every_runtime!($name, |adapter| {
            use $crate::support::runner;
            let servers = runner::servers_where(&[$($applies)?]);
            runner::in_turn(adapter, module_path!(), &servers, runner::$modes, |server| Box::pin($name(server)))
        }, proxied {
            use $crate::support::{proxied, runner};
            let servers = runner::servers_where(&[$($applies)?]);
            proxied::run(module_path!(), &servers, runner::$modes, |server| Box::pin($name(server)))
        });
    )+};
}

macro_rules! test_on_every_runtime {
    ($name:ident, $run:expr $(, $extra:ident $body:block)?) => {
        mod $name {
            use super::*;

            const RUN: fn($crate::support::Adapter) = $run;

            $(#[test] fn $extra() $body)?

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
    let mut micros = 100;
    while !condition().await? {
        sleep(std::time::Duration::from_micros(micros)).await;
        micros = 10_000.min(micros * 2);
    }
    Ok(())
}

/// One of the server's counters for this session.
pub(crate) async fn session_status(conn: &mut Conn, name: &str) -> mysql_driver::Result<u64> {
    let status = conn.query("SHOW SESSION STATUS LIKE ?", (name,)).text();
    Ok(status.one::<(String, u64)>().await?.1)
}

/// Asserts that the connection's next query gets its own answer.
pub(crate) async fn assert_in_step(conn: &mut Conn) -> mysql_driver::Result<()> {
    let token = unique_name();
    assert_eq!(conn.query(format!("SELECT '{token}'"), ()).one::<String>().await?, token);
    Ok(())
}

/// A status variable as text, for those that are no counter of this session.
pub(crate) async fn status(conn: &mut Conn, name: &str) -> mysql_driver::Result<String> {
    let sql = format!("SHOW STATUS LIKE '{name}'");
    conn.query(sql, ()).one().await.map(|(_, value): (String, String)| value)
}

/// Waits until the server has ended the session `id`.
pub(crate) async fn until_gone(observer: &mut Conn, id: u32) -> mysql_driver::Result<()> {
    let is_old = observer.session().server_version().starts_with("5.7");
    // Not information_schema, which fails while any session runs SQL that is not utf8mb3.
    eventually(async || {
        let mut rows = observer.query("SHOW PROCESSLIST", ()).rows().await?;
        let mut is_gone = true;
        while let Some(row) = rows.next().await? {
            // MySQL 5.7 may go on listing a session whose socket a KILL has closed.
            let is_stuck = is_old && row.get::<&str>("Command")? == "Killed";
            is_gone &= is_stuck || row.get::<u32>("Id")? != id;
        }
        Ok(is_gone)
    })
    .await
}

/// SQL for a derived table `numbers` whose column `n` holds 0 to 10 ^ `digits` - 1, in any order.
pub(crate) fn numbers(digits: u32) -> String {
    let digit = (0..10).map(|d| format!("SELECT {d} d")).collect::<Vec<_>>().join(" UNION ALL ");
    let terms: Vec<_> = (0..digits).map(|i| format!("d{i}.d * {}", 10_u32.pow(i))).collect();
    let tables: Vec<_> = (0..digits).map(|i| format!("({digit}) d{i}")).collect();
    format!("(SELECT {} n FROM {}) numbers", terms.join(" + "), tables.join(", "))
}
