//! Who gets in, and what the others are told.

use mysql_driver::server::{
    Account, AllowAnyone, Authenticator, Plugin, RsaKey, ServerOptions, Session, Users,
};
use mysql_driver::{Credentials, Error, ErrorKind, ProxyHeader, Result, Secret, SslMode, codes};

use super::raw::Raw;
use super::{CERTIFICATE, KEY, Running, Server, options, who};
use crate::support::{Conn, Pace, Wire, packet};

test_without_server!(
    each_plugin_takes_only_the_right_password,
    a_recorded_login_is_refused,
    an_unknown_user_looks_like_a_wrong_password,
    an_external_password_needs_tls_or_rsa,
    tls_can_be_required_and_the_application_can_refuse,
    a_proxy_header_counts_from_trusted_addresses_only,
    users_load_from_json,
);

const PLUGINS: [Plugin; 4] = [Plugin::CachingSha2, Plugin::Native, Plugin::Clear, Plugin::Dialog];

fn with_plugin(plugin: Plugin) -> Result<Running> {
    let users = Users::new()
        .with_account("app", Account::new(plugin, "secret"))
        .with_account("open", Account::new(plugin, ""));
    Running::start(ServerOptions::new(users).tls(CERTIFICATE, KEY).answer_probes())
}

async fn each_plugin_takes_only_the_right_password() -> Result<()> {
    for plugin in PLUGINS {
        let running = with_plugin(plugin)?;
        let client = running.client().ssl_mode(SslMode::Required).enable_cleartext_plugin(true);
        for (user, password, is_right) in [
            ("app", "secret", true),
            ("app", "secreT", false),
            ("app", "", false),
            ("open", "", true),
            ("open", "secret", false),
            ("nobody", "secret", false),
            ("nobody", "", false),
        ] {
            let expected = if is_right { Ok(()) } else { Err(Some(codes::ACCESS_DENIED)) };
            let login = Conn::connect(client.clone().user(user).password(password)).await.map(drop);
            let mut conn = Conn::connect(&client).await?;
            let change = conn.change_user(Credentials::new(user, password), None).await;
            for outcome in [login, change] {
                assert_eq!(
                    outcome.map_err(|error| error.code()),
                    expected,
                    "{plugin:?} {user}:{password}"
                );
            }
        }
        let bare = Conn::connect(client.ssl_mode(SslMode::Disabled)).await.map(drop);
        let is_cleartext = matches!(plugin, Plugin::Clear | Plugin::Dialog);
        assert_eq!(bare.err().and_then(|error| error.code()), is_cleartext.then_some(3159));
    }
    Ok(())
}

async fn a_recorded_login_is_refused() -> Result<()> {
    // The other two send the password itself, and are refused wherever it could be recorded.
    for plugin in [Plugin::CachingSha2, Plugin::Native] {
        let (running, wire) = (with_plugin(plugin)?, Wire::new(Pace::Full));
        let _conn = wire.connect(running.client()).await?;
        let recorded = wire.take_sent();
        let verdict = Raw::run(&running, move |raw| {
            let mut reply = raw.receive();
            for message in packet::payloads(&recorded) {
                raw.send(message);
                reply = raw.receive();
            }
            reply
        });
        assert!(verdict.await.starts_with(&packet::error(1045, "28000", "")), "{plugin:?}");
    }
    Ok(())
}

async fn an_unknown_user_looks_like_a_wrong_password() -> Result<()> {
    for plugin in [Plugin::CachingSha2, Plugin::Native] {
        let running = with_plugin(plugin)?;
        let mut shapes = Vec::new();
        for user in ["app", "ape"] {
            let wire = Wire::new(Pace::Full);
            let error =
                wire.connect(running.client().user(user).password("wrong")).await.unwrap_err();
            let received = wire.take_received();
            let messages = packet::payloads(&received).into_iter().map(|one| (one[0], one.len()));
            shapes.push((Vec::from_iter(messages), error.to_string().replace(user, "USER")));
        }
        assert_eq!(shapes[0], shapes[1]);
    }
    Ok(())
}

struct Directory;

