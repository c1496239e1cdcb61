use std::path::{Path, PathBuf};
use std::{env, fs};

use mysql_driver::{ErrorKind, Options, Result, SslMode, TlsVersion};

use super::{assert_refused, fixture};
use crate::support::runner::DEFAULT_MODE;
use crate::support::{Conn, Pace, Server, Throwaway, Wire};

test_on_every_server!(
    each_mode_encrypts_as_it_says,
    a_wrong_ca_name_or_password_is_refused,
    a_client_certificate_opens_an_account_that_requires_one,
    a_client_certificate_from_another_ca_is_explained,
    large_messages_cross_tls_at_any_pace,
);

fn file(name: &str) -> PathBuf {
    Path::new(&env::var_os("MYSQL_TEST_TLS").expect("MYSQL_TEST_TLS is not set")).join(name)
}

/// The version of TLS as the server sees it: empty if there is none.
async fn tls_version(options: Options) -> Result<String> {
    let mut conn = Conn::connect(options).await?;
    let (_, version): (String, String) =
        conn.query("SHOW SESSION STATUS LIKE 'Ssl_version'", ()).one().await?;
    assert_eq!(conn.session().is_encrypted(), !version.is_empty());
    Ok(version)
}

async fn each_mode_encrypts_as_it_says(server: &Server) -> Result<()> {
    let with_ca = |mode| server.options().ssl_ca(file("ca.pem")).ssl_mode(mode);
    for (options, is_encrypted) in [
        (server.options(), false),
        (server.options().ssl_mode(SslMode::Preferred), true),
        (server.socket_options().ssl_mode(SslMode::Preferred), false),
        (server.socket_options().ssl_mode(SslMode::Required), true),
        (with_ca(SslMode::VerifyCa).tls_server_name("other.test"), true),
        (with_ca(SslMode::VerifyIdentity), true),
        (with_ca(SslMode::VerifyIdentity).host("localhost"), true),
        (with_ca(SslMode::VerifyIdentity).ssl_ca_pem(fs::read(file("ca.pem"))?), true),
    ] {
        assert_eq!(tls_version(options.clone()).await? != *"", is_encrypted, "{options:?}");
    }
    let only_old = server.tls_options().tls_versions([TlsVersion::V1_2]);
    assert_eq!(tls_version(only_old).await?, "TLSv1.2");
    Ok(())
}

async fn a_wrong_ca_name_or_password_is_refused(server: &Server) -> Result<()> {
    for mode in [SslMode::VerifyCa, SslMode::VerifyIdentity] {
        let options = server.options().ssl_mode(mode);
        assert_refused(options.ssl_ca(file("other-ca.pem")), ErrorKind::Tls, "ssl-ca").await;
    }
    let options = server.options().ssl_mode(SslMode::VerifyIdentity).ssl_ca(file("ca.pem"));
    let misnamed = options.clone().tls_server_name("other.test");
    assert_refused(misnamed, ErrorKind::Tls, "tls-server-name").await;
    assert_refused(options.password("wrong"), ErrorKind::Server, "Access denied").await;
    Ok(())
}

async fn a_client_certificate_opens_an_account_that_requires_one(server: &Server) -> Result<()> {
    let user = server.create("USER", "IDENTIFIED BY 'secret' REQUIRE SUBJECT '/CN=test-client'")?;
    let options = server.tls_options().user(user).password("secret").database("");
    assert_refused(options.clone(), ErrorKind::Server, "Access denied").await;
    let (cert, key) = (file("client.pem"), file("client.key"));
    let both = [fs::read(&cert)?, fs::read(&key)?].concat();
    Conn::connect(options.clone().ssl_cert(cert).ssl_key(key)).await?.ping().await?;
    Conn::connect(options.ssl_cert_pem(both)).await?.ping().await
}

async fn a_client_certificate_from_another_ca_is_explained(server: &Server) -> Result<()> {
    let options = server.tls_options().ssl_cert(fixture("v1.pem")).ssl_key(fixture("leaf.key"));
    assert_refused(options, ErrorKind::Tls, "ssl-cert").await;
    Ok(())
}

