//! The proxy. Besides these, each test of the client runs through it once.

mod endings;
mod fidelity;
mod kills;
mod migration;
mod steering;

use std::io::Write;
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use mysql_driver::proxy::{Backend, Ending, Hooks, ProxyOptions, ProxyTraffic, Relayed, Stay};
use mysql_driver::server::{AllowAnyone, ServerOptions, Session};
use mysql_driver::{Error, Options, Result, SslMode};

use crate::support::proxied::RunningProxy;
use crate::support::{Adapter, Conn, Script, Server, eventually, packet};

/// A proxy with two backends, which are the same server unless a test says otherwise.
struct Rig {
    running: RunningProxy,
    log: Log,
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    moves: usize,
    last_command: String,
    /// The start of the commands to refuse.
    forbidden: Option<&'static str>,
    stays: Vec<Stay>,
    endings: Vec<Ending>,
    traffic: ProxyTraffic,
}

impl Hooks for Log {
    fn handshake(&self, session: &Session) -> Result<()> {
        match session.database() {
            Some("forbidden") => Err(Error::server(1044, "42000", "not here")),
            _ => Ok(()),
        }
    }

    fn command(&self, _: &Session, command: Relayed<'_>) -> Result<()> {
        let mut entries = self.0.lock().unwrap();
        let shown = format!("{command:?}");
        let is_refused = entries.forbidden.is_some_and(|start| shown.starts_with(start));
        entries.last_command = shown;
        if is_refused { Err(Error::server(1142, "42000", "not this")) } else { Ok(()) }
    }

    fn traffic(&self, _: &Session, traffic: ProxyTraffic) {
        self.0.lock().unwrap().traffic = traffic;
    }

    fn moved(&self, _: &Session, from: &Backend, to: &Backend) {
        assert_ne!(from, to);
        self.0.lock().unwrap().moves += 1;
    }

    fn stayed(&self, _: &Session, _: &Backend, why: &Stay) {
        self.0.lock().unwrap().stays.push(why.clone());
    }

    fn closed(&self, _: &Session, ending: &Ending) {
        self.0.lock().unwrap().endings.push(ending.clone());
    }
}

impl Rig {
    fn start(server: &Server) -> Result<Self> {
        Self::with(
            ProxyOptions::new(RunningProxy::front())
                .backend(server.options())
                .backend(server.options()),
        )
    }

    fn with(options: ProxyOptions) -> Result<Self> {
        let log = Log::default();
        Ok(Self {
            running: RunningProxy::start(Adapter::current(), options.hooks(log.clone()))?,
            log,
        })
    }

    fn client(&self) -> Options {
        let options = Options::new().host("127.0.0.1").port(self.running.port).database("test");
        options.user("test").password("test").ssl_mode(SslMode::Disabled)
    }

    async fn connect(&self) -> Result<Conn> {
        Conn::connect(self.client()).await
    }

    /// Drains the backend that has a client, and no other.
    fn drain(&self) -> &Backend {
        let backends = self.running.proxy.backends();
        backends.iter().for_each(Backend::resume);
        let busy = backends.iter().find(|backend| backend.connections() > 0).unwrap();
        busy.drain();
        busy
    }

    /// A client that is written by hand, of a proxy that lets anyone in.
    fn raw(&self, login: &[u8]) -> (Script, Vec<u8>) {
        let socket = TcpStream::connect(("127.0.0.1", self.running.port)).unwrap();
        let mut raw = Script { socket, sequence: 0 };
        raw.receive();
        raw.send(login);
        let reply = raw.receive();
        (raw, reply)
    }

    fn open(server: &Server) -> Result<Self> {
        let options = ProxyOptions::new(ServerOptions::new(AllowAnyone));
        Self::with(options.backend(server.options()).backend(server.options()))
    }

    fn entries(&self) -> std::sync::MutexGuard<'_, Entries> {
        self.log.0.lock().unwrap()
    }

    async fn next_ending(&self) -> Result<Ending> {
        eventually(async || Ok(!self.entries().endings.is_empty())).await?;
        Ok(self.entries().endings.remove(0))
    }
}

/// Sends a command, and reads so many messages.
fn ask(raw: &mut Script, command: &[u8], replies: usize) -> Vec<Vec<u8>> {
    raw.socket.write_all(&packet::frame(0, command)).unwrap();
    Vec::from_iter((0..replies).map(|_| raw.receive()))
}

async fn backend_id(conn: &mut Conn) -> Result<u32> {
    conn.query("SELECT CONNECTION_ID() LIMIT 1", ()).one().await
}

/// Runs a test on every server, with the proxy on each runtime in turn.
macro_rules! test_on_each_server_once {
    ($($name:ident),+ $(,)?) => {$(
        mod $name {
            #[test]
            fn run() {
                use crate::support::{Adapter, Server, runner};
                let adapters = Adapter::ALL.into_iter().cycle().skip(module_path!().len());
                for (server, adapter) in Server::all().iter().zip(adapters) {
                    let test: runner::ServerTest = |server| Box::pin(super::$name(server));
                    runner::on_servers(adapter, &[server], runner::DEFAULT_MODE, test);
                }
            }
        }
    )+};
}
use test_on_each_server_once;
