//! Each mechanism, and the wrong port.

use mysql_driver::{Options, Result, SslMode};

use super::{both_ways, options};
use crate::support::{Conn, Peer, Script, Server, assert_in_step, packet};

test_on_every_server!(
    the_mechanism_suits_the_transport if Server::is_modern_mysql,
    the_wrong_port_is_named_either_way if Server::is_modern_mysql,
);

test_without_server!(mysql41_follows_a_refused_sha256_memory);

async fn the_mechanism_suits_the_transport(server: &Server) -> Result<()> {
    let (tls, socket) = both_ways(server).await?;
    for password in ["pass'wörd", ""] {
        let user = server.account("caching_sha2_password", password)?;
        let own = |options: &Options| options.clone().user(&user).password(password).database("");
        let plain = own(&tls).ssl_mode(SslMode::Disabled);
        if !password.is_empty() {
            let cold = Conn::connect(&plain).await.unwrap_err();
            assert!(cold.message().contains("only after one login"), "{cold}");
        }
        for (options, is_encrypted) in [(own(&tls), true), (own(&socket), false), (plain, false)] {
            let mut conn = Conn::connect(&options).await?;
            assert_eq!(conn.session().is_encrypted(), is_encrypted);
            assert_in_step(&mut conn).await?;
            let refusal = Conn::connect(options.password("wrong")).await.unwrap_err();
            assert_eq!(refusal.code(), Some(1045), "{refusal}");
        }
    }
    Ok(())
}

async fn the_wrong_port_is_named_either_way(server: &Server) -> Result<()> {
    let error = Conn::connect(options(server).await?.port(server.port())).await.unwrap_err();
    assert!(error.message().contains("this port speaks the classic protocol"), "{error}");
    let x_port = server.connect().await?.query("SELECT @@mysqlx_port", ()).one().await?;
    let error = Conn::connect(server.options().port(x_port)).await.unwrap_err();
    assert!(error.message().contains("this port speaks the X Protocol"), "{error}");
    Ok(())
}

/// MySQL 9 has no accounts for it.
async fn mysql41_follows_a_refused_sha256_memory() -> Result<()> {
    fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
        [&[number << 3 | 2, bytes.len() as u8], bytes].concat()
    }
    /// Takes the client's next message, and answers it.
    fn exchange(script: &mut Script, kind: u8, payload: &[u8]) -> Vec<u8> {
        let len = u32::from_le_bytes(script.receive_raw(4).try_into().unwrap());
        let request = script.receive_raw(len as usize);
        script
            .send_raw(&[&(payload.len() as u32 + 1).to_le_bytes()[..], &[kind], payload].concat());
        request
    }
    let peer = Peer::start(|script| {
        let text = |name: &[u8]| {
            let scalar = [&[8, 8][..], &field(9, &field(1, name))].concat();
            field(1, &[&[8, 1][..], &field(2, &scalar)].concat())
        };
        let array =
            [&[8, 3][..], &field(4, &[text(b"MYSQL41"), text(b"SHA256_MEMORY")].concat())].concat();
        exchange(
            script,
            2,
            &field(1, &[field(1, b"authentication.mechanisms"), field(2, &array)].concat()),
        );
        exchange(script, 0, &[]);
        assert!(exchange(script, 3, &field(1, packet::NONCE)).ends_with(b"SHA256_MEMORY"));
        exchange(script, 1, &[16, 0x95, 8]);
        assert!(exchange(script, 3, &field(1, packet::NONCE)).ends_with(b"MYSQL41"));
        // SHA1(password) XOR SHA1(nonce, SHA1(SHA1(password))), by Python's hashlib.
        assert!(
            exchange(script, 4, &[])
                .ends_with(b"\0user\0*F5CAC3F3B3DF2133FEB57DB682C71E6ED433A988")
        );
        // The question about the session's settings gets no row.
        exchange(script, 17, &[]);
        script.receive_rest();
    });
    Conn::connect(peer.options().x_protocol()).await.map(drop)
}