impl Authenticator for Directory {
    async fn account(&self, session: &Session) -> Result<Account> {
        match session.user() {
            "broken" => Err(Error::new(ErrorKind::Io, "the directory at 10.9.9.9 is down")),
            _ => Ok(Account::external(Plugin::CachingSha2)),
        }
    }

    async fn verify(&self, _: &Session, password: Secret) -> Result<bool> {
        Ok(matches!(password.expose(), b"secret" | b""))
    }
}

async fn an_external_password_needs_tls_or_rsa() -> Result<()> {
    let key = RsaKey::from_pem(include_str!("../tls/certificates/rsa.key"))?;
    let running =
        Running::start(ServerOptions::new(Directory).tls(CERTIFICATE, KEY).rsa_key(key.clone()))?;
    for client in [
        running.client().ssl_mode(SslMode::Required),
        running.client().get_server_public_key(true),
        running.client().server_public_key(key.public_pem()),
    ] {
        Conn::connect(&client).await?;
        for (user, password) in [("app", "wrong"), ("app", ""), ("broken", "secret")] {
            let error =
                Conn::connect(client.clone().user(user).password(password)).await.unwrap_err();
            assert!(error.code() == Some(1045) && !error.message().contains("10.9"), "{error}");
        }
    }
    let keyless = Running::start(ServerOptions::new(Directory))?;
    assert_eq!(keyless.connect().await.unwrap_err().code(), Some(codes::ACCESS_DENIED));
    Ok(())
}

async fn tls_can_be_required_and_the_application_can_refuse() -> Result<()> {
    assert_eq!(Server::new(options().require_tls()).unwrap_err().kind(), ErrorKind::Config);
    let running =
        Running::start(ServerOptions::new(AllowAnyone).tls(CERTIFICATE, KEY).require_tls())?;
    assert_eq!(running.connect().await.unwrap_err().code(), Some(3159));
    let client = running.client().user("anyone").ssl_mode(SslMode::Required);
    assert_eq!(who(&mut Conn::connect(&client).await?).await?, "anyone@127.0.0.1 -");
    let refusal = Conn::connect(client.database("missing")).await.unwrap_err();
    assert_eq!(refusal.code(), Some(codes::UNKNOWN_DATABASE));
    Ok(())
}

async fn a_proxy_header_counts_from_trusted_addresses_only() -> Result<()> {
    let header = ProxyHeader::Tcp {
        source: ([10, 1, 2, 3], 4).into(),
        destination: ([10, 0, 0, 1], 5).into(),
    };
    let trusting = Running::start(options().trust_proxy("127.0.0.0/8"))?;
    let mut conn = Conn::connect(trusting.client().proxy_header(header)).await?;
    assert_eq!(who(&mut conn).await?, "app@10.1.2.3 -");
    assert_eq!(who(&mut trusting.connect().await?).await?, "app@127.0.0.1 -");
    let refusal = Raw::run(&trusting, |raw| {
        raw.send_raw(b"PROXY TCP6 fd00::7 ::1 1 2\r\n");
        raw.receive();
        raw.send(&packet::login(0));
        raw.receive()
    });
    assert!(refusal.await.ends_with(b"'app'@'fd00::7'"));

    let wary = Running::start(options().trust_proxy("10.0.0.0/8"))?;
    assert_eq!(
        Conn::connect(wary.client().proxy_header(header)).await.unwrap_err().code(),
        Some(1130)
    );
    Ok(())
}

async fn users_load_from_json() -> Result<()> {
    let json = r#"{"app": {"password": "secret"},
        "old": {"password": "secret", "plugin": "mysql_native_password"},
        "moved": {"native_hash": "*14E65567ABDB5135D0CFD9A70B3032C179A49EE7"}}"#;
    let running = Running::start(ServerOptions::new(Users::from_json(json)?))?;
    for user in ["app", "old", "moved"] {
        Conn::connect(running.client().user(user)).await?;
    }
    for wrong in
        [r#"{"a": {}}"#, r#"{"a": "hunter2"}"#, r#"{"a": {"pasword": "hunter2"}}"#, "hunter2"]
    {
        let error = Users::from_json(wrong).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Config && !error.message().contains("hunter2"),
            "{error}"
        );
    }
    Ok(())
}
