//! Plugins that need a server of their own.

use std::process::Command;

use mysql_driver::{Credentials, ErrorKind, Result, SslMode};

use super::{assert_password, assert_refused, current_user};
use crate::support::runner::DEFAULT_MODE;
use crate::support::{Conn, Server, Throwaway, unique_name};

#[test]
fn mariadb_asks_through_dialog() {
    let mariadb = mariadb_with_pam("--disconnect-on-expired-password");
    mariadb.run(DEFAULT_MODE, |server| {
        Box::pin(async move {
            cleartext_needs_consent_and_protection(server).await?;
            further_prompts_go_to_the_callback(server).await?;
            socket_peer_needs_no_password(server, "VIA unix_socket").await?;
            let user = server.create("USER", "IDENTIFIED BY 'pw' PASSWORD EXPIRE")?;
            let expired = server.options().database("").user(user).password("pw");
            assert_refused(expired.clone(), ErrorKind::Server, "connect-expired-password").await;
            let mut conn = Conn::connect(expired.connect_expired_password(true)).await?;
            conn.query("SET PASSWORD = PASSWORD('new')", ()).execute().await.map(drop)
        })
    });
}

#[test]
fn mariadb_asks_for_the_clear_password() {
    mariadb_with_pam("--pam-use-cleartext-plugin")
        .run(DEFAULT_MODE, |server| Box::pin(cleartext_needs_consent_and_protection(server)));
}

#[test]
fn mysql_knows_the_sockets_peer() {
    Throwaway::start("mysql9", "--plugin-load-add=auth_socket.so").run(DEFAULT_MODE, |server| {
        Box::pin(async move {
            socket_peer_needs_no_password(server, "WITH auth_socket").await?;
            every_factor_must_pass(server).await
        })
    });
}

fn mariadb_with_pam(option: &str) -> Throwaway {
    let library = format!("{}/{}.so", env!("CARGO_TARGET_TMPDIR"), unique_name());
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/suite/auth/pam.c");
    let built = Command::new("cc").args(["-shared", "-fPIC", "-o", &library, source]).status();
    assert!(built.unwrap().success());
    let args = format!("--plugin-load-add=auth_pam_v1 {option}");
    let settings = [("MYSQL_TEST_SERVER_ARGS", &*args), ("LD_PRELOAD", &library)];
    let mariadb = Throwaway::start_with("mariadb11", &settings);
    std::fs::remove_file(library).unwrap();
    mariadb
}

async fn cleartext_needs_consent_and_protection(server: &Server) -> Result<()> {
    let user = server.create("USER", "IDENTIFIED VIA pam")?;
    let login = server.options().database("").user(&user).password("pw");
    let without_consent = login.clone().ssl_mode(SslMode::Required);
    assert_refused(without_consent, ErrorKind::Auth, "enable-cleartext-plugin").await;

    let login = login.enable_cleartext_plugin(true);
    for mode in [SslMode::Disabled, SslMode::Preferred] {
        assert_refused(login.clone().ssl_mode(mode), ErrorKind::Auth, "ssl-mode=required").await;
    }
    assert_password(login.clone().socket(server.socket()), &user, "pw").await?;
    for opener in ["", "dialog", "mysql_clear_password"] {
        let login = login.clone().ssl_mode(SslMode::Required).default_auth(opener);
        assert_password(login.clone(), &user, "pw").await?;
        Conn::connect(login).await?.change_user(Credentials::new(&user, "pw"), None).await?;
    }
    Ok(())
}

async fn further_prompts_go_to_the_callback(server: &Server) -> Result<()> {
    let user = server.create("USER", "IDENTIFIED VIA pam USING 'otp'")?;
    let login = server.tls_options().database("").user(&user).enable_cleartext_plugin(true);
    assert_refused(login.clone().password("pw"), ErrorKind::Auth, "\"Code: \"").await;
    let wrong = login.clone().password("pw").on_prompt(|_| Ok("000000".into()));
    assert_refused(wrong, ErrorKind::Server, "Access denied").await;

    let login = login.on_prompt(|prompt| match (prompt.text, prompt.is_secret) {
        ("Password: ", true) => Ok("pw".into()),
        ("Code: ", false) => Ok("123456".into()),
        _ => panic!("{prompt:?}"),
    });
    assert_password(login.clone(), &user, "pw").await?;
    assert_password(login, &user, "").await
}

fn system_user() -> String {
    let output = Command::new("id").arg("-un").output().unwrap();
    String::from_utf8(output.stdout).unwrap().trim().into()
}

async fn every_factor_must_pass(server: &Server) -> Result<()> {
    let peer = format!("AND IDENTIFIED WITH auth_socket AS '{}'", system_user());
    for factors in [peer.clone(), format!("{peer} {peer}")] {
        let user = server.create("USER", &format!("IDENTIFIED BY 'pw' {factors}"))?;
        assert_password(server.socket_options(), &user, "pw").await?;
        let over_tcp = server.tls_options().database("").user(user).password("pw");
        assert_refused(over_tcp, ErrorKind::Server, "Access denied").await;
    }
    Ok(())
}

async fn socket_peer_needs_no_password(server: &Server, plugin: &str) -> Result<()> {
    let me = &*system_user();
    server.run(&format!("DROP USER IF EXISTS '{me}'@localhost"))?;
    server.run(&format!("CREATE USER '{me}'@localhost IDENTIFIED {plugin}"))?;
    let login = server.socket_options().database("").password("");
    assert_eq!(current_user(&mut Conn::connect(login.clone().user(me)).await?).await?, me);

    let stranger = server.create("USER", &format!("IDENTIFIED {plugin}"))?;
    assert_refused(login.user(stranger), ErrorKind::Server, "Access denied").await;
    Ok(())
}
