//! Logins to real servers.

use std::io;
use std::net::{Shutdown, TcpStream};

use mysql_driver::{ErrorKind, Options, Result};

use crate::support::{Conn, Peer, Script, Server, Wire, packet, unique_name};

const NATIVE: &str = "mysql_native_password";
const CACHING_SHA2: &str = "caching_sha2_password";
const FAST_AUTH_SUCCEEDED: &[u8] = b"\x01\x03";
const FULL_AUTH_NEEDED: &[u8] = b"\x01\x04";

/// None, and each side of the nonce's length.
const PASSWORD_LENGTHS: [usize; 5] = [0, 19, 20, 21, 100];

test_on_every_server!(
    second_caching_sha2_login_takes_the_fast_path if Server::is_modern_mysql,
    cold_cache_logins_work_over_every_transport if Server::is_modern_mysql,
    native_logins_work_with_any_password_length if |server| !server.is_modern_mysql(),
    auth_switch_is_followed,
    wrong_password_is_the_servers_error,
    unknown_database_fails_after_the_password_is_accepted,
);

fn password(len: usize) -> String {
    ('a'..='z').cycle().take(len).collect()
}

fn usual_plugin(server: &Server) -> &'static str {
    if server.is_modern_mysql() { CACHING_SHA2 } else { NATIVE }
}

/// Logs in as `user`, checks that it is who the server sees, and returns what the server sent.
async fn log_in(options: Options, user: &str, password: &str) -> Result<Vec<u8>> {
    let wire = Wire::default();
    let mut conn = wire
        .connect(options.check_session(false).user(user).password(password).database(""))
        .await?;
    let received = wire.take_received();
    assert_eq!(conn.query("SELECT CURRENT_USER()", ()).one::<String>().await?, format!("{user}@%"));
    Ok(received)
}

async fn second_caching_sha2_login_takes_the_fast_path(server: &Server) -> Result<()> {
    let user = server.account(CACHING_SHA2, "secret")?;
    let first = log_in(server.options(), &user, "secret").await?;
    assert_eq!(packet::payloads(&first)[1], FULL_AUTH_NEEDED);
    assert!(packet::payloads(&first)[2].starts_with(b"\x01-----BEGIN PUBLIC KEY-----"));
    let second = log_in(server.options(), &user, "secret").await?;
    assert!(matches!(packet::payloads(&second)[..], [_, FAST_AUTH_SUCCEEDED, [0, ..]]));
    Ok(())
}

async fn cold_cache_logins_work_over_every_transport(server: &Server) -> Result<()> {
    let keyless = |options: Options| options.get_server_public_key(false);
    for options in
        [keyless(server.tls_options()), keyless(server.socket_options()), server.options()]
    {
        for password in PASSWORD_LENGTHS.map(password) {
            let user = server.account(CACHING_SHA2, &password)?;
            // With no way to send the password, a login shows whether the cache has the account.
            if !password.is_empty() {
                let error = log_in(keyless(server.options()), &user, &password).await.unwrap_err();
                assert_eq!(error.kind(), ErrorKind::Auth);
                assert!(error.message().contains("get-server-public-key"), "{error}");
            }
            log_in(options.clone(), &user, &password).await?;
            log_in(keyless(server.options()), &user, &password).await?;
        }
    }
    Ok(())
}

async fn native_logins_work_with_any_password_length(server: &Server) -> Result<()> {
    for password in PASSWORD_LENGTHS.map(password) {
        let user = server.account(NATIVE, &password)?;
        for options in [server.options(), server.tls_options(), server.socket_options()] {
            log_in(options, &user, &password).await?;
        }
    }
    Ok(())
}

/// Relays to `server`, but names the wrong plugin in its greeting, as some gateways do.
fn misleading_gateway(server: &Server) -> Peer {
    let address = server.bare_url().rsplit('@').next().unwrap().split('/').next().unwrap();
    let mut upstream = Script { socket: TcpStream::connect(address).unwrap(), sequence: 0 };
    let (right, wrong) = match usual_plugin(server) {
        NATIVE => (NATIVE, CACHING_SHA2),
        _ => (CACHING_SHA2, NATIVE),
    };
    Peer::start(move |client| {
        let greeting = upstream.receive();
        let head = greeting.strip_suffix(format!("{right}\0").as_bytes()).unwrap();
        client.send(&[head, wrong.as_bytes(), b"\0"].concat());
        let relay = |mut from: &TcpStream, mut to: &TcpStream| {
            _ = io::copy(&mut from, &mut to);
            _ = to.shutdown(Shutdown::Write);
        };
        std::thread::scope(|scope| {
            scope.spawn(|| relay(&client.socket, &upstream.socket));
            relay(&upstream.socket, &client.socket);
        });
    })
}

async fn auth_switch_is_followed(server: &Server) -> Result<()> {
    let plugin = usual_plugin(server);
    for password in ["", "a password longer than the nonce"] {
        let user = server.account(plugin, password)?;
        let gateway = misleading_gateway(server);
        let options = gateway.options().get_server_public_key(true);
        let received = log_in(options, &user, password).await?;
        let switch = [b"\xfe", plugin.as_bytes()].concat();
        assert!(packet::payloads(&received)[1].starts_with(&switch));
    }
    Ok(())
}

async fn wrong_password_is_the_servers_error(server: &Server) -> Result<()> {
    let user = server.account(usual_plugin(server), "right")?;
    for options in [server.options(), server.tls_options(), server.socket_options()] {
        for password in ["mistaken", ""] {
            let error = log_in(options.clone(), &user, password).await.unwrap_err();
            assert_eq!((error.code(), error.sqlstate()), (Some(1045), Some("28000")), "{error}");
            assert!(!format!("{error:?}").contains("mistaken"));
        }
    }
    Ok(())
}

async fn unknown_database_fails_after_the_password_is_accepted(server: &Server) -> Result<()> {
    let error = Conn::connect(server.options().database(unique_name())).await.unwrap_err();
    assert_eq!((error.code(), error.sqlstate()), (Some(1049), Some("42000")));
    Ok(())
}
