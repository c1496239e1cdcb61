//! What no available server can be made to do.

use std::time::Duration;

use mysql_driver::{
    AuthContext, AuthPlugin, Capabilities, Credentials, Error, ErrorKind, Options, Result, Secret,
};

use super::assert_refused;
use crate::support::packet::{self, NONCE, OK, auth_switch};
use crate::support::{Conn, Peer, Script};

const NATIVE: &str = "mysql_native_password";
const CONNECT_ATTRS: u32 = 1 << 20;
const QUERY_ATTRIBUTES: u32 = 1 << 27;
const MULTI_FACTOR: u32 = 1 << 28;

test_without_server!(
    each_factor_gets_its_own_password,
    refused_factor_is_named,
    own_plugin_keeps_state_for_one_run,
    refusals_name_the_cure_and_send_nothing,
    parsec_takes_its_salt_with_or_without_a_prefix,
    parsec_refuses_endless_work,
    long_token_is_sent_whole,
    attributes_go_only_to_a_server_that_takes_them,
    odd_greetings_are_accepted,
    faulty_versions_are_not_asked_for_query_attributes,
    error_before_required_tls_is_labelled,
    credentials_callback_may_fail_or_time_out,
    change_of_user_is_bounded,
);

/// Answers with the password, the challenge and how many challenges it has seen.
#[derive(Clone, Default)]
struct Echo(u8);

impl AuthPlugin for Echo {
    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Option<Secret>> {
        self.0 += 1;
        Ok(Some([context.password(), challenge, &[self.0]].concat().into()))
    }
}

/// Greets, and returns the login request.
fn greet(script: &mut Script, capabilities: u32) -> Vec<u8> {
    exchange(script, &packet::greeting(capabilities, NATIVE))
}

fn exchange(script: &mut Script, message: &[u8]) -> Vec<u8> {
    script.send(message);
    script.receive()
}

fn greeting_from(version: &str, capabilities: u32, plugin: &str) -> Vec<u8> {
    let usual = packet::greeting(capabilities, plugin);
    [b"\x0a", version.as_bytes(), &usual[b"\x0a8.0.0".len()..]].concat()
}

async fn each_factor_gets_its_own_password() -> Result<()> {
    for last in [OK, b"\x02echo\0"] {
        let peer = Peer::start(move |script| {
            assert_ne!(greet(script, MULTI_FACTOR)[3] & (MULTI_FACTOR >> 24) as u8, 0);
            assert_eq!(exchange(script, b"\x02echo\0?"), b"two?\x01");
            assert_eq!(exchange(script, &auth_switch("echo", b"!")), b"two!\0\x01");
            assert_eq!(exchange(script, b"\x02echo\0"), b"three\x01");
            script.send(last);
            script.receive_rest();
        });
        let options = peer.options().auth_plugin("echo", Echo::default());
        let options = options.password2("two").password3("three");
        match last {
            OK => drop(Conn::connect(options).await?),
            _ => assert_refused(options, ErrorKind::Protocol, "more than three").await,
        }
    }
    Ok(())
}

async fn refused_factor_is_named() -> Result<()> {
    let peer = Peer::start(|script| {
        greet(script, MULTI_FACTOR);
        assert_eq!(exchange(script, &[b"\x02mysql_native_password\0", &NONCE[..]].concat()), b"");
        script.send(&packet::error(1045, "28000", "Access denied"));
    });
    assert_refused(peer.options(), ErrorKind::Server, "password2").await;
    Ok(())
}

async fn own_plugin_keeps_state_for_one_run() -> Result<()> {
    let peer = Peer::start(|script| {
        greet(script, 0);
        assert_eq!(exchange(script, b"\xfeecho\0a"), b"secreta\x01");
        assert_eq!(exchange(script, b"\x01b"), b"secretb\x02");
        // Without the capability, this is no next factor.
        assert_eq!(exchange(script, b"\x02c"), b"secret\x02c\x03");
        assert_eq!(exchange(script, b"\xfeecho\0d"), b"secretd\x01");
        script.send(OK);
        script.receive_rest();
    });
    Conn::connect(peer.options().auth_plugin("echo", Echo::default())).await.map(drop)
}

async fn refusals_name_the_cure_and_send_nothing() -> Result<()> {
    for (request, cure) in [
        (vec![0xFE], "pre-4.1"),
        (auth_switch("mysql_old_password", NONCE), "pre-4.1"),
        (auth_switch("authentication_kerberos_client", b""), "AuthPlugin"),
        (auth_switch("mysql_clear_password", b""), "ssl-mode=required"),
        (auth_switch("dialog", b"\x04Password:"), "ssl-mode=required"),
        (auth_switch("sha256_password", NONCE), "get-server-public-key"),
        (auth_switch(NATIVE, NONCE), "allow-native-passwords"),
    ] {
        let peer = Peer::start(move |script| {
            assert!(greet(script, 0).ends_with(b"caching_sha2_password\0"));
            script.send(&request);
            assert_eq!(script.receive_rest(), b"");
        });
        let options = peer.options().enable_cleartext_plugin(true).allow_native_passwords(false);
        assert_refused(options, ErrorKind::Auth, cure).await;
    }
    Ok(())
}

/// The nonce is all zeros, none of which is a terminator.
fn start_parsec(script: &mut Script) {
    greet(script, 0);
    assert_eq!(exchange(script, &[&b"\xfeparsec\0"[..], &[0; 32]].concat()), b"");
}

