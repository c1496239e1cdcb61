//! The core's side of a login through a certificate that nothing vouches for yet.

use mysql_proto::client::{Client, Config, Event, PeerTrust, TlsPolicy};
use mysql_proto::{ErrorKind, Result};

use crate::support::packet::{self, NONCE, OK, auth_switch};

/// SHA-256 over SHA-1(SHA-1("secret")), the nonce and a fingerprint of 32 sevens.
const PROOF: &str = "F8489BF8C4F1E3AB6AECE506941F6C4599C399D1CC373F708F88BB4BF2057B75";

const MARIADB: &str = "11.4.2-MariaDB";

fn feed(client: &mut Client, sequence: u8, payload: &[u8]) -> Result<Event> {
    client.sent(client.pending_output().len());
    let frame = packet::frame(sequence, payload);
    client.read_space()[..frame.len()].copy_from_slice(&frame);
    client.received(frame.len());
    client.step()
}

/// A client with every opt-in, just after the TLS handshake.
fn start(version: &str, password: &str, fingerprint: u8) -> (Client, Result<()>) {
    let mut config = Config::new(|_| unreachable!("these logins need no random bytes"));
    (config.password, config.tls) = (password.into(), TlsPolicy::Required);
    (config.allow_cleartext, config.get_server_public_key) = (true, true);
    config.default_auth = Some("mysql_clear_password".into());
    let mut client = Client::new(config);
    let greeting = packet::greeting_as(version, packet::SSL, "caching_sha2_password");
    assert_eq!(feed(&mut client, 0, &greeting).unwrap(), Event::NeedTls);
    client.sent(client.pending_output().len());
    let trust = PeerTrust::Provisional { certificate_sha256: [fingerprint; 32] };
    let started = client.tls_started(trust);
    (client, started)
}

fn assert_unverified<T: std::fmt::Debug>(outcome: Result<T>, client: &Client) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == ErrorKind::Tls && error.message().contains("ssl-ca"), "{error:?}");
    assert!(client.is_closed() && client.pending_output().is_empty());
}

#[test]
fn only_the_proof_for_this_certificate_ends_the_login() {
    let ok = [OK, b"\x41\x01", PROOF.as_bytes()].concat();
    let (mut client, _) = start(MARIADB, "secret", 7);
    assert!(client.pending_output().ends_with(b"mysql_native_password\0"));
    assert_eq!(feed(&mut client, 3, &ok).unwrap(), Event::Ready);

    for (fingerprint, ok) in [(8, &ok[..]), (7, OK), (7, &[OK, b"\x01\x01"].concat())] {
        let (mut client, _) = start(MARIADB, "secret", fingerprint);
        assert_unverified(feed(&mut client, 3, ok), &client);
    }
}

#[test]
fn login_that_cannot_bring_a_proof_sends_nothing() {
    for (version, password) in [("9.7.0", "pw"), ("5.5.5-10.11.2-MariaDB", "pw"), (MARIADB, "")] {
        let (client, started) = start(version, password, 7);
        assert_unverified(started, &client);
    }
}

#[test]
fn plugins_that_reveal_the_password_do_not_answer() {
    for plugin in ["mysql_clear_password", "dialog", "sha256_password", "caching_sha2_password"] {
        let (mut client, _) = start(MARIADB, "secret", 7);
        assert_unverified(feed(&mut client, 3, &auth_switch(plugin, NONCE)), &client);
    }
}

#[test]
fn errors_are_labelled() {
    let (mut client, _) = start(MARIADB, "secret", 7);
    let error = feed(&mut client, 3, &packet::error(1045, "28000", "denied")).unwrap_err();
    assert!(error.code() == Some(1045) && error.message().starts_with("unauthenticated"));
}

#[test]
fn a_second_switch_gets_no_answer() {
    let ((mut client, _), switch) =
        (start(MARIADB, "secret", 7), auth_switch("mysql_native_password", NONCE));
    assert_eq!(feed(&mut client, 3, &switch).unwrap(), Event::NeedInput);
    assert_unverified(feed(&mut client, 5, &switch), &client);
}
