//! No borrower sees what an earlier one left behind.

use std::time::Duration;

use mysql_driver::{Capabilities, Credentials, Reset, Result};

use super::{pool_of_one, session_id, until_at_rest};
use crate::support::{Conn, Pool, Server, numbers, unique_name};

test_in_every_mode!(state_that_is_left_behind_is_reset);
test_on_every_server!(
    plain_work_causes_no_reset,
    a_reset_restores_what_the_options_ask_for,
    always_and_never,
    a_role_does_not_pass_to_the_next_borrower if |server| server.major_version() >= 8,
    a_borrowers_own_reset_is_followed_by_the_setup,
    without_autocommit_no_write_vanishes,
    a_dropped_query_is_killed_before_its_connection_is_given_up,
    a_server_without_the_tracker_is_always_reset,
    a_session_that_cannot_be_restored_is_closed,
    an_open_transaction_is_rolled_back_without_the_next_borrower,
    an_unread_reply_is_read_away_or_costs_the_connection,
    a_slow_cleanup_is_cut_short_and_holds_nobody_up,
);
core_cases!(plain_work_causes_no_reset, always_and_never);

async fn resets(pool: &Pool) -> Result<u64> {
    until_at_rest(pool).await.map(|()| pool.statistics().resets)
}

async fn state_that_is_left_behind_is_reset(server: &Server) -> Result<()> {
    let (table, other, lock) = (server.table("id INT")?, server.table("id INT")?, unique_name());
    let procedure = server.create("PROCEDURE", "() SELECT 1 INTO @a")?;
    // A statement, and one whose outcome shows what it left.
    let cases = [
        ("SET @a = 1".into(), "SELECT @a".into()),
        ("SET sql_mode = 'ANSI'".into(), "SELECT @@sql_mode".into()),
        ("SET NAMES latin1".into(), "SELECT @@character_set_client".into()),
        ("SET autocommit = 0".into(), "SELECT @@autocommit".into()),
        ("USE mysql".into(), "SELECT DATABASE()".into()),
        ("CREATE TEMPORARY TABLE kept (id INT)".into(), "SELECT COUNT(*) FROM kept".into()),
        ("PREPARE kept FROM 'SELECT 1'".into(), "EXECUTE kept".into()),
        ("SELECT @a := 1".into(), "SELECT @a".into()),
        ("SELECT 1 INTO @a".into(), "SELECT @a".into()),
        ("/*!40101 SET @a = 1 */".into(), "SELECT @a".into()),
        (format!("CALL {procedure}()"), "SELECT @a".into()),
        (format!("SELECT GET_LOCK('{lock}', 0)"), format!("SELECT IS_FREE_LOCK('{lock}')")),
        (format!("LOCK TABLES {table} READ"), format!("SELECT COUNT(*) FROM {other}")),
        ("SET TRANSACTION READ ONLY".into(), format!("DELETE FROM {table}")),
        (format!("HANDLER {table} OPEN"), format!("HANDLER {table} READ FIRST")),
        ("SET session_track_state_change = 0".into(), "SELECT @@session_track_state_change".into()),
    ];
    let observe = async |conn: &mut Conn, probe: &String| {
        conn.query(probe, ()).optional::<Option<String>>().await.map_err(|error| error.code())
    };
    let pool = pool_of_one(server.options())?;
    for (change, probe) in &cases as &[(String, String)] {
        let clean = observe(&mut pool.get().await?, probe).await;
        let mut conn = pool.get().await?;
        conn.query(change, ()).execute().await?;
        assert_ne!(observe(&mut conn, probe).await, clean, "{change} shows no change");
        conn.reset().await?;
        drop(conn);

        // Without the probe, which might itself cause the reset.
        pool.query(change, ()).execute().await?;
        assert_eq!(observe(&mut pool.get().await?, probe).await, clean, "{change}");
    }
    assert_eq!(pool.statistics().connects, 1);
    Ok(())
}