async fn large_messages_cross_tls_at_any_pace(server: &Server) -> Result<()> {
    let text: String = (0..40_000).map(|n| format!("{n},")).collect();
    for pace in [Pace::Full, Pace::Halting(3001)] {
        let mut conn = Wire::new(pace).connect(server.tls_options()).await?;
        for _ in 0..2 {
            let echo: String = conn.query(&format!("SELECT '{text}' AS t"), ()).one().await?;
            assert!(echo == text);
        }
    }
    Ok(())
}

fn with_own_certificate(name: &str) -> Throwaway {
    Throwaway::start_with(name, &[("MYSQL_TEST_SERVER_TLS", "own")])
}

#[test]
fn mysqls_generated_certificates_verify_against_its_generated_ca() {
    async fn check(server: &Server) -> Result<()> {
        let data: String = server.connect().await?.query("SELECT @@datadir", ()).one().await?;
        let generated = |name| Path::new(&data).join(name);
        assert_ne!(tls_version(server.tls_options()).await?, "");
        let options = server.options().ssl_mode(SslMode::VerifyCa);
        assert_refused(options.clone(), ErrorKind::Tls, "ssl-ca").await;

        let options = options.ssl_ca(generated("ca.pem"));
        let own = options.clone().ssl_cert(generated("client-cert.pem"));
        assert_ne!(tls_version(own.ssl_key(generated("client-key.pem"))).await?, "");
        let by_name = options.ssl_mode(SslMode::VerifyIdentity);
        assert_refused(by_name, ErrorKind::Tls, "Auto_Generated_Server_Certificate").await;
        Ok(())
    }
    with_own_certificate("mysql9").run(DEFAULT_MODE, |server| Box::pin(check(server)));
}

#[test]
fn mariadbs_generated_certificate_verifies_without_a_ca() {
    async fn check(server: &Server) -> Result<()> {
        for (name, value) in
            [("ssl-mode", "verify-identity"), ("ssl-mode", "verify-ca"), ("tls", "true")]
        {
            let options = server.options().set(name, value)?;
            assert_refused(options, ErrorKind::Tls, "ssl-verify-server-cert").await;
        }
        let options = server.options().set("ssl-verify-server-cert", "true")?;
        assert_ne!(tls_version(options.clone()).await?, "");
        for plugin in ["ed25519", "parsec"] {
            let user = server.account(plugin, "pw")?;
            let mut conn =
                Conn::connect(options.clone().database("").user(&user).password("pw")).await?;
            conn.change_user(mysql_driver::Credentials::new(user, "pw"), None).await?;
        }
        assert_refused(options.clone().password("wrong"), ErrorKind::Server, "denied").await;
        assert_refused(options.clone().password(""), ErrorKind::Tls, "password").await;
        assert_refused(options.ssl_ca(file("ca.pem")), ErrorKind::Tls, "not trusted").await;
        Ok(())
    }
    with_own_certificate("mariadb11").run(DEFAULT_MODE, |server| Box::pin(check(server)));
}

#[test]
fn a_server_with_a_p521_key_is_verified_and_keeps_to_a_list_of_ciphers() {
    async fn case(server: &Server) -> Result<()> {
        let options = server.options().ssl_mode(SslMode::Required).ssl_ca(fixture("p521-root.pem"));
        let cipher = "TLS_CHACHA20_POLY1305_SHA256";
        let mut conn = Conn::connect(options.set("tls-ciphersuites", cipher)?).await?;
        let (_, used): (String, String) =
            conn.query("SHOW SESSION STATUS LIKE 'Ssl_cipher'", ()).one().await?;
        assert_eq!(used, cipher);
        Ok(())
    }
    let [cert, key] = ["p521.pem", "p521.key"].map(fixture);
    let args = format!("--ssl-cert={} --ssl-key={}", cert.display(), key.display());
    Throwaway::start("mariadb11", &args).run(DEFAULT_MODE, |server| Box::pin(case(server)));
}
