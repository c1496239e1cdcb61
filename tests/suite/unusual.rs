//! Servers whose settings are not the defaults. Each kind of server is started once, and its global
//! variables are then changed in turn.

use mysql_driver::{Reset, Result, codes};

use crate::support::runner::{self, ServerTest};
use crate::support::{Adapter, Conn, Pool, Server, Throwaway, session_status};
use crate::{arguments, batches, differential, mapping, pipelines, pool, results, transactions};

/// A global variable, and its value.
const SETTINGS: &[(&str, &str)] = &[
    ("init_connect", "'SET NAMES latin1'"),
    ("init_connect", "'SET autocommit = 0'"),
    ("init_connect", "'SET time_zone = ''+09:00''; SET @tenant = 7, sql_select_limit = 100000'"),
    ("init_connect", "'CALL test.at_login()'"),
    ("autocommit", "0"),
    ("sql_mode", "'ANSI,STRICT_TRANS_TABLES'"),
    ("sql_mode", "'NO_BACKSLASH_ESCAPES,STRICT_TRANS_TABLES'"),
    ("max_prepared_stmt_count", "4"),
];

const OWN: &[(&str, ServerTest)] = &[
    ("text", |server| Box::pin(text_is_stored_as_it_was_given(server))),
    ("borrowers", |server| Box::pin(every_borrower_gets_the_first_ones_session(server))),
    ("differential", |server| Box::pin(differential::compare(server, 15))),
];

#[test]
fn the_core_of_the_suite_passes_under_each_setting() -> Result<()> {
    for kind in Server::all() {
        // MySQL 9 no longer has the option.
        let deaf =
            if kind.is_modern_mysql() { "" } else { "--skip-character-set-client-handshake" };
        let throwaway =
            Throwaway::start(kind.name(), &format!("{deaf} --character-set-server=gbk"));
        let admin = throwaway.server();
        admin.run(
            "CREATE USER plain IDENTIFIED BY 'test'; GRANT ALL ON test.* TO plain;
            CREATE USER super IDENTIFIED BY 'test'; GRANT ALL ON test.* TO super; GRANT SUPER ON *.* TO super;
            CREATE PROCEDURE at_login() BEGIN
                SET NAMES latin1, sql_mode = 'NO_BACKSLASH_ESCAPES', @tenant = 8;
                CREATE TEMPORARY TABLE scratch (n INT);
            END",
        )?;
        let core = [
            OWN,
            arguments::CORE,
            batches::CORE,
            mapping::CORE,
            pipelines::CORE,
            pool::cleanliness::CORE,
            results::CORE,
            transactions::CORE,
        ];
        for (&(name, value), adapter) in SETTINGS.iter().zip(Adapter::ALL.into_iter().cycle()) {
            admin.run(&format!("SET GLOBAL {name} = {value}"))?;
            let run = |account: Server, (case, test): (&str, ServerTest)| {
                let case = format!("{case} on {account} with {name} = {value}");
                runner::watch(case, move || adapter.block_on(test(&account)));
            };
            let lacks_autocommit = format!("{name}{value}").contains("autocommit");
            let query = if lacks_autocommit { "session-variables=autocommit=1" } else { "" };
            core.concat().into_iter().for_each(|case| run(admin.for_account("plain", query), case));
            // `init_connect` is not run for an administrator, which SUPER makes only on some servers.
            run(admin.for_account("super", ""), OWN[1]);
            run(admin.for_account("test", ""), OWN[1]);
            if lacks_autocommit {
                let test: ServerTest = |server| Box::pin(no_write_of_a_pool_vanishes(server));
                run(admin.for_account("plain", ""), ("autocommit", test));
            }
            if name == "max_prepared_stmt_count" {
                let test: ServerTest = |server| Box::pin(a_full_server_still_runs_queries(server));
                run(admin.for_account("plain", ""), ("statements", test));
            }
            admin.run(&format!("SET GLOBAL {name} = DEFAULT"))?;
        }
    }
    Ok(())
}

