//! Answers every HTTP request with the proxy's figures, as Prometheus reads them.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use mysql_tokio::proxy::{Backend, Proxy};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

const LONGEST_REQUEST: u64 = 16 << 10;
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) async fn serve(listener: TcpListener, proxy: Proxy) {
    loop {
        match listener.accept().await {
            Ok((socket, _)) => drop(tokio::spawn(timeout(PATIENCE, answer(socket, proxy.clone())))),
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn answer(mut socket: TcpStream, proxy: Proxy) -> std::io::Result<()> {
    let mut request = BufReader::new((&mut socket).take(LONGEST_REQUEST)).lines();
    while request.next_line().await?.is_some_and(|line| !line.is_empty()) {}
    let body = figures(&proxy);
    let head = "HTTP/1.0 200 OK\r\nContent-Type: text/plain; version=0.0.4";
    socket
        .write_all(format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .await
}

fn figures(proxy: &Proxy) -> String {
    type Gauge = fn(&[Backend]) -> usize;
    const GAUGES: [(&str, Gauge); 3] = [
        ("sessions", |all| all.iter().map(Backend::connections).sum()),
        ("up", |all| all.iter().any(|backend| backend.failure().is_none()).into()),
        ("draining", |all| all.iter().all(Backend::is_draining).into()),
    ];
    // Several URLs may name one server.
    let (mut text, mut servers) = (String::new(), BTreeMap::<_, Vec<_>>::new());
    proxy
        .current_backends()
        .into_iter()
        .for_each(|it| servers.entry(it.address()).or_default().push(it));
    for (name, count) in proxy.counters().iter() {
        _ = writeln!(
            text,
            "# TYPE mysql_proxy_{name}_total counter\nmysql_proxy_{name}_total {count}"
        );
    }
    for (name, read) in GAUGES {
        _ = writeln!(text, "# TYPE mysql_proxy_backend_{name} gauge");
        for (address, backends) in &servers {
            let value = read(backends);
            _ = writeln!(text, "mysql_proxy_backend_{name}{{address={address:?}}} {value}");
        }
    }
    text
}
