use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs, thread};

use mysql_driver::rustls::pki_types::pem::PemObject;
use mysql_driver::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use mysql_driver::rustls::sign::{CertifiedKey, Signer, SigningKey, SingleCertAndKey};
use mysql_driver::rustls::{self, ClientConfig, RootCertStore, ServerConfig, ServerConnection};
use mysql_driver::{ErrorKind, Options, Result, SslMode, TlsVersion};

use super::{assert_refused, fixture};
use crate::support::{Adapter, Conn, Peer, Script, packet, unique_name};

test_without_server!(
    encryption_alone_takes_any_certificate_whose_key_the_peer_holds,
    the_chain_and_the_name_are_checked_apart,
    a_certificate_may_be_its_own_ca,
    only_the_real_ca_vouches_and_only_within_its_limits,
    a_version_1_leaf_vouches_for_no_other,
    a_peer_that_greets_as_mariadb_gets_no_answer_unless_it_may_vouch,
    a_certificate_marked_as_a_ca_keeps_to_every_other_rule,
    a_root_without_constraints_vouches_if_its_key_is_for_that,
    rare_curves_and_hashes_are_checked,
    a_refusal_names_its_true_cause,
    a_signature_that_cannot_be_checked_passes_only_if_any_certificate_would,
    sslcert_without_a_key_is_a_ca,
    a_rotated_file_is_read_again,
    the_users_own_configuration_decides,
    unusable_files_are_named_before_dialling,
    required_tls_sends_nothing_to_a_server_without_it,
    bytes_sent_ahead_of_the_handshake_are_refused,
    a_peer_with_no_common_cipher_is_explained,
    a_record_that_trickles_in_is_no_stall,
);

fn certificate(name: &str) -> CertificateDer<'static> {
    CertificateDer::from_pem_file(fixture(name)).unwrap()
}

#[allow(deprecated, reason = "it is the provider that the driver links")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// It greets as a server that can vouch for itself.
fn offer_tls(script: &mut Script) {
    script.send(&packet::greeting_as("11.4.2-MariaDB", packet::SSL, "mysql_native_password"));
    script.receive();
}

/// Shakes hands and accepts the login. `None` if the client hangs up instead.
fn log_in(script: &mut Script, cert: &str, key: &str) -> Option<ServerConnection> {
    let key = PrivateKeyDer::from_pem_file(fixture(key)).unwrap();
    let key = provider().key_provider.load_private_key(key).unwrap();
    let chain = CertificateDer::pem_file_iter(fixture(cert)).unwrap().map(|der| der.unwrap());
    log_in_as(script, CertifiedKey::new(chain.collect(), key))
}

fn log_in_as(script: &mut Script, identity: CertifiedKey) -> Option<ServerConnection> {
    let identity = SingleCertAndKey::from(identity);
    let builder = ServerConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config = builder.with_cert_resolver(Arc::new(identity));
    let mut session = ServerConnection::new(Arc::new(config)).unwrap();
    offer_tls(script);
    let mut stream = rustls::Stream::new(&mut session, &mut script.socket);
    stream.read(&mut [0; 1024]).ok().filter(|&len| len > 0)?;
    stream.write_all(&packet::frame(3, packet::OK)).unwrap();
    Some(session)
}

/// A peer that presents `cert`, and checks whether the client goes on to send its login.
fn presenting(cert: &'static str, key: &'static str, is_accepted: bool) -> Peer {
    Peer::start(move |script| {
        assert_eq!(log_in(script, cert, key).is_some(), is_accepted, "{cert}");
        script.receive_rest();
    })
}

async fn accepts(cert: &'static str, options: &Options) -> Result<()> {
    let peer = presenting(cert, "leaf.key", true);
    let conn = Conn::connect(options.clone().port(peer.address().port())).await?;
    assert!(conn.session().is_encrypted());
    Ok(())
}

async fn refuses(cert: &'static str, options: &Options, hint: &str) {
    let peer = presenting(cert, "leaf.key", false);
    assert_refused(options.clone().port(peer.address().port()), ErrorKind::Tls, hint).await;
}

fn base() -> Options {
    Options::new().host("127.0.0.1").password("secret").tls_server_name("localhost")
}

fn trusting(ca: &str) -> Options {
    base().ssl_ca(fixture(ca))
}

async fn encryption_alone_takes_any_certificate_whose_key_the_peer_holds() -> Result<()> {
    for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
        let options = base().ssl_mode(SslMode::Required).tls_versions([version]);
        for cert in ["v1-self-signed.pem", "v1-expired.pem", "v3-self-signed.pem"] {
            accepts(cert, &options).await?;
            let impostor = presenting(cert, "stranger.key", false);
            let options = options.clone().port(impostor.address().port());
            assert_refused(options, ErrorKind::Tls, "signature").await;
        }
    }
    Ok(())
}

