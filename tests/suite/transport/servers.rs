use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use mysql_driver::{Compression, Options, ProxyHeader, Result, SslMode};

use crate::support::runner::DEFAULT_MODE;
use crate::support::{Adapter, Conn, Pace, Server, Throwaway, Wire};

test_on_every_server!(
    a_connector_carries_each_connection,
    traffic_is_counted_beneath_tls_and_compression,
    the_first_algorithm_that_the_server_has_is_used,
    zstd_runs_at_the_level_asked_for if Server::is_modern_mysql,
);

async fn status(conn: &mut Conn, name: &str) -> Result<String> {
    let sql = format!("SHOW SESSION STATUS LIKE '{name}'");
    conn.query(&sql, ()).one().await.map(|(_, value): (String, String)| value)
}

/// A stream that is no socket, and sends nothing until it is flushed.
struct Buffered(io::BufWriter<UnixStream>);

impl Read for Buffered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.get_mut().read(buffer)
    }
}

impl Write for Buffered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Reaches the server through what `open` returns, as a buffered stream of the current runtime.
fn through(options: Options, open: impl Fn(u16) -> UnixStream + Send + Sync + 'static) -> Options {
    match Adapter::current() {
        Adapter::Blocking => options.connector(move |target| {
            let stream = Buffered(io::BufWriter::new(open(target.port)));
            async { Ok(mysql_blocking::Stream::new(stream)) }
        }),
        Adapter::Tokio => options.connector(move |target| {
            let socket = open(target.port);
            async {
                socket.set_nonblocking(true)?;
                let stream = tokio::io::BufStream::new(tokio::net::UnixStream::from_std(socket)?);
                Ok(mysql_tokio::Stream::new(stream))
            }
        }),
        Adapter::Smol | Adapter::AsyncStd => options.connector(move |target| {
            let stream = smol::Async::new(open(target.port));
            async { Ok(mysql_smol::Stream::new(stream?)) }
        }),
    }
}

async fn a_connector_carries_each_connection(server: &Server) -> Result<()> {
    let ports = Arc::new(Mutex::new(Vec::new()));
    let (asked, socket) = (ports.clone(), server.socket().to_owned());
    let options = through(server.options().port(7), move |port| {
        asked.lock().unwrap().push(port);
        UnixStream::connect(&socket).unwrap()
    });
    for mode in [SslMode::Disabled, SslMode::Preferred] {
        let mut conn = Conn::connect(options.clone().ssl_mode(mode)).await?;
        assert_eq!(conn.session().is_encrypted(), mode == SslMode::Preferred);
        assert_eq!(conn.query("SELECT ? + 1", (1,)).one::<f64>().await?, 2.0);
    }
    assert_eq!(*ports.lock().unwrap(), [7, 7]);
    Ok(())
}

async fn traffic_is_counted_beneath_tls_and_compression(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.tls_options().compression([Compression::Zlib])).await?;
    conn.query("SELECT REPEAT('x', 100000)", ()).one::<String>().await?;
    let traffic = conn.traffic();
    assert_eq!(traffic.sent, wire.take_sent().len() as u64);
    assert_eq!(traffic.received, wire.take_received().len() as u64);
    assert!(traffic.received < 20_000);
    Ok(())
}

async fn the_first_algorithm_that_the_server_has_is_used(server: &Server) -> Result<()> {
    let zstd = server.is_modern_mysql().then_some(Compression::Zstd);
    for (list, expected) in [
        ("zstd,zlib", zstd.or(Some(Compression::Zlib))),
        ("zlib,zstd", Some(Compression::Zlib)),
        ("zstd,uncompressed,zlib", zstd),
    ] {
        let mut conn = Conn::connect(format!("{}&compression={list}", server.url())).await?;
        assert_eq!(conn.session().compression(), expected, "{list}");
        assert_eq!(status(&mut conn, "Compression").await? == "ON", expected.is_some());
    }
    Ok(())
}

async fn zstd_runs_at_the_level_asked_for(server: &Server) -> Result<()> {
    let options = server.tls_options().compression([Compression::Zstd]).zlib_compression_level(1);
    let mut conn = Conn::connect(options.zstd_compression_level(7)).await?;
    assert_eq!(status(&mut conn, "Compression_algorithm").await?, "zstd");
    assert_eq!(status(&mut conn, "Compression_level").await?, "7");
    // More than one frame each way.
    let text = "0123456789abcdefg".repeat(1 << 20);
    assert!(conn.query("SELECT ?", (&text,)).one::<String>().await? == text);
    assert!(conn.traffic().sent + conn.traffic().received < 1 << 20);
    Ok(())
}

#[test]
fn mariadb_takes_the_clients_address_from_a_proxy_header() {
    async fn check(server: &Server) -> Result<()> {
        let tcp = |source: &str| {
            let destination = ([127, 0, 0, 1], 3306).into();
            ProxyHeader::Tcp { source: source.parse().unwrap(), destination }
        };
        for (options, header, seen) in [
            (server.options(), tcp("127.0.0.9:4000"), "127.0.0.9:4000"),
            (server.tls_options(), tcp("[::1]:4001"), "::1:4001"),
            (server.options(), ProxyHeader::Local, "127.0.0.1:"),
        ] {
            let mut conn = Conn::connect(options.proxy_header(header)).await?;
            let sql = "SELECT host FROM information_schema.processlist WHERE id = CONNECTION_ID()";
            let host: String = conn.query(sql, ()).one().await?;
            assert!(host.starts_with(seen), "{host} is not {seen}");
        }
        Ok(())
    }
    Throwaway::start("mariadb11", "--proxy-protocol-networks=127.0.0.1 --skip-name-resolve")
        .run(DEFAULT_MODE, |server| Box::pin(check(server)));
}
