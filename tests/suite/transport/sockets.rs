use std::net::{IpAddr, TcpListener};
use std::thread;

use mysql_driver::{Compression, ErrorKind, Options, Result};

use crate::support::{Conn, Peer, Script, packet};

test_without_server!(
    an_ipv6_address_is_reached,
    connections_come_from_the_bind_address,
    a_login_asks_for_one_algorithm_and_gives_a_level_only_for_zstd,
    a_level_out_of_range_is_named,
);

const ZSTD: u32 = 1 << 26;

async fn an_ipv6_address_is_reached() -> Result<()> {
    let listener = TcpListener::bind("[::1]:0").expect("this test needs IPv6 on loopback");
    let url = format!("mysql://user@{}", listener.local_addr()?);
    let peer = thread::spawn(move || Script::accept(&listener).log_in(0));
    Conn::connect(url).await?;
    peer.join().unwrap();
    Ok(())
}

async fn connections_come_from_the_bind_address() -> Result<()> {
    // Only Linux gives loopback more than one address by itself.
    let local = IpAddr::from([127, 0, 0, if cfg!(target_os = "linux") { 5 } else { 1 }]);
    let peer = Peer::start(move |script| {
        assert_eq!(script.socket.peer_addr().unwrap().ip(), local);
        script.log_in(0);
    });
    let other_family = peer.options().bind_address("::1".parse::<IpAddr>().unwrap());
    assert!(Conn::connect(other_family).await.unwrap_err().message().contains("bind-address"));
    Conn::connect(peer.options().bind_address(local)).await.map(drop)
}

async fn a_login_asks_for_one_algorithm_and_gives_a_level_only_for_zstd() -> Result<()> {
    use Compression::{Zlib, Zstd};
    for (list, flag, has_level) in
        [([Zstd, Zlib], ZSTD, true), ([Zlib, Zstd], packet::COMPRESS, false)]
    {
        let peer = Peer::start(move |script| {
            script.send(&packet::greeting(packet::COMPRESS | ZSTD, "mysql_native_password"));
            let login = script.receive();
            let flags = u32::from_le_bytes(*login.first_chunk().unwrap());
            assert_eq!(flags & (packet::COMPRESS | ZSTD), flag);
            let level: &[u8] = if has_level { &[19] } else { &[] };
            assert!(login.ends_with(&[b"mysql_native_password\0", level].concat()));
            script.send(packet::OK);
        });
        Conn::connect(peer.options().compression(list).zstd_compression_level(19)).await?;
    }
    Ok(())
}

async fn a_level_out_of_range_is_named() -> Result<()> {
    let peer = Peer::listen(|_| {});
    for (options, name) in [
        (peer.options().zlib_compression_level(10), "zlib-compression-level"),
        (peer.options().zstd_compression_level(0), "zstd-compression-level"),
    ] {
        assert!(Conn::connect(options).await.unwrap_err().message().contains(name));
        let error = format!("mysql://localhost?{name}=23").parse::<Options>().unwrap_err();
        assert!(error.message().contains(name));
    }
    Ok(())
}

#[test]
fn tokio_outside_its_runtime_is_an_error_and_no_panic() {
    let peer = Peer::listen(|_| {});
    let error = smol::block_on(mysql_tokio::Connection::connect(peer.options())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
}
