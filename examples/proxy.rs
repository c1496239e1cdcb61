//! A proxy in front of several servers, any of which can be taken out without a client noticing.
//!
//! ```text
//! cargo run --example proxy -- --listen 127.0.0.1:3307 --user app --password secret \
//!     --backend mysql://root:pw@db1 --backend mysql://root:pw@db2
//! ```
//!
//! Type `drain 1` to move all clients off the first backend, `resume 1` to use it again, and `status`
//! to see who is where. Ctrl-C lets open transactions end first.

use std::error::Error;
use std::io;
use std::process::ExitCode;
use std::time::Duration;

use mysql_tokio::proxy::{Backend, Ending, Hooks, Proxy, ProxyOptions, Stay};
use mysql_tokio::server::{ServerOptions, Session, Users};
use tokio::runtime::Handle;

const USAGE: &str =
    "usage: proxy --listen HOST:PORT --user NAME --password PASSWORD --backend URL...";

#[tokio::main]
async fn main() -> ExitCode {
    let outcome = run().await.inspect_err(|error| eprintln!("{error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn run() -> Result<(), Box<dyn Error>> {
    let words: Option<Vec<_>> =
        std::env::args_os().skip(1).map(|word| word.into_string().ok()).collect();
    let words = words.ok_or(USAGE)?;
    let (pairs, odd) = words.as_chunks::<2>();
    let is_known = |[flag, _]: &[String; 2]| {
        ["--listen", "--user", "--password", "--backend"].contains(&&**flag)
    };
    if !odd.is_empty() || !pairs.iter().all(is_known) {
        return Err(USAGE.into());
    }
    let all =
        |wanted| pairs.iter().filter(move |[flag, _]| flag == wanted).map(|[_, value]| &**value);
    let one = |flag| all(flag).next().ok_or(USAGE);

    let users = Users::new().with(one("--user")?, one("--password")?);
    let options = ProxyOptions::new(ServerOptions::new(users)).hooks(Log);
    let proxy = Proxy::start(all("--backend").fold(options, ProxyOptions::backend)).await?;
    let listener = proxy.server().bind(one("--listen")?)?;
    println!("listening on {}", listener.address().ok_or("no address")?);

    let (backends, runtime) = (proxy.backends().to_vec(), Handle::current());
    std::thread::spawn(move || {
        io::stdin().lines().map_while(Result::ok).for_each(|line| obey(&line, &backends, &runtime));
    });
    tokio::select! {
        served = proxy.serve(listener) => served?,
        signal = tokio::signal::ctrl_c() => signal?,
    }
    let cut_off = proxy.server().shutdown(Duration::from_secs(30)).await;
    println!("stopped, with {cut_off} connection(s) cut off");
    Ok(())
}

fn obey(line: &str, backends: &[Backend], runtime: &Handle) {
    let (verb, number) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let backend =
        number.parse().ok().and_then(|number: usize| backends.get(number.checked_sub(1)?));
    match (verb, backend.cloned()) {
        ("drain", Some(backend)) => {
            backend.drain();
            runtime.spawn(async move {
                backend.until_empty().await;
                println!("drained {}", backend.address());
            });
        }
        ("resume", Some(backend)) => {
            backend.resume();
            println!("resumed {}", backend.address());
        }
        ("status", _) => (1..).zip(backends).for_each(|(number, backend)| {
            let health = backend.failure().map_or("up".into(), |error| error.to_string());
            let (address, count, stays) =
                (backend.address(), backend.connections(), backend.stays());
            println!("{number}: {address}, {health}, {count} connection(s), staying: {stays:?}");
        }),
        _ => {
            eprintln!("type `drain N`, `resume N` or `status`, with N from 1 to {}", backends.len())
        }
    }
}

struct Log;

impl Hooks for Log {
    fn stayed(&self, session: &Session, on: &Backend, why: &Stay) {
        eprintln!("connection {} stays on {}: {why:?}", session.connection_id(), on.address());
    }

    fn closed(&self, session: &Session, ending: &Ending) {
        if ending.error.is_some() {
            eprintln!("connection {} has ended: {ending}", session.connection_id());
        }
    }
}
