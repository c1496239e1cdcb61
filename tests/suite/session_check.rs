//! What the client knows of its session, it has asked or set.

use std::time::{Duration, SystemTime};

use mysql_driver::{Credentials, ErrorKind, Result};

use crate::support::{Conn, Pace, Pool, Server, Wire, unique_name, until_gone};

test_on_every_server!(
    the_collation_is_the_servers_default,
    the_check_and_a_pools_setup_share_one_write,
    a_mode_set_inside_a_stored_program_misleads_nobody,
    settings_that_change_unreported_are_asked_again,
    a_prepared_xa_transaction_outlives_its_session,
);

async fn the_collation_is_the_servers_default(server: &Server) -> Result<()> {
    let (table, mut conn) = (server.table("code VARCHAR(9)")?, server.connect().await?);
    conn.query(format!("INSERT INTO {table} VALUES ('7')"), ()).execute().await?;
    let login = Wire::default();
    login.connect(server.options()).await?;
    assert_eq!(login.take_sent()[12], if server.is_modern_mysql() { 255 } else { 45 });
    for _ in 0..2 {
        conn.query("SET @c = '7'", ()).execute().await?;
        let count = format!("SELECT COUNT(*) FROM {table} WHERE code = @c");
        assert_eq!(conn.query(count, ()).one::<u8>().await?, 1);
        conn.reset().await?;
    }
    Ok(())
}

async fn the_check_and_a_pools_setup_share_one_write(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    // The first login to MySQL may take more messages than later ones.
    server.connect().await?;
    let _unchecked = wire.connect(server.options().check_session(false)).await?;
    let login = wire.take_writes();
    let options = server.options().time_zone("+01:00").session_variable("@a", 1);
    let pool = wire.attach(async { Pool::new(options) }).await?;
    let conn = pool.get().await?;
    assert_eq!((wire.take_writes(), conn.session().utc_offset()), (login + 1, Some(3600)));
    Ok(())
}

async fn a_mode_set_inside_a_stored_program_misleads_nobody(server: &Server) -> Result<()> {
    const PATH: &str = "C:\\temp\\new";
    let table = server.table("path TEXT")?;
    for (outer, inner) in [("''", "'NO_BACKSLASH_ESCAPES'"), ("'NO_BACKSLASH_ESCAPES'", "''")] {
        let set = format!("SET sql_mode = {inner}");
        let procedure = server.create("PROCEDURE", &format!("() {set}"))?;
        let function = format!("() RETURNS INT DETERMINISTIC BEGIN {set}; RETURN 1; END");
        let function = server.create("FUNCTION", &function)?;
        let (call, select) = (format!("CALL {procedure}()"), format!("SELECT {function}()"));
        for (sql, is_checked) in [(&call, true), (&select, true), (&call, false)] {
            let options = server.options().client_side_binding(true).check_session(is_checked);
            let mut conn = Conn::connect(options).await?;
            conn.query(format!("SET sql_mode = {outer}"), ()).execute().await?;
            conn.query("PREPARE dynamic FROM ?", (&set,)).execute().await?;
            for step in [sql, "DO 1", "EXECUTE dynamic", &format!("SET sql_mode = {outer}")] {
                conn.query(step, ()).execute().await?;
                assert_eq!(conn.query("SELECT ?", (PATH,)).one::<String>().await?, PATH, "{step}");
                conn.insert_many(&table, [(PATH,); 4]).await?;
            }
        }
    }
    let stored = format!("SELECT DISTINCT path FROM {table}");
    assert_eq!(server.connect().await?.query(stored, ()).all::<String>().await?, [PATH]);
    Ok(())
}

async fn settings_that_change_unreported_are_asked_again(server: &Server) -> Result<()> {
    let zone = "SET time_zone = '+05:00'";
    let quiet = server.create("PROCEDURE", &format!("() BEGIN {zone}; DO 1 / 0 + 'x'; END"))?;
    let failing =
        server.create("PROCEDURE", &format!("() BEGIN {zone}; SIGNAL SQLSTATE '45000'; END"))?;
    let untracked = server.options().init_command("SET session_track_system_variables = ''");
    for (options, procedure) in [(untracked, quiet), (server.options(), failing)] {
        let mut conn = Conn::connect(options.time_zone("UTC")).await?;
        _ = conn.query(format!("CALL {procedure}()"), ()).execute().await;
        assert_ne!(conn.warnings().await?.len(), 0, "the question must not take their place");
        let noon = SystemTime::UNIX_EPOCH + Duration::from_secs(12 * 3600);
        assert_eq!(conn.query("SELECT HOUR(?)", (noon,)).one::<u8>().await?, 17);
    }
    Ok(())
}

async fn a_prepared_xa_transaction_outlives_its_session(server: &Server) -> Result<()> {
    let (table, pool) = (server.table("n INT")?, Pool::new(server.options())?);
    let mut other = server.connect().await?;
    for ending in 0..3 {
        let (id, mut conn) = (unique_name(), pool.get().await?);
        let insert = format!("INSERT INTO {table} VALUES ({ending})");
        for sql in ["XA START ?", &insert, "XA END ?", "XA PREPARE ?"] {
            conn.query(sql.replace('?', &format!("'{id}'")), ()).execute().await?;
        }
        let session = conn.query("SELECT CONNECTION_ID()", ()).one().await?;
        let outcome = match ending {
            0 => None,
            1 => Some(conn.reset().await),
            _ => Some(conn.change_user(Credentials::new("test", "test"), Some("test")).await),
        };
        // MySQL 8 takes the transaction away from the session as it is prepared.
        if let Some(outcome) = outcome.filter(|_| !server.is_modern_mysql()) {
            let error = outcome.unwrap_err();
            assert!(error.kind() == ErrorKind::Usage && error.message().contains("XA"), "{error}");
        }
        drop(conn);
        if !server.is_modern_mysql() {
            until_gone(&mut other, session).await?;
        }
        other.query(format!("XA COMMIT '{id}'"), ()).execute().await?;
    }
    let select = format!("SELECT n FROM {table} ORDER BY n");
    assert_eq!(other.query(select, ()).all::<u8>().await?, [0, 1, 2]);

    other.query(format!("XA START '{}'", unique_name()), ()).execute().await?;
    other.reset().await
}
