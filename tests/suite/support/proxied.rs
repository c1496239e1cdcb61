//! Runs a test of the client through our proxy, as the fifth of its kind.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use mysql_driver::proxy::{Proxy, ProxyOptions};
use mysql_driver::server::{ServerOptions, Users};
use mysql_driver::{Compression, Result};

use super::runner::{self, Mode, ServerTest};
use super::{Adapter, Server, TestRuntime, matrix};

/// What a proxy changes, and the tests that depend on it. docs/proxy.md has the same list.
const CHANGES: &[(&str, &[&str])] = &[
    (
        "logins and accounts are the proxy's own",
        &[
            "suite::auth::",
            "suite::login::",
            "::statements_that_cannot_be_prepared_take_arguments",
            "::a_role_does_not_pass_to_the_next_borrower",
            "::a_session_that_cannot_be_restored_is_closed",
            "::a_dsn_logs_in_at_the_first_host_that_answers",
        ],
    ),
    (
        "each leg has its own TLS and compression",
        &[
            "suite::tls::servers::",
            "::tls_is_preferred_by_default",
            "::compression_shrinks_both_directions",
            "::frame_counter_wraps_",
            "::the_first_algorithm_",
            "::zstd_runs_at_",
        ],
    ),
    ("connection ids are the proxy's own", &["::session_describes_the_connection"]),
    (
        "a backend's hang-up reaches the client a moment later",
        &[
            "::idle_timeout_gives_the_servers_error",
            "::a_closed_connection_is_found_without_a_round_trip",
        ],
    ),
    ("only the classic protocol is relayed", &["suite::mysqlx::"]),
];

/// A proxy on a thread of its own, until this is dropped.
pub(crate) struct RunningProxy {
    pub(crate) proxy: Proxy<TestRuntime>,
    pub(crate) port: u16,
}

impl RunningProxy {
    /// The clients' side: the account `test`, and TLS.
    pub(crate) fn front() -> ServerOptions {
        let chain = include_str!("../tls/certificates/v3.pem");
        let options = ServerOptions::new(Users::new().with("test", "test"));
        options.tls(chain, include_str!("../tls/certificates/leaf.key"))
    }

    pub(crate) fn start(adapter: Adapter, options: ProxyOptions) -> Result<Self> {
        let (sender, started) = mpsc::channel();
        let thread = thread::spawn(move || {
            adapter.block_on(Box::pin(async {
                let proxy = Proxy::<TestRuntime>::start(options).await?;
                let listener = proxy.server().bind("127.0.0.1:0")?;
                let port = listener.address().unwrap().port();
                _ = sender.send(Self { proxy: proxy.clone(), port });
                proxy.serve(listener).await?;
                // On tokio, the connections' tasks end with this thread.
                super::eventually(async || Ok(proxy.server().connections() == 0)).await
            }))
        });
        started.recv().map_err(|_| thread.join().unwrap().unwrap_err())
    }
}

impl Drop for RunningProxy {
    fn drop(&mut self) {
        let server = self.proxy.server().clone();
        let stop = async move {
            server.shutdown(Duration::ZERO).await;
            Ok(())
        };
        thread::spawn(move || Adapter::Tokio.block_on(Box::pin(stop))).join().unwrap().unwrap();
    }
}

/// The proxy takes each runtime in turn, and compresses just where the client does not.
pub(crate) fn run(path: &str, servers: &[&Server], modes: &[Mode], test: ServerTest) {
    let is_listed = |tests: &[&str]| tests.iter().any(|listed| path.contains(listed));
    if let Some((change, _)) = CHANGES.iter().find(|(_, tests)| is_listed(tests)) {
        return runner::tell(&format!("{path} does not apply to a proxy: {change}"));
    }
    let mut adapters = Adapter::ALL.into_iter().cycle().skip(path.len());
    for (server, mode) in matrix::pairs(path, servers, modes) {
        let compression =
            (!mode.is_compressed && !mode.deprecates_eof).then_some(Compression::Zlib);
        let options = ProxyOptions::new(RunningProxy::front().max_allowed_packet(1 << 30));
        let adapter = adapters.next().unwrap();
        let running = RunningProxy::start(
            adapter,
            options.backend(server.options().compression(compression)),
        );
        let running = running.unwrap();
        let server = server.in_mode(mode).behind(running.port);
        let case = format!("through {adapter:?} on {server}");
        runner::watch(case, move || Adapter::Tokio.block_on(test(&server)));
    }
}
