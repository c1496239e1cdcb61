//! What the options make of a session on a real server.

use std::sync::mpsc;
use std::{env, fs};

use mysql_driver::{ErrorKind, Options, Result};

use crate::support::{Conn, Peer, Server, packet, unique_name};

test_on_every_server!(
    settings_hold_after_connect_and_after_reset,
    a_collation_beyond_one_byte_applies,
    text_stays_text_under_either_escaping_mode,
    found_rows_counts_matches,
    a_failed_setup_names_its_cause_but_no_secret,
    a_dsn_logs_in_at_the_first_host_that_answers,
    an_option_file_logs_in_through_the_socket,
);

async fn text(conn: &mut Conn, expression: &str) -> Result<String> {
    conn.query(format!("SELECT CONCAT_WS(' ', {expression})"), ()).one().await
}

async fn settings_hold_after_connect_and_after_reset(server: &Server) -> Result<()> {
    let options = (server.options().collation("latin1_bin").time_zone("-03:30"))
        .session_variable("wait_timeout", 77)
        .session_variable("autocommit", false)
        .session_variable("@code", "007")
        .init_command("SELECT 1")
        .init_command("SET @next = @@wait_timeout + 1");
    let state = "@@character_set_results, @@collation_connection, @@time_zone, @@autocommit + 0, \
                 @code, @next";
    let mut conn = Conn::connect(options).await?;
    assert_eq!(text(&mut conn, state).await?, "latin1 latin1_bin -03:30 0 007 78");
    conn.query("SET NAMES ascii, time_zone = '+01:00', @code = 1", ()).execute().await?;
    conn.reset().await?;
    assert_eq!(text(&mut conn, state).await?, "latin1 latin1_bin -03:30 0 007 78");

    let mut conn = server.connect().await?;
    let at_login = text(&mut conn, state).await?;
    conn.reset().await?;
    assert_eq!(text(&mut conn, state).await?, at_login);
    Ok(())
}

async fn a_collation_beyond_one_byte_applies(server: &Server) -> Result<()> {
    let collation = if server.is_mariadb() { "utf8mb4_nopad_bin" } else { "utf8mb4_0900_as_ci" };
    let outcome = Conn::connect(server.options().collation(collation)).await;
    if server.is_mariadb() || server.is_modern_mysql() {
        assert_eq!(text(&mut outcome?, "@@collation_connection").await?, collation);
    } else {
        let error = outcome.unwrap_err();
        assert!(error.code() == Some(1273) && error.message().contains(collation), "{error}");
    }
    Ok(())
}

async fn text_stays_text_under_either_escaping_mode(server: &Server) -> Result<()> {
    for value in ["", "it's", "\\", "\\', @b = 1 -- ", "\"?\" :a /*", "\0\n\x1a", "é🔑"] {
        let mut conn = Conn::connect(server.options().session_variable("@a", value)).await?;
        assert_eq!(text(&mut conn, "@a, @b").await?, value);
        // A session starts in the server's global mode, which a test must not change. So the
        // statement is caught on its way to a peer, and run again in the other mode.
        let (sender, statement) = mpsc::channel();
        let peer = Peer::start(move |script| {
            script.log_in(0);
            sender.send(String::from_utf8(script.receive().split_off(1)).unwrap()).unwrap();
            script.send(packet::OK);
        });
        Conn::connect(peer.options().session_variable("@a", value)).await?;
        conn.query("SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI', @a = 1", ()).execute().await?;
        conn.query(statement.recv().unwrap(), ()).execute().await?;
        assert_eq!(text(&mut conn, "@a, @b").await?, value);
    }
    Ok(())
}

async fn found_rows_counts_matches(server: &Server) -> Result<()> {
    let table = server.table("n INT")?;
    server.run(&format!("INSERT INTO {table} VALUES (1), (2)"))?;
    for (found_rows, expected) in [(false, 0), (true, 2)] {
        let mut conn = Conn::connect(server.options().found_rows(found_rows)).await?;
        let done = conn.query(format!("UPDATE {table} SET n = n"), ()).execute().await?;
        assert_eq!(done.rows_affected(), expected);
    }
    Ok(())
}

async fn a_failed_setup_names_its_cause_but_no_secret(server: &Server) -> Result<()> {
    let options = || server.options().session_variable("@token", "hush");
    for (options, code, cause) in [
        (options().session_variable("no_such", "hush"), 1193, "no_such"),
        (options().session_variable("sql_mode", "hush"), 1231, "sql_mode"),
        (options().time_zone("No/Where"), 1298, "No/Where"),
        (options().init_command("DO 1").init_command("NONSENSE 'hush'"), 1064, "init command 2"),
    ] {
        let error = Conn::connect(options).await.unwrap_err();
        assert_eq!((error.kind(), error.code()), (ErrorKind::Server, Some(code)), "{error}");
        assert!(error.message().contains(cause) && !error.message().contains("hush"), "{error}");
    }

    let table = server.table("token VARCHAR(9) PRIMARY KEY")?;
    let once = options().init_command(format!("INSERT INTO {table} VALUES ('hush')"));
    let error = Conn::connect(once).await?.reset().await.unwrap_err();
    assert!(error.code() == Some(1062) && !error.message().contains("hush"), "{error}");
    Ok(())
}

const PASSWORD: &str = "p@ss/w#rd?'=:";

fn account(server: &Server) -> Result<String> {
    let plugin = if server.is_modern_mysql() { "caching_sha2" } else { "mysql_native" };
    server.account(&format!("{plugin}_password"), PASSWORD)
}

async fn a_dsn_logs_in_at_the_first_host_that_answers(server: &Server) -> Result<()> {
    let (user, hangs_up) = (account(server)?, Peer::start(|_| {}));
    let address = server.bare_url().rsplit('@').next().unwrap().split('/').next().unwrap();
    let dsn = format!(
        "{user}:{PASSWORD}@tcp({},{address})/?parseTime=true&readTimeout=1m&sql_mode='ANSI_QUOTES'\
         &time_zone=%27%2B02%3A00%27&wait_timeout=77",
        hangs_up.address()
    );
    let mut conn = Conn::connect(dsn).await?;
    let state = text(&mut conn, "CURRENT_USER(), @@sql_mode, @@time_zone, @@wait_timeout").await?;
    assert_eq!(state, format!("{user}@% ANSI_QUOTES +02:00 77"));
    Ok(())
}

async fn an_option_file_logs_in_through_the_socket(server: &Server) -> Result<()> {
    let (user, socket) = (account(server)?, server.socket());
    let path = env::temp_dir().join(unique_name());
    let text_of_file = format!(
        "[client]\r\nhost=localhost\r\nsocket={socket}\r\nuser={user}\r\npassword=\"{PASSWORD}\""
    );
    fs::write(&path, text_of_file)?;
    #[cfg(unix)]
    fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    let options = Options::from_option_file(&path);
    fs::remove_file(path)?;
    let mut conn = Conn::connect(options?).await?;
    // Over TCP the host has a port after it.
    let sql = "SELECT USER, HOST FROM information_schema.PROCESSLIST WHERE ID = CONNECTION_ID()";
    assert_eq!(conn.query(sql, ()).one::<(String, String)>().await?, (user, "localhost".into()));
    Ok(())
}