async fn parsec_takes_its_salt_with_or_without_a_prefix() -> Result<()> {
    for start in [&b"P\0"[..], b"\x01P\0"] {
        let peer = Peer::start(move |script| {
            start_parsec(script);
            assert_eq!(exchange(script, &[start, &[7; 18]].concat()).len(), 32 + 64);
            script.send(OK);
            script.receive_rest();
        });
        peer.connect().await?;
    }
    Ok(())
}

async fn parsec_refuses_endless_work() -> Result<()> {
    for factor in [11, 22, 255] {
        let peer = Peer::start(move |script| {
            start_parsec(script);
            script.send(&[&[b'P', factor][..], &[7; 18]].concat());
            assert_eq!(script.receive_rest(), b"");
        });
        assert_refused(peer.options(), ErrorKind::Auth, "iterations").await;
    }
    Ok(())
}

async fn long_token_is_sent_whole() -> Result<()> {
    let peer = Peer::start(|script| {
        let expected = [&b"user\0\xfc\xe5\x07"[..], &[b't'; 2000], NONCE, b"\x01echo\0"].concat();
        assert_eq!(greet(script, 0)[32..], expected);
        script.send(OK);
        script.receive_rest();
    });
    let options = peer.options().auth_plugin("echo", Echo::default()).default_auth("echo");
    Conn::connect(options.password("t".repeat(2000))).await.map(drop)
}

async fn attributes_go_only_to_a_server_that_takes_them() -> Result<()> {
    for (capability, end) in [(0, &b"_password\0"[..]), (CONNECT_ATTRS, b"\x01k\x02vv")] {
        let peer = Peer::start(move |script| {
            assert!(greet(script, capability).ends_with(end));
            script.send(OK);
            script.receive_rest();
        });
        Conn::connect(peer.options().connection_attribute("k", "vv")).await?;
    }
    Ok(())
}

async fn odd_greetings_are_accepted() -> Result<()> {
    for (version, plugin, shown) in [
        ("5.5.0.0", "", "5.5.0.0"),
        ("", "no_such_plugin", ""),
        ("5.5.5-10.11.2-MariaDB", "mysql_clear_password", "10.11.2-MariaDB"),
    ] {
        let peer = Peer::start(move |script| {
            let mut greeting = greeting_from(version, 0, plugin);
            greeting[version.len() + 23..][..10].fill(0xAB);
            let request = exchange(script, &greeting);
            assert_eq!(request[8], 45, "utf8mb4_general_ci");
            assert!(request.ends_with(b"mysql_native_password\0"));
            script.send(OK);
            assert_eq!(script.receive(), b"\x0e", "no SQL comes before the ping");
            script.send(OK);
            script.receive_rest();
        });
        let mut conn = peer.connect().await?;
        assert_eq!(conn.session().server_version(), shown);
        conn.ping().await?;
    }
    Ok(())
}

async fn faulty_versions_are_not_asked_for_query_attributes() -> Result<()> {
    let (none, masked) = (Capabilities::empty(), Capabilities::QUERY_ATTRIBUTES);
    for (version, mask, is_used) in [
        ("8.0.23", none, false),
        ("8.0.25-log", none, false),
        ("8.0.26", none, true),
        ("8.0.26", masked, false),
    ] {
        let peer = Peer::start(move |script| {
            let request = exchange(script, &greeting_from(version, QUERY_ATTRIBUTES, NATIVE));
            assert_eq!(request[3] & (QUERY_ATTRIBUTES >> 24) as u8 != 0, is_used, "{version}");
            script.send(OK);
            script.receive_rest();
        });
        Conn::connect(peer.options().query_attributes(true).disable_capabilities(mask)).await?;
    }
    Ok(())
}

async fn error_before_required_tls_is_labelled() -> Result<()> {
    let peer = Peer::start(|script| script.send(&packet::error(1040, "08004", "Call this number")));
    let options = peer.options().ssl_mode(mysql_driver::SslMode::Required);
    assert_refused(options, ErrorKind::Server, "unauthenticated").await;
    Ok(())
}

async fn credentials_callback_may_fail_or_time_out() -> Result<()> {
    let peer = Peer::listen(|_| {});
    let failure = || async { Err(Error::new(ErrorKind::Auth, "no token")) };
    let options = peer.options().credentials_from(failure);
    assert_refused(options, ErrorKind::Auth, "cannot get credentials: no token").await;

    let options = peer.options().connect_timeout(Some(Duration::from_millis(20)));
    let options = options.credentials_from(std::future::pending);
    assert_refused(options, ErrorKind::Timeout, "cannot get credentials").await;
    Ok(())
}

async fn change_of_user_is_bounded() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        assert_eq!(script.receive(), b"\x11other\0\0db\0\x2d\0mysql_native_password\0");
        for _ in 0..32 {
            assert_eq!(exchange(script, &auth_switch(NATIVE, NONCE)), b"");
        }
        script.send(&auth_switch(NATIVE, NONCE));
        assert_eq!(script.receive_rest(), b"");
    });
    let mut conn = peer.connect().await?;
    let error = conn.change_user(Credentials::new("other", ""), Some("db")).await.unwrap_err();
    assert!(error.message().contains("32 rounds") && conn.is_closed(), "{error}");
    Ok(())
}

#[test]
fn no_password_shows_in_debug_output() -> Result<()> {
    let options: Options = "mysql://u@h?password1=hush&password2=hush&password3=hush".parse()?;
    let shown = format!("{options:?} {:?}", Credentials::new("u", "hush").password2("hush"));
    assert!(!shown.contains("hush") && !shown.contains("104, 117"), "{shown}");
    Ok(())
}