async fn plain_work_causes_no_reset(server: &Server) -> Result<()> {
    let (table, pool) = (server.table("id INT KEY, note TEXT")?, pool_of_one(server.options())?);
    pool.query("SELECT @@version, 'a@b' /* @c */", ()).execute().await?;
    pool.query(format!("INSERT INTO {table} VALUES (?, ?)"), (1, "@")).execute().await?;
    pool.query(format!("INSERT INTO {table} VALUES (1, '')"), ()).execute().await.unwrap_err();
    let options = mysql_driver::TransactionOptions::new();
    let mut tx = pool.begin_with(options.isolation(mysql_driver::Isolation::Serializable)).await?;
    tx.savepoint().await?.query(format!("DELETE FROM {table}"), ()).execute().await?;
    tx.commit().await?;
    drop(pool.begin().await?);
    assert_eq!((resets(&pool).await?, pool.statistics().connects), (0, 1));
    Ok(())
}

async fn a_reset_restores_what_the_options_ask_for(server: &Server) -> Result<()> {
    let options = server.options().collation("utf8mb4_bin").time_zone("+02:00");
    let pool = pool_of_one(options.session_variable("@a", 1).init_command("SET @b = 2"))?;
    let probe = "SELECT CONCAT_WS(' ', DATABASE(), @@collation_connection, @@time_zone, @a, @b)";
    for change in ["USE mysql", "SET NAMES latin1, time_zone = '-01:00', @a = 8, @b = 9"] {
        pool.query(change, ()).execute().await?;
        assert_eq!(pool.query(probe, ()).one::<String>().await?, "test utf8mb4_bin +02:00 1 2");
    }
    assert_eq!(pool.statistics().connects, 1);
    Ok(())
}

async fn always_and_never(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options().reset_connection(Reset::Always))?;
    pool.query("SELECT LAST_INSERT_ID(7)", ()).execute().await?;
    assert_eq!(pool.query("SELECT LAST_INSERT_ID()", ()).one::<u8>().await?, 0);

    let pool = pool_of_one(server.options().reset_connection(Reset::Never))?;
    pool.query("SET @a = 1", ()).execute().await?;
    pool.query("BEGIN", ()).execute().await?;
    assert_eq!(pool.query("SELECT @a", ()).one::<u8>().await?, 1);
    pool.begin().await?.commit().await
}

async fn a_server_without_the_tracker_is_always_reset(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options().disable_capabilities(Capabilities::SESSION_TRACK))?;
    session_id(&pool).await?;
    assert_eq!(resets(&pool).await?, 1);
    Ok(())
}

async fn a_session_that_cannot_be_restored_is_closed(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options().database(""))?;
    pool.query("USE test", ()).execute().await?;
    assert_eq!(pool.query("SELECT DATABASE()", ()).one::<Option<String>>().await?, None);

    let user = server.create("USER", "")?;
    pool.get().await?.change_user(Credentials::new(user, ""), None).await?;
    assert!(pool.query("SELECT USER()", ()).one::<String>().await?.starts_with("test@"));
    Ok(())
}

async fn an_open_transaction_is_rolled_back_without_the_next_borrower(
    server: &Server,
) -> Result<()> {
    let (table, pool) = (server.table("id INT KEY")?, pool_of_one(server.options())?);
    let mut conn = pool.get().await?;
    conn.query("BEGIN", ()).execute().await?;
    conn.query(format!("INSERT INTO {table} VALUES (1)"), ()).execute().await?;
    drop(conn);
    // This blocks the thread, so no task of this runtime can be what releases the lock.
    server.run(&format!("SET innodb_lock_wait_timeout = 20; INSERT INTO {table} VALUES (1)"))?;
    assert_eq!((resets(&pool).await?, pool.statistics().idle), (0, 1));
    Ok(())
}

