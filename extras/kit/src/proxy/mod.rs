//! `mysql-kit proxy`

mod accounts;
mod config;
mod metrics;
mod signals;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use accounts::Accounts;
use config::Config;
use mysql_tokio::proxy::{Backend, Proxy, ProxyOptions};
use mysql_tokio::server::ServerOptions;
use signals::{Signal, Signals};
use tokio::net::TcpListener;

use crate::failure::{Failure, say};

/// How often a drain is looked at, and how often the sessions that hold it up are named.
const LOOK: Duration = Duration::from_millis(50);
const LOOKS_TO_A_REPORT: u64 = 200;

struct Running {
    proxy: Proxy,
    config: Config,
    accounts: Accounts,
    /// By their URLs.
    backends: BTreeMap<String, Backend>,
}

pub(crate) fn run(file: &Path) -> Result<(), Failure> {
    tokio::runtime::Runtime::new().map_err(of_system)?.block_on(serve(file))
}

async fn serve(file: &Path) -> Result<(), Failure> {
    let mut signals = Signals::new().map_err(of_system)?;
    let mut running = Running::start(Config::read(file)?).await?;
    let proxy = running.proxy.clone();
    let listener = proxy.server().bind(&*running.config.listen)?;
    if let Some(address) = &running.config.metrics {
        let listener = TcpListener::bind(address).await;
        let listener = listener
            .map_err(|why| Failure::of_work(format!("cannot listen for metrics: {why}")))?;
        say(format_args!("metrics on {}", listener.local_addr().map_err(of_system)?));
        tokio::spawn(metrics::serve(listener, proxy.clone()));
    }
    listener.address().inspect(|address| say(format_args!("listening on {address}")));
    let steer = async {
        while let Signal::Reload = signals.next().await {
            match running.reload(file).await {
                Ok(()) => say("reloaded"),
                Err(why) => log(format_args!("not reloaded: {}", why.message)),
            }
        }
    };
    tokio::select! {
        served = proxy.serve(listener) => served?,
        () = steer => {}
    }
    let grace = Duration::from_secs(running.config.grace_seconds);
    let cut_off = tokio::select! {
        cut_off = proxy.server().shutdown(grace) => cut_off,
        () = async { while let Signal::Reload = signals.next().await {} } => proxy.server().connections(),
    };
    say(format_args!("stopped, with {cut_off} connection(s) cut off"));
    Ok(())
}

impl Running {
    async fn start(config: Config) -> Result<Self, Failure> {
        let accounts = Accounts::default();
        accounts.set(&config)?;
        // The backends apply their own limits.
        let mut front =
            ServerOptions::new(accounts.clone()).max_allowed_packet(1 << 30).idle_timeout(None);
        front = config.max_connections.into_iter().fold(front, ServerOptions::max_connections);
        if let Some(tls) = &config.tls {
            let (chain, key) = tls.read()?;
            front = front.tls(chain, key);
            front = if tls.required { front.require_tls() } else { front };
        }
        let mut options =
            ProxyOptions::new(front).hooks(accounts.clone()).rebalance(config.moves_per_second);
        options = if config.trust_procedures { options.trust_procedures() } else { options };
        let urls = || config.backends.iter().map(|target| &target.url);
        let proxy = Proxy::start(urls().fold(options, ProxyOptions::backend))
            .await
            .map_err(in_own_words)?;
        let backends = urls().cloned().zip(proxy.current_backends()).collect();
        let running = Self { proxy, config, accounts, backends };
        running.resume_and_drain();
        Ok(running)
    }

    /// A file with a mistake changes nothing.
    async fn reload(&mut self, file: &Path) -> Result<(), Failure> {
        let config = Config::read(file)?;
        if let Some(key) = config.fixed_difference(&self.config) {
            return Err(Failure::usage(format!("{key} changes only with a restart")));
        }
        let mut added = BTreeMap::new();
        let checked = self.try_out(&config, &mut added).await;
        checked.inspect_err(|_| added.values().for_each(|it| self.proxy.remove_backend(it)))?;
        self.backends.extend(added);
        self.accounts.set(&config)?;
        self.config = config;
        self.resume_and_drain();
        self.backends.retain(|url, backend| {
            let is_kept = self.config.backends.iter().any(|target| target.url == *url);
            if !is_kept {
                drain(&self.proxy, backend);
                self.proxy.remove_backend(backend);
            }
            is_kept
        });
        Ok(())
    }

    /// All that may fail: adds the new backends, drained, and takes the certificate.
    async fn try_out(
        &self,
        config: &Config,
        added: &mut BTreeMap<String, Backend>,
    ) -> Result<(), Failure> {
        for target in config.backends.iter().filter(|it| !self.backends.contains_key(&it.url)) {
            let backend = self.proxy.add_backend(&target.url).await?;
            backend.drain();
            backend
                .failure()
                .inspect(|why| log(format_args!("{} is down: {why}", backend.address())));
            added.insert(target.url.clone(), backend);
        }
        let open =
            || config.backends.iter().filter(|target| !target.drain).map(|target| &target.url);
        let is_up = |url| {
            added.get(url).or(self.backends.get(url)).is_some_and(|it| it.failure().is_none())
        };
        if open().any(|url| added.contains_key(url)) && !open().any(is_up) {
            return Err(Failure::usage("no backend that takes clients would be up"));
        }
        if let Some(tls) = &config.tls {
            let (chain, key) = tls.read()?;
            self.proxy.server().replace_tls(chain, key).map_err(in_own_words)?;
        }
        Ok(())
    }

    /// In this order, so that new clients have somewhere to go meanwhile.
    fn resume_and_drain(&self) {
        let picked = |drain| {
            let targets = self.config.backends.iter().filter(move |target| target.drain == drain);
            targets.map(|target| &self.backends[&target.url])
        };
        picked(false).for_each(Backend::resume);
        picked(true).for_each(|backend| drain(&self.proxy, backend));
    }
}

/// Reports when its server, which other URLs may name too, has no session left.
fn drain(proxy: &Proxy, backend: &Backend) {
    if backend.is_draining() {
        return;
    }
    backend.drain();
    let (proxy, backend) = (proxy.clone(), backend.clone());
    tokio::spawn(async move {
        for look in 1_u64.. {
            tokio::time::sleep(LOOK).await;
            let mut others = proxy.current_backends();
            others.retain(|other| other.address() == backend.address());
            if !others.iter().all(Backend::is_draining) {
                return;
            }
            if others.iter().all(|other| other.connections() == 0) {
                return say(format_args!("drained {}", backend.address()));
            }
            if look % LOOKS_TO_A_REPORT == 0 {
                for (id, why) in backend.stays() {
                    accounts::log_stay(id, &backend, &why);
                }
            }
        }
    });
}

/// The library speaks of a client's options.
fn in_own_words(error: mysql_tokio::Error) -> Failure {
    Failure::from(error)
        .reworded(|why| why.replace("ssl-key", "tls.key").replace("ssl-cert", "tls.certificate"))
}

fn log(line: impl Display) {
    _ = writeln!(io::stderr(), "mysql-kit: {line}");
}

fn of_system(why: io::Error) -> Failure {
    Failure::of_work(format!("cannot start: {why}"))
}
