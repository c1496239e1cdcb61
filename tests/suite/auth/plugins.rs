//! The plugins and options that the shared servers have without further setup.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{env, fs, process};

use mysql_driver::{Credentials, ErrorKind, Options, Result, codes};

use super::{assert_password, assert_refused, current_user, password_plugins};
use crate::support::{Conn, Server, sleep, unique_name};

test_on_every_server!(
    each_plugin_checks_the_password_on_each_transport,
    any_plugin_may_open_the_login,
    pinned_key_replaces_the_servers if |server| !server.is_mariadb(),
    expired_password_can_be_changed if |server| !server.is_mariadb(),
    server_shows_the_attributes if |server| !server.is_mariadb(),
    credentials_are_fetched_for_each_connect,
);

async fn each_plugin_checks_the_password_on_each_transport(server: &Server) -> Result<()> {
    let password = "lönger than a nonce, and than an Ed25519 seed";
    let socket = server.socket_options().get_server_public_key(false);
    for plugin in password_plugins(server) {
        for options in [server.options(), server.tls_options(), socket.clone()] {
            assert_password(options, &server.account(plugin, password)?, password).await?;
        }
    }
    Ok(())
}

async fn any_plugin_may_open_the_login(server: &Server) -> Result<()> {
    let openers = ["mysql_native_password", "caching_sha2_password", "sha256_password"];
    for plugin in password_plugins(server) {
        let user = server.account(plugin, "pw")?;
        for opener in openers.into_iter().chain(["client_ed25519", "parsec"]) {
            let options = server.options().database("").default_auth(opener);
            let login = Conn::connect(options.user(&user).password("pw")).await;
            let mut conn = login.map_err(|why| why.with_context(format!("{opener}, {plugin}")))?;
            assert_eq!(current_user(&mut conn).await?, user);
        }
    }
    Ok(())
}

async fn pinned_key_replaces_the_servers(server: &Server) -> Result<()> {
    let options = server.options().get_server_public_key(false);
    for plugin in password_plugins(server).iter().filter(|plugin| plugin.contains("sha2")) {
        let prefix = if plugin.starts_with("caching") { "Caching_sha2_password_" } else { "" };
        let sql = format!("SHOW STATUS LIKE '{prefix}rsa_public_key'");
        let (_, pem): (String, String) = server.connect().await?.query(&*sql, ()).one().await?;

        let user = server.account(plugin, "pw")?;
        let login = options.clone().database("").user(&user).password("pw");
        assert_refused(login.clone(), ErrorKind::Auth, "server-public-key-path").await;
        let garbled = login.clone().get_server_public_key(true).server_public_key("no key");
        assert_refused(garbled, ErrorKind::Auth, "PEM").await;
        assert_password(login.server_public_key(&*pem), &user, "pw").await?;

        let path = env::temp_dir().join(unique_name());
        let from_file = options.clone().server_public_key_path(&path);
        assert_refused(from_file.clone(), ErrorKind::Config, path.to_str().unwrap()).await;
        fs::write(&path, pem)?;
        let outcome = assert_password(from_file, &server.account(plugin, "pw")?, "pw").await;
        fs::remove_file(path)?;
        outcome?;
    }
    Ok(())
}

async fn expired_password_can_be_changed(server: &Server) -> Result<()> {
    let user = server.create("USER", "IDENTIFIED BY 'old' PASSWORD EXPIRE")?;
    let options = server.options().database("").user(&user).password("old");
    assert_refused(options.clone(), ErrorKind::Server, "connect-expired-password").await;

    let mut conn = Conn::connect(options.clone().connect_expired_password(true)).await?;
    let error = current_user(&mut conn).await.unwrap_err();
    assert_eq!(error.code(), Some(codes::MUST_CHANGE_PASSWORD));
    conn.query("ALTER USER USER() IDENTIFIED BY 'new'", ()).execute().await?;
    assert_password(options, &user, "new").await
}

async fn server_shows_the_attributes(server: &Server) -> Result<()> {
    let url = format!("{}&connectionAttributes=team:a:b,_os:plan9", server.url());
    let options = url.parse::<Options>()?.connection_attribute("program_name", "shöp");
    let sql = "SELECT attr_name, attr_value FROM performance_schema.session_connect_attrs \
               WHERE processlist_id = CONNECTION_ID() ORDER BY ordinal_position";
    let shown: Vec<(String, String)> = Conn::connect(&options).await?.query(sql, ()).all().await?;
    let expected = [
        ("_client_name", "mysql-driver"),
        ("_client_version", shown[1].1.as_str()),
        ("_platform", env::consts::ARCH),
        ("_pid", &process::id().to_string()),
        ("team", "a:b"),
        ("_os", "plan9"),
        ("program_name", "shöp"),
    ];
    assert_eq!(shown, expected.map(|(name, value)| (name.to_owned(), value.to_owned())));
    assert_eq!(shown[1].1.split('.').count(), 3);

    let too_long = options.connection_attribute("essay", "x".repeat(1 << 16));
    assert_refused(too_long, ErrorKind::Config, "connection attributes exceed").await;
    Ok(())
}

async fn credentials_are_fetched_for_each_connect(server: &Server) -> Result<()> {
    let plugin = password_plugins(server)[0];
    let users = [server.account(plugin, "pw0")?, server.account(plugin, "pw1")?];
    let (names, calls) = (users.clone(), AtomicUsize::new(0));
    let options = server.options().database("").credentials_from(move || {
        let call = calls.fetch_add(1, Ordering::Relaxed);
        let credentials = Credentials::new(&names[call], format!("pw{call}"));
        async {
            sleep(Duration::from_millis(1)).await;
            Ok(credentials)
        }
    });
    for user in users {
        assert_eq!(current_user(&mut Conn::connect(&options).await?).await?, user);
    }
    Ok(())
}