async fn an_unread_reply_is_read_away_or_costs_the_connection(server: &Server) -> Result<()> {
    let pool = pool_of_one(server.options().cleanup_timeout(None))?;
    let first = session_id(&pool).await?;
    drop(pool.query(format!("SELECT n FROM {}", numbers(4)), ()).rows().await?);
    assert_eq!(session_id(&pool).await?, first);
    drop(pool.query(format!("SELECT REPEAT('x', 1000) FROM {}", numbers(7)), ()).rows().await?);
    assert_ne!(session_id(&pool).await?, first);
    Ok(())
}

async fn a_slow_cleanup_is_cut_short_and_holds_nobody_up(server: &Server) -> Result<()> {
    let lock = unique_name();
    let mut holder = server.connect().await?;
    holder.query("SELECT GET_LOCK(?, 0)", (&lock,)).execute().await?;
    let options = server.options().multi_statements(true).pool_max(2);
    let pool = Pool::new(options.cleanup_timeout(Duration::from_millis(300)))?;
    let mut conn = pool.get().await?;
    // The first result is large enough to be sent while the second waits for ever.
    let sql = format!("SELECT REPEAT('x', 100000); SELECT GET_LOCK('{lock}', 1000)");
    let id = conn.session().connection_id();
    conn.query(sql, ()).rows().await?;
    drop(conn);
    assert_ne!(session_id(&pool).await?, id);
    until_at_rest(&pool).await?;
    assert_eq!(pool.statistics().open, 1);
    Ok(())
}

async fn a_role_does_not_pass_to_the_next_borrower(server: &Server) -> Result<()> {
    let (role, user) = (server.create("ROLE", "")?, server.create("USER", "")?);
    server.run(&format!("GRANT {role} TO {user}"))?;
    let pool = pool_of_one(server.options().user(user).password("").database(""))?;
    let current = async || pool.query("SELECT CURRENT_ROLE()", ()).one::<Option<String>>().await;
    let before = current().await?;
    pool.query(format!("SET ROLE {role}"), ()).execute().await?;
    assert_eq!(current().await?, before);
    Ok(())
}

async fn a_borrowers_own_reset_is_followed_by_the_setup(server: &Server) -> Result<()> {
    let pool = Pool::with_setup(server.options().pool_max(1), async |mut conn| {
        conn.query("SET @a = 1", ()).execute().await.map(|_| conn)
    })?;
    pool.get().await?.reset().await?;
    assert_eq!(pool.query("SELECT @a", ()).one::<u8>().await?, 1);
    Ok(())
}

async fn without_autocommit_no_write_vanishes(server: &Server) -> Result<()> {
    let insert = format!("INSERT INTO {} VALUES (1)", server.table("id INT KEY")?);
    let pool = pool_of_one(server.options().session_variable("autocommit", 0))?;
    let refusal = pool.query(&insert, ()).execute().await.unwrap_err();
    assert!(refusal.message().starts_with("autocommit is off"), "{refusal}");
    let mut tx = pool.begin().await?;
    tx.query(&insert, ()).execute().await?;
    tx.commit().await
}

async fn a_dropped_query_is_killed_before_its_connection_is_given_up(
    server: &Server,
) -> Result<()> {
    let (lock, mut holder) = (unique_name(), server.connect().await?);
    holder.query("SELECT GET_LOCK(?, 0)", (&lock,)).execute().await?;
    let options = server.options().multi_statements(true);
    let pool = pool_of_one(options.cleanup_timeout(Duration::from_millis(200)))?;
    let first = session_id(&pool).await?;
    let sql = format!("SELECT REPEAT('x', 100000); SELECT GET_LOCK('{lock}', 1000)");
    drop(pool.query(sql, ()).timeout(Duration::from_secs(1000)).rows().await?);
    // Only a kill lets the reply end, and so the connection live on.
    assert_eq!(session_id(&pool).await?, first);
    Ok(())
}
