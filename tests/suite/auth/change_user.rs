use mysql_driver::{Credentials, ErrorKind, Result};

use super::{current_user, password_plugins};
use crate::support::{Conn, Pace, Server, Wire, poll_at_most};

test_in_every_mode!(changes_to_each_plugin, starts_a_new_session);
test_on_every_server!(
    changes_after_a_login_that_switched_plugins,
    refusal_closes_the_connection,
    dropped_change_is_whole_or_not_at_all,
);

async fn changes_to_each_plugin(server: &Server) -> Result<()> {
    let mut conns = [server.connect().await?, Conn::connect(server.tls_options()).await?];
    for plugin in password_plugins(server) {
        // MariaDB stores no key for an empty password, so nothing logs in to such an account.
        let may_be_empty = plugin.ends_with("_password");
        for password in ["pw", ""].into_iter().filter(|pw| may_be_empty || !pw.is_empty()) {
            let user = server.account(plugin, password)?;
            for conn in &mut conns {
                let changed = conn.change_user(Credentials::new(&user, password), None).await;
                changed.map_err(|why| why.with_context(format!("{plugin}, {password:?}")))?;
                assert_eq!(current_user(conn).await?, user);
            }
        }
    }
    Ok(())
}

async fn starts_a_new_session(server: &Server) -> Result<()> {
    let user = server.account(password_plugins(server)[0], "pw")?;
    let mut conn = server.connect().await?;
    let held = conn.prepare("SELECT ? + 1").await?;
    for database in [None, Some("information_schema")] {
        conn.query("SET @left = 1, time_zone = '+03:00', NAMES latin1", ()).execute().await?;
        conn.query("BEGIN", ()).execute().await?;
        conn.change_user(Credentials::new(&user, "pw"), database).await?;

        assert_eq!(conn.session().database(), database);
        assert_eq!(conn.session().utc_offset(), server.connect().await?.session().utc_offset());
        assert!(!conn.session().status().contains(mysql_driver::Status::IN_TRANSACTION));
        assert_eq!(conn.query(&held, (1,)).one::<i64>().await?, 2);
        for _ in ["changed", "reset"] {
            let sql = "SELECT @left IS NULL, DATABASE(), @@character_set_client";
            let state: (bool, Option<String>, String) = conn.query(sql, ()).one().await?;
            assert_eq!(state, (true, database.map(Into::into), "utf8mb4".into()));
            conn.reset().await?;
        }
    }
    Ok(())
}

async fn changes_after_a_login_that_switched_plugins(server: &Server) -> Result<()> {
    let plugins = password_plugins(server);
    let (usual, other) = (server.account(plugins[0], "a")?, server.account(plugins[1], "b")?);
    for opener in ["", "sha256_password", "client_ed25519"] {
        let options = server.options().database("").default_auth(opener);
        let mut conn = Conn::connect(options.user(&other).password("b")).await?;
        for (user, password) in [(&usual, "a"), (&other, "b"), (&usual, "a")] {
            let changed = conn.change_user(Credentials::new(user, password), None).await;
            changed.map_err(|why| why.with_context(format!("{opener:?}, {password}")))?;
            assert_eq!(&current_user(&mut conn).await?, user);
        }
    }
    Ok(())
}

async fn refusal_closes_the_connection(server: &Server) -> Result<()> {
    let user = server.account(password_plugins(server)[0], "pw")?;
    let mut conn = server.connect().await?;
    let unsendable = conn.change_user(Credentials::new("a\0b", "pw"), None).await.unwrap_err();
    assert_eq!(unsendable.kind(), ErrorKind::Config);
    conn.ping().await?;

    let error = conn.change_user(Credentials::new(user, "wrong"), None).await.unwrap_err();
    assert_eq!(error.code(), Some(1045), "{error}");
    assert_eq!(conn.ping().await.unwrap_err().kind(), ErrorKind::Closed);
    Ok(())
}

async fn dropped_change_is_whole_or_not_at_all(server: &Server) -> Result<()> {
    let plugins = password_plugins(server);
    let users = [server.account(plugins[0], "pw")?, server.account(plugins[1], "pw")?];
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.options()).await?;
    for (polls, user) in (1..24).zip(users.iter().cycle()) {
        wire.set_pace(Pace::Halting(64));
        let change = conn.change_user(Credentials::new(user, "pw"), None);
        let outcome = poll_at_most(polls, change).await.transpose()?;
        assert!(polls > 1 || outcome.is_none());
        wire.set_pace(Pace::Full);
        assert_eq!(&current_user(&mut conn).await?, user);
    }
    Ok(())
}