async fn the_chain_and_the_name_are_checked_apart() -> Result<()> {
    let identity = trusting("ca.pem").ssl_mode(SslMode::VerifyIdentity);
    for cert in ["v3.pem", "v3-common-name.pem", "v1.pem"] {
        accepts(cert, &identity).await?;
        // v3.pem has this common name, which its alternative name overrules.
        accepts(cert, &trusting("ca.pem").tls_server_name("common.test")).await?;
        refuses(cert, &identity.clone().tls_server_name("common.test"), "tls-server-name").await;
    }
    Ok(())
}

async fn a_certificate_may_be_its_own_ca() -> Result<()> {
    for cert in ["v1-self-signed.pem", "v3-self-signed.pem"] {
        accepts(cert, &trusting(cert).ssl_mode(SslMode::VerifyIdentity)).await?;
        refuses(cert, &trusting("ca.pem"), "ssl-ca").await;
    }
    accepts("by-no-ca.pem", &trusting("by-no-ca.pem")).await?;
    refuses("by-no-ca.pem", &trusting("no-ca.pem"), "ssl-ca").await;
    Ok(())
}

async fn only_the_real_ca_vouches_and_only_within_its_limits() -> Result<()> {
    let constrained = trusting("constrained-ca.pem").ssl_mode(SslMode::VerifyIdentity);
    for cert in ["v1.pem", "v3.pem", "v3-common-name.pem"] {
        refuses(cert, &trusting("namesake-ca.pem"), "ssl-ca").await;
        refuses(cert, &constrained, "certificate").await;
    }
    refuses("v1-expired.pem", &trusting("ca.pem"), "out of date").await;
    refuses("v1-expired.pem", &trusting("v1-expired.pem"), "out of date").await;
    Ok(())
}

async fn a_version_1_leaf_vouches_for_no_other() -> Result<()> {
    for cert in ["by-v1.pem", "v1-by-v1.pem"] {
        refuses(cert, &trusting("v1.pem"), "ssl-ca").await;
        // The same name and key, as a root.
        accepts(cert, &trusting("v1-self-signed.pem")).await?;
    }
    accepts("v1.pem", &trusting("v1.pem")).await
}

async fn a_peer_that_greets_as_mariadb_gets_no_answer_unless_it_may_vouch() -> Result<()> {
    for (name, value) in
        [("ssl-mode", "verify-identity"), ("ssl-mode", "verify-ca"), ("tls", "true")]
    {
        refuses("v3-self-signed.pem", &base().set(name, value)?, "ssl-verify-server-cert").await;
    }
    let peer = presenting("v3-self-signed.pem", "leaf.key", true);
    let options = base().set("ssl-verify-server-cert", "true")?.port(peer.address().port());
    assert_refused(options, ErrorKind::Tls, "did not vouch").await;
    Ok(())
}

async fn a_certificate_marked_as_a_ca_keeps_to_every_other_rule() -> Result<()> {
    let options = trusting("root.pem").ssl_mode(SslMode::VerifyIdentity);
    accepts("marked.pem", &options).await?;
    accepts("marked-chain.pem", &options).await?;
    refuses("marked-expired.pem", &options, "out of date").await;
    refuses("marked-for-clients.pem", &options, "serverAuth").await;
    refuses("marked-excluded.pem", &options, "NameConstraintViolation").await;
    refuses("marked.pem", &options.tls_server_name("other.test"), "tls-server-name").await;
    refuses("marked.pem", &trusting("ca.pem"), "nothing in ssl-ca").await;
    // The mark does not make it a root for what its issuer signed.
    refuses("marked-chain.pem", &trusting("marked.pem"), "nothing in ssl-ca").await;
    Ok(())
}

async fn a_root_without_constraints_vouches_if_its_key_is_for_that() -> Result<()> {
    refuses("by-unmarked-root.pem", &trusting("unmarked-root.pem"), "not marked as a CA").await;
    accepts("by-signing-root.pem", &trusting("signing-root.pem")).await
}

async fn rare_curves_and_hashes_are_checked() -> Result<()> {
    for (cert, ca) in [
        ("p384-sha512.pem", "p384-root.pem"),
        ("p521-sha256.pem", "p521-root.pem"),
        ("marked.pem", "root.pem"),
    ] {
        accepts(cert, &trusting(ca)).await?;
        let mut damaged = certificate(cert).to_vec();
        *damaged.last_mut().unwrap() ^= 1;
        let peer = forging(damaged.into(), rustls::SignatureScheme::ED448, false);
        assert_refused(trusting(ca).port(peer.address().port()), ErrorKind::Tls, "does not hold")
            .await;
    }
    let impostor =
        forging(certificate("p521.pem"), rustls::SignatureScheme::ECDSA_NISTP521_SHA512, false);
    let options = trusting("p521-root.pem").port(impostor.address().port());
    assert_refused(options, ErrorKind::Tls, "does not hold").await;
    Ok(())
}

