//! A client made of hand-written bytes, for what ours would never send.

use std::net::TcpStream;
use std::thread;

use mysql_driver::Result;
use mysql_driver::server::{AllowAnyone, ServerOptions};

use super::{CERTIFICATE, KEY, Running};
use crate::support::{Script, eventually, packet};

test_without_server!(
    the_greeting_has_a_fresh_printable_nonce_and_blank_filler,
    a_client_hello_may_share_a_write_with_the_request_for_tls,
    a_claim_of_tls_is_no_tls,
    types_are_remembered_and_flags_are_a_bit_set,
    unknown_and_malformed_commands_leave_the_connection_open,
);

const QUERY_ATTRIBUTES: u32 = 1 << 27;

pub(super) struct Raw;

impl Raw {
    /// Runs `client` on a thread, so that this one goes on serving.
    pub(super) async fn run<T: Send + 'static>(
        running: &Running,
        client: impl FnOnce(&mut Script) -> T + Send + 'static,
    ) -> T {
        let socket = TcpStream::connect(running.address).unwrap();
        let thread = thread::spawn(move || client(&mut Script { socket, sequence: 0 }));
        eventually(async || Ok(thread.is_finished())).await.unwrap();
        thread.join().unwrap()
    }

    pub(super) fn log_in(raw: &mut Script, capabilities: u32) {
        raw.receive();
        raw.send(&packet::login(capabilities | packet::DEPRECATE_EOF));
        assert_eq!(raw.receive(), packet::OK);
    }

    pub(super) fn command(raw: &mut Script, command: &[u8]) {
        raw.sequence = 0;
        raw.send(command);
    }
}

fn open_to_all() -> Result<Running> {
    Running::start(ServerOptions::new(AllowAnyone).tls(CERTIFICATE, KEY))
}

async fn the_greeting_has_a_fresh_printable_nonce_and_blank_filler() -> Result<()> {
    let (running, mut nonces) = (open_to_all()?, Vec::new());
    for _ in 0..20 {
        let greeting = Raw::run(&running, Script::receive).await;
        let fields = &greeting[b"\x0a8.4.0-mysql-proto\0".len() + 4..];
        let nonce = [&fields[..8], &fields[27..39]].concat();
        assert!(nonce.iter().all(u8::is_ascii_graphic) && !nonces.contains(&nonce));
        assert_eq!((fields[8], fields[16], &fields[17..27]), (0, 21, &[0; 10][..]));
        assert_eq!(&fields[39..], b"\0caching_sha2_password\0");
        nonces.push(nonce);
    }
    Ok(())
}

async fn a_client_hello_may_share_a_write_with_the_request_for_tls() -> Result<()> {
    use mysql_driver::rustls::{ClientConfig, ClientConnection, RootCertStore};

    #[expect(deprecated, reason = "this build has only one provider")]
    let config = ClientConfig::builder().with_root_certificates(RootCertStore::empty());
    let name = "localhost".try_into().unwrap();
    let mut tls = ClientConnection::new(config.with_no_client_auth().into(), name).unwrap();
    let mut both = packet::frame(1, &packet::login(packet::SSL)[..32]);
    tls.write_tls(&mut both)?;
    let answer = Raw::run(&open_to_all()?, move |raw| {
        raw.receive();
        raw.send_raw(&both);
        raw.receive_raw(6)
    })
    .await;
    assert_eq!((answer[0], answer[5]), (22, 2), "a handshake record with a ServerHello is due");
    Ok(())
}

async fn a_claim_of_tls_is_no_tls() -> Result<()> {
    let running =
        Running::start(ServerOptions::new(AllowAnyone).tls(CERTIFICATE, KEY).require_tls())?;
    let answer = Raw::run(&running, |raw| {
        raw.receive();
        raw.send(&packet::login(packet::SSL));
        raw.receive()
    });
    assert!(answer.await.ends_with(b"claims TLS, which has not been started"));
    Ok(())
}

async fn types_are_remembered_and_flags_are_a_bit_set() -> Result<()> {
    for (capabilities, flags, count, name) in
        [(0, 0, &[][..], &[][..]), (QUERY_ATTRIBUTES, 8, &[1], &[0])]
    {
        Raw::run(&open_to_all()?, move |raw| {
            Raw::log_in(raw, capabilities);
            Raw::command(raw, b"\x16echo ?");
            assert_eq!(raw.receive()[..9], [0, 1, 0, 0, 0, 0, 0, 1, 0]);
            raw.receive();
            let head = [&[0x17, 1, 0, 0, 0, flags, 1, 0, 0, 0], count, &[0]].concat();
            Raw::command(raw, &[&head[..], &[0, 5]].concat());
            assert!(raw.receive().ends_with(b"types were never sent"));
            for (types, value) in [([&[1, 1, 0], name].concat(), 5), (vec![0], 6)] {
                Raw::command(raw, &[&head[..], &types, &[value]].concat());
                let [_count, _column, row, end] = [(); 4].map(|()| raw.receive());
                assert_eq!(
                    (&row[..], &end[..]),
                    (&[0, 0, value, 0, 0, 0, 0, 0, 0, 0][..], packet::END)
                );
            }
        })
        .await;
    }
    Ok(())
}

async fn unknown_and_malformed_commands_leave_the_connection_open() -> Result<()> {
    Raw::run(&open_to_all()?, |raw| {
        Raw::log_in(raw, 0);
        let unknown_statement = &[0x1C, 9, 0, 0, 0, 1, 0, 0, 0][..];
        for (command, code) in
            [(&[0x63][..], 1047_u16), (&[], 1105), (&[0x17], 1105), (unknown_statement, 1243)]
        {
            Raw::command(raw, command);
            assert_eq!(raw.receive()[..3], [&[0xFF][..], &code.to_le_bytes()].concat());
        }
        // Neither a close nor long data has a reply, even for a statement that does not exist.
        Raw::command(raw, &[0x19, 9, 0, 0, 0]);
        Raw::command(raw, &[0x18, 9, 0, 0, 0, 0, 0, 1]);
        Raw::command(raw, &[0x09]);
        assert_eq!(raw.receive(), b"all well");
    })
    .await;
    Ok(())
}