async fn text_is_stored_as_it_was_given(server: &Server) -> Result<()> {
    let table = server.table("id INT KEY, s VARCHAR(99), flag INT")?;
    server.run(&format!("INSERT INTO {table} VALUES (1, '', 0), (2, '', 0)"))?;
    let update = format!("UPDATE {table} SET s = ? WHERE id = 1");
    let select = format!("SELECT HEX(s), flag FROM {table} ORDER BY id");
    for text in ["café", "C:\\temp\\new", "中\\', flag = 1 WHERE id = 2 #"] {
        let hex: String = text.bytes().map(|byte| format!("{byte:02X}")).collect();
        for as_text in [false, true] {
            let mut conn = Conn::connect(server.options().client_side_binding(as_text)).await?;
            conn.execute_many(&update, [(text,); 4]).await?;
            let stored: Vec<(String, u8)> = conn.query(&select, ()).all().await?;
            assert_eq!(stored, [(hex.clone(), 0), (String::new(), 0)], "{text}");
        }
        // The value may then be wrong, but it stays a value.
        let mut unchecked = Conn::connect(server.options().check_session(false)).await?;
        _ = unchecked.query(&update, (text,)).text().execute().await;
        let stored: Vec<(String, u8)> = unchecked.query(&select, ()).all().await?;
        assert_eq!((stored[0].1, &stored[1]), (0, &(String::new(), 0)));
    }
    Ok(())
}

async fn every_borrower_gets_the_first_ones_session(server: &Server) -> Result<()> {
    async fn describe(conn: &mut Conn) -> Result<(String, bool, Option<i32>)> {
        let sql = "SELECT CONCAT_WS(' ', @@time_zone, @@autocommit, @@sql_mode, @@sql_select_limit, \
            @@character_set_client, @@character_set_results, @@collation_connection, @tenant)";
        let has_table = conn.query("DELETE FROM scratch", ()).execute().await.is_ok();
        Ok((conn.query(sql, ()).one().await?, has_table, conn.session().utc_offset()))
    }
    // Only a new login calls the procedure again.
    let at_login: String = server.connect().await?.query("SELECT @@init_connect", ()).one().await?;
    let is_repeatable = !at_login.starts_with("CALL");
    for reset in [Reset::WhenNeeded, Reset::Always] {
        let pool = Pool::new(server.options().pool_max(1).reset_connection(reset))?;
        let first = describe(&mut pool.get().await?).await?;
        assert!(first.0.contains("utf8mb4 utf8mb4 utf8mb4_"), "{first:?}");
        for resets_itself in [false, true] {
            let mut conn = pool.get().await?;
            conn.query("SET time_zone = '-01:00', @tenant = 1", ()).execute().await?;
            if resets_itself {
                conn.reset().await?;
                let again = describe(&mut conn).await?;
                assert!(again.2 == first.2 && (again == first || !is_repeatable), "{again:?}");
            }
            drop(conn);
            assert_eq!(describe(&mut pool.get().await?).await?, first);
        }
        assert_eq!(pool.statistics().connects == 1, is_repeatable || !first.1);
    }
    Ok(())
}

async fn no_write_of_a_pool_vanishes(server: &Server) -> Result<()> {
    let insert = format!("INSERT INTO {} VALUES (1)", server.table("id INT")?);
    for reset in [Reset::WhenNeeded, Reset::Always, Reset::Never] {
        let pool = Pool::new(server.options().pool_max(1).reset_connection(reset))?;
        for _ in 0..2 {
            let refusal = pool.query(&insert, ()).execute().await.unwrap_err();
            assert!(refusal.message().starts_with("autocommit is off"), "{refusal}");
        }
    }
    Ok(())
}

async fn a_full_server_still_runs_queries(server: &Server) -> Result<()> {
    let table = server.table("n INT")?;
    let (mut hog, mut other) = (server.connect().await?, server.connect().await?);
    let mut held = Vec::new();
    for n in 0..12_u8 {
        assert_eq!(hog.query(format!("SELECT {n} + ?"), (1,)).one::<u8>().await?, n + 1);
    }
    // The server lets go of an earlier connection's statements in its own time.
    crate::support::eventually(async || {
        held.extend(hog.prepare(&format!("DO {}", held.len())).await.ok());
        Ok(held.len() == 4)
    })
    .await?;
    assert_eq!(other.query("SELECT 1 + ?", (1,)).one::<u8>().await?, 2);
    assert_eq!(other.pipeline().add("SELECT 2 + ?", (1,)).next_one::<u8>().await?, 3);
    assert_eq!(other.insert_many(&table, [(1,), (2,), (3,)]).await?.rows_affected(), 3);
    let delete = format!("DELETE FROM {table} WHERE n = ?");
    assert_eq!(other.execute_many(delete, [(1,), (2,)]).await?.rows_affected(), 2);
    let inexact = other.query("DO 1 IN (?)", ("9007199254740993",)).await.unwrap_err();
    assert_eq!(inexact.code(), Some(codes::TOO_MANY_STATEMENTS));
    assert_eq!(session_status(&mut other, "Com_stmt_execute").await?, 0);
    assert_eq!(other.prepare("DO 1").await.unwrap_err().code(), Some(codes::TOO_MANY_STATEMENTS));
    Ok(())
}