async fn a_refusal_names_its_true_cause() -> Result<()> {
    let options = trusting("root.pem").ssl_mode(SslMode::VerifyIdentity);
    refuses("sha1.pem", &options, "SHA-1").await;
    refuses("critical.pem", &options, "UnsupportedCriticalExtension").await;
    for (cert, hint) in [("v1-chain.pem", "version 1"), ("common-name-chain.pem", "common name")] {
        refuses(cert, &options, hint).await;
        accepts(cert, &options.clone().ssl_ca(fixture("intermediate.pem"))).await?;
    }
    Ok(())
}

/// Claims a scheme, and signs with no key at all.
#[derive(Clone, Debug)]
struct Forger(rustls::SignatureScheme);

impl SigningKey for Forger {
    fn choose_scheme(&self, offered: &[rustls::SignatureScheme]) -> Option<Box<dyn Signer>> {
        offered.contains(&self.0).then(|| Box::new(self.clone()) as _)
    }

    fn algorithm(&self) -> rustls::SignatureAlgorithm {
        rustls::SignatureAlgorithm::ECDSA
    }
}

impl Signer for Forger {
    fn sign(&self, _: &[u8]) -> std::result::Result<Vec<u8>, rustls::Error> {
        // Well-formed for ECDSA: r and s are 1.
        Ok(vec![0x30, 6, 2, 1, 1, 2, 1, 1])
    }

    fn scheme(&self) -> rustls::SignatureScheme {
        self.0
    }
}

fn forging(
    cert: CertificateDer<'static>,
    scheme: rustls::SignatureScheme,
    is_accepted: bool,
) -> Peer {
    Peer::start(move |script| {
        let identity = CertifiedKey::new(vec![cert.clone()], Arc::new(Forger(scheme)));
        assert_eq!(log_in_as(script, identity).is_some(), is_accepted);
        script.receive_rest();
    })
}

async fn a_signature_that_cannot_be_checked_passes_only_if_any_certificate_would() -> Result<()> {
    let peer =
        |is_accepted| forging(certificate("v3.pem"), rustls::SignatureScheme::ED448, is_accepted);
    let accepted = peer(true);
    Conn::connect(base().ssl_mode(SslMode::Required).port(accepted.address().port())).await?;
    for options in
        [trusting("ca.pem"), trusting("v3.pem"), base().set("ssl-verify-server-cert", "on")?]
    {
        let refused = peer(false);
        assert_refused(options.port(refused.address().port()), ErrorKind::Tls, "Ed448").await;
    }
    Ok(())
}

async fn sslcert_without_a_key_is_a_ca() -> Result<()> {
    let options = base().set("sslcert", fixture("ca.pem").to_str().unwrap())?;
    for options in [options.clone(), options.set("sslaccept", "strict")?] {
        accepts("v3.pem", &options).await?;
        refuses("v3-self-signed.pem", &options, "nothing in ssl-ca").await;
    }
    let with_key = base().set("sslcert", fixture("v1.pem").to_str().unwrap())?;
    accepts("v3-self-signed.pem", &with_key.ssl_key(fixture("leaf.key"))).await
}

async fn a_rotated_file_is_read_again() -> Result<()> {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(unique_name());
    fs::create_dir(&directory)?;
    let path = directory.join("ca.pem");
    let options = base().ssl_ca(&path);
    fs::copy(fixture("v1-self-signed.pem"), &path)?;
    refuses("v3.pem", &options, "ssl-ca").await;
    fs::copy(fixture("ca.pem"), &path)?;
    accepts("v3.pem", &options).await?;
    accepts("v3.pem", &base().ssl_capath(&directory)).await?;
    Ok(fs::remove_dir_all(directory)?)
}

async fn the_users_own_configuration_decides() -> Result<()> {
    let mut roots = RootCertStore::empty();
    roots.add(certificate("ca.pem")).unwrap();
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let options = base().rustls_config(builder.with_root_certificates(roots).with_no_client_auth());
    accepts("v3.pem", &options).await?;
    refuses("v3-self-signed.pem", &options, "not trusted").await;
    let peer = Peer::listen(|_| {});
    let both = options.port(peer.address().port()).ssl_ca(fixture("ca.pem"));
    assert_refused(both, ErrorKind::Config, "one or the other").await;
    Ok(())
}

