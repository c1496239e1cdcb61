//! Runs a test of the client through our proxy, as the fifth of its kind.

use std::io::Write;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use mysql_driver::proxy::{Proxy, ProxyOptions};
use mysql_driver::server::{ServerOptions, Users};
use mysql_driver::{Compression, Result};

use super::runner::{self, Mode, ServerTest};
use super::{Adapter, Server, TestRuntime};

/// What a proxy changes, and the tests that depend on it. docs/proxy.md has the same list.
const CHANGES: &[(&str, &[&str])] =
    &[("logins are the proxy's own", &["suite::auth::", "suite::login::"])];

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
        let note = format!("{path} does not apply to a proxy: {change}\n");
        // Not `eprint!`, whose output a passing test hides.
        return std::io::stderr().write_all(note.as_bytes()).unwrap();
    }
    let mut adapters = Adapter::ALL.into_iter().cycle().skip(path.len());
    for (server, &mode) in
        servers.iter().flat_map(|server| modes.iter().map(move |mode| (server, mode)))
    {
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