/// The system's roots come from the environment, so the checks run in a process of their own.
#[test]
fn the_systems_roots_vouch_only_for_the_name_asked_for() -> Result<()> {
    let roots = fixture("ca.pem");
    if env::var_os("SSL_CERT_FILE").is_none_or(|file| file != roots) {
        let mut child = Command::new(env::current_exe()?);
        child.arg("the_systems_roots_vouch_only_for_the_name_asked_for");
        let output = child.env("SSL_CERT_FILE", roots).output()?;
        assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
        return Ok(());
    }
    Adapter::Blocking.block_on(Box::pin(async {
        for mode in [SslMode::VerifyCa, SslMode::VerifyIdentity] {
            let options = base().ssl_mode(mode);
            accepts("v3.pem", &options).await?;
            refuses("v3-self-signed.pem", &options, "ssl-ca").await;
            refuses("v3.pem", &options.tls_server_name("other.test"), "tls-server-name").await;
        }
        refuses("v3.pem", &trusting("namesake-ca.pem"), "ssl-ca").await;
        Ok(())
    }))
}

async fn unusable_files_are_named_before_dialling() -> Result<()> {
    let base = || {
        base().connector(async |_| -> std::io::Result<mysql_blocking::Stream<fs::File>> {
            panic!("it dialled")
        })
    };
    let with_cert = || base().ssl_cert(fixture("v1.pem"));
    for (options, hint) in [
        (base().ssl_ca(fixture("absent.pem")), "`ssl-ca` is unusable: its file cannot be read"),
        (base().ssl_ca(fixture("leaf.key")), "no certificate"),
        (base().ssl_ca_pem("-----BEGIN CERTIFICATE-----\n"), "malformed"),
        (base().ssl_capath(fixture("absent")), "ssl-capath"),
        (base().ssl_ca(fixture("ca.pem")).ssl_mode(SslMode::Disabled), "would not check it"),
        (with_cert(), "private key"),
        (with_cert().ssl_key(fixture("stranger.key")), "not the key of"),
        (base().tls_server_name("not a name"), "tls-server-name"),
        (base().tls_versions([]), "tls-version"),
    ] {
        assert_refused(options, ErrorKind::Config, hint).await;
    }
    Ok(())
}

async fn required_tls_sends_nothing_to_a_server_without_it() -> Result<()> {
    for mode in [SslMode::Required, SslMode::VerifyIdentity] {
        let peer = Peer::start(|script| {
            script.send(&packet::greeting(0, "mysql_native_password"));
            assert_eq!(script.receive_rest(), b"");
        });
        assert_refused(peer.options().ssl_mode(mode), ErrorKind::Tls, "does not offer").await;
    }
    let peer = Peer::start(|script| script.log_in(0));
    let conn = Conn::connect(peer.options().ssl_mode(SslMode::Preferred)).await?;
    assert!(!conn.session().is_encrypted());
    Ok(())
}

async fn bytes_sent_ahead_of_the_handshake_are_refused() -> Result<()> {
    let peer = Peer::start(|script| {
        script.send_all(&[&packet::greeting(packet::SSL, "mysql_native_password"), packet::OK]);
        assert_eq!(script.receive_rest(), b"");
    });
    assert_refused(peer.options().ssl_mode(SslMode::Preferred), ErrorKind::Tls, "between").await;
    Ok(())
}

async fn a_peer_with_no_common_cipher_is_explained() -> Result<()> {
    let handshake_failure = vec![21, 3, 3, 0, 2, 2, 40];
    let plain_error = packet::frame(2, &packet::error(1043, "08S01", "Bad handshake"));
    for answer in [handshake_failure, plain_error, Vec::new()] {
        let peer = Peer::start(move |script| {
            offer_tls(script);
            script.receive_raw(5);
            script.send_raw(&answer);
            _ = script.socket.shutdown(std::net::Shutdown::Write);
            script.receive_rest();
        });
        assert_refused(peer.options().ssl_mode(SslMode::Preferred), ErrorKind::Tls, "cipher").await;
    }
    Ok(())
}

async fn a_record_that_trickles_in_is_no_stall() -> Result<()> {
    const LIMIT: Duration = Duration::from_millis(1000);
    let peer = Peer::start(|script| {
        let mut session = log_in(script, "v3.pem", "leaf.key").unwrap();
        rustls::Stream::new(&mut session, &mut script.socket).read_exact(&mut [0; 5]).unwrap();
        session.writer().write_all(&packet::frame(1, packet::OK)).unwrap();
        let mut record = Vec::new();
        session.write_tls(&mut record).unwrap();
        for byte in &record {
            thread::sleep(LIMIT * 5 / 4 / record.len() as u32);
            script.send_raw(&[*byte]);
        }
    });
    let options = peer.options().ssl_mode(SslMode::Required).read_timeout(LIMIT);
    Conn::connect(options).await?.ping().await
}
