//! What Diesel's own connection does beside moving values.

use std::sync::{Arc, Barrier, Mutex};
use std::time::Duration;
use std::{fs, thread};

use diesel::connection::{CacheSize, InstrumentationEvent as Event, SimpleConnection};
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::r2d2::{ConnectionManager, Pool};
use diesel::result::{DatabaseErrorKind as Kind, Error};
use diesel::sql_types::{BigInt, Integer, Text, Unsigned};
use diesel_migrations::{FileBasedMigrations, MigrationHarness};
use mysql_diesel::{ExecuteReturningId, MariadbConnection, MysqlConnection};

use crate::support::{Database, User, users};

fn rename(conn: &mut MysqlConnection, id: i32, name: &str) -> QueryResult<usize> {
    diesel::update(users::table.find(id)).set(users::name.eq(name)).execute(conn)
}

fn kind<T>(outcome: QueryResult<T>) -> Option<Kind> {
    if let Err(Error::DatabaseError(kind, _)) = outcome { Some(kind) } else { None }
}

#[test]
fn the_session_and_the_counts_are_diesels() {
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let session =
            "CONCAT_WS(' ', @@time_zone, @@character_set_client, @@character_set_results)";
        assert_eq!(
            diesel::select(sql::<Text>(session)).get_result(conn),
            Ok("+00:00 utf8mb4 utf8mb4".to_owned())
        );
        assert_eq!(diesel::select(sql::<Text>("'a'").eq("a")).get_result(conn), Ok(true));
        let collation = diesel::select(sql::<Text>("@@collation_connection"));
        let at_first = collation.clone().get_result::<String>(conn).unwrap();
        conn.batch_execute("SET character_set_connection = 'utf8mb4'").unwrap();
        assert_eq!(collation.get_result(conn), Ok(at_first));
        assert_eq!(rename(conn, 1, "Ada"), Ok(1));
        assert_eq!(users::table.select(users::id).execute(conn), Ok(2));
        assert!(
            database.column("SELECT VERSION()")[0]
                .starts_with(&conn.version().unwrap().to_string())
        );

        let insert = diesel::insert_or_ignore_into(users::table).values(users::name.eq("Cy"));
        assert_eq!(insert.execute_returning_id(conn), Ok(3.try_into().ok()));
        assert_eq!(insert.execute_returning_id(conn), Ok(None));
        let renamed = User { id: 3, name: "Di".into() };
        assert_eq!(renamed.save_changes::<User>(conn).as_ref(), Ok(&renamed));
        assert!(diesel::sql_query("DO 1; DO 2").execute(conn).is_err());
    }
}

#[test]
fn errors_have_their_kinds() {
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let Err(Error::DatabaseError(Kind::UniqueViolation, about)) = rename(conn, 1, "Bob") else {
            panic!("a name was stored twice");
        };
        assert!(about.message().starts_with("Duplicate entry 'Bob'"));
        assert_eq!(about.sqlstate(), "23000".parse().ok());
        let null = conn.batch_execute("DO 1; INSERT INTO users VALUES (9, NULL)");
        assert_eq!(kind(null), Some(Kind::NotNullViolation));
        let second_row_fails = sql::<Integer>("(SELECT b.id FROM users b WHERE b.id <= users.id)");
        let late = users::table.order(users::id).select(second_row_fails).load::<i32>(conn);
        assert_eq!(kind(late), Some(Kind::Unknown));

        let refused = MysqlConnection::establish(&format!("{}_missing", database.url));
        assert!(
            matches!(refused, Err(ConnectionError::BadConnection(why)) if why.contains("_missing"))
        );
        let other = MariadbConnection::establish(&database.url);
        assert!(matches!(other, Err(ConnectionError::InvalidConnectionUrl(_))));
    }
}

#[test]
fn a_savepoint_undoes_only_its_own_work() {
    for database in Database::on_every_server() {
        let outcome = database.connect().transaction(|conn| {
            rename(conn, 1, "Eve")?;
            let inner = conn.transaction(|conn| rename(conn, 2, "Fay").and(rename(conn, 2, "Eve")));
            QueryResult::Ok(kind(inner))
        });
        assert_eq!(outcome, Ok(Some(Kind::UniqueViolation)));
        assert_eq!(database.names(), ["Eve", "Bob"]);
    }
}

#[test]
fn a_deadlock_in_a_savepoint_leaves_the_connection_usable() {
    for database in Database::on_every_server() {
        let both = Barrier::new(2);
        let cross = |first, second, names: [&str; 2]| {
            let conn = &mut database.connect();
            let outcome = conn.transaction(|conn| {
                conn.transaction(|conn| {
                    rename(conn, first, names[0])?;
                    both.wait();
                    rename(conn, second, names[1])
                })
            });
            assert_eq!(conn.transaction(|conn| users::table.count().get_result(conn)), Ok(2_i64));
            kind(outcome)
        };
        let outcomes = thread::scope(|scope| {
            let other = scope.spawn(|| cross(1, 2, ["a", "b"]));
            [cross(2, 1, ["c", "d"]), other.join().unwrap()]
        });
        assert_eq!(Vec::from_iter(outcomes.into_iter().flatten()), [Kind::SerializationFailure]);
    }
}

#[test]
fn only_what_diesel_caches_stays_prepared() {
    #[derive(QueryableByName)]
    struct Status {
        #[diesel(sql_type = Text, column_name = Value)]
        count: String,
    }
    let counts = |conn: &mut MysqlConnection| {
        let status =
            "SHOW SESSION STATUS WHERE Variable_name IN ('Com_stmt_close', 'Com_stmt_prepare')";
        let rows = diesel::sql_query(status).load::<Status>(conn).unwrap();
        let [closed, prepared] = [0, 1].map(|at| rows[at].count.parse::<u32>().unwrap());
        (prepared, prepared - closed)
    };
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let (prepared, open) = counts(conn);
        for id in 1..=5 {
            users::table.find(id).load::<User>(conn).unwrap();
            for first in [1, 2] {
                let found = users::table.filter(users::id.eq_any(first..first + id));
                assert_eq!(found.order(users::id).load::<User>(conn).unwrap()[0].id, first);
            }
        }
        assert_eq!(counts(conn), (prepared + 1 + 5 + 1, open + 1));

        conn.set_prepared_statement_cache_size(CacheSize::Disabled);
        for id in 1..=5 {
            users::table.find(id).load::<User>(conn).unwrap();
        }
        assert_eq!(counts(conn).1, open);
    }
}

#[test]
fn instrumentation_hears_each_step() {
    for database in Database::on_every_server() {
        let (mut conn, heard) = (database.connect(), Arc::new(Mutex::new(Vec::new())));
        let log = heard.clone();
        conn.set_instrumentation(move |event: Event<'_>| {
            log.lock().unwrap().push(match event {
                Event::StartQuery { .. } => "start",
                Event::CacheQuery { .. } => "cache",
                Event::FinishQuery { error: None, .. } => "finish",
                Event::FinishQuery { .. } => "fail",
                _ => "other",
            });
        });
        for id in [1, 2] {
            users::table.find(id).load::<User>(&mut conn).unwrap();
        }
        rename(&mut conn, 1, "Bob").unwrap_err();
        conn.batch_execute("DO 1").unwrap();
        let expected = "start cache finish start finish start fail start finish";
        assert_eq!(heard.lock().unwrap().join(" "), expected);
    }
}

#[test]
fn a_pool_replaces_a_connection_that_was_killed() {
    for database in Database::on_every_server() {
        let manager = ConnectionManager::<MysqlConnection>::new(&database.url);
        let builder = Pool::builder().max_size(1).connection_timeout(Duration::from_secs(60));
        let pool = builder.test_on_check_out(false).build(manager).unwrap();
        let id = diesel::select(sql::<Unsigned<BigInt>>("CONNECTION_ID()"));
        let mut conn = pool.get().unwrap();
        let first: u64 = id.clone().get_result(&mut conn).unwrap();
        conn.batch_execute(&format!("KILL {first}")).unwrap_err();
        id.clone().execute(&mut conn).unwrap_err();
        drop(conn);
        assert_ne!(id.get_result::<u64>(&mut pool.get().unwrap()).unwrap(), first);
    }
}

fn scratch(name: &str) -> String {
    let folder = format!("{}/{name}.{}", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn migrations_run_and_are_reverted() {
    let folder = scratch("migrations");
    let step = format!("{folder}/1_more");
    fs::create_dir_all(&step).unwrap();
    fs::write(format!("{step}/up.sql"), "DO 1;\nINSERT INTO users VALUES (3, 'Cy');\n-- end\n")
        .unwrap();
    fs::write(format!("{step}/down.sql"), "DELETE FROM users WHERE id = 3;").unwrap();
    let migrations = FileBasedMigrations::from_path(&folder).unwrap();
    for database in Database::on_every_server() {
        let mut conn = database.connect();
        assert_eq!(conn.run_pending_migrations(migrations.clone()).unwrap().len(), 1);
        assert_eq!(conn.run_pending_migrations(migrations.clone()).unwrap().len(), 0);
        assert_eq!(database.names(), ["Ada", "Bob", "Cy"]);
        conn.revert_last_migration(migrations.clone()).unwrap();
        assert_eq!(database.names(), ["Ada", "Bob"]);
    }
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn local_files_are_sent_only_if_the_url_allows_it() {
    let folder = scratch("files");
    let load = |name: &str| {
        fs::write(format!("{folder}/{name}"), name).unwrap();
        format!("LOAD DATA LOCAL INFILE '{folder}/{name}' INTO TABLE users (name);")
    };
    for database in Database::on_every_server() {
        let refusal = database.connect().batch_execute(&load("Cy")).unwrap_err();
        assert!(refusal.to_string().contains("local_infile=true"), "{refusal}");
        let conn = &mut MysqlConnection::establish(&format!("{}?local_infile=true", database.url))
            .unwrap();
        let batch = load("Di") + &load("Ed") + "DELETE FROM users WHERE id = 1";
        conn.batch_execute(&batch).unwrap();
        assert_eq!(diesel::sql_query(load("Flo")).execute(conn), Ok(1));
        let missing = conn.batch_execute(&load("Gil").replace("Gil", "Hal")).unwrap_err();
        assert!(missing.to_string().contains("Hal: No such file"), "{missing}");
        assert_eq!(database.names(), ["Bob", "Di", "Ed", "Flo"]);
    }
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn the_mariadb_back_end_returns_rows_from_an_insert() {
    for database in Database::on_every_server() {
        let conn =
            &mut MariadbConnection::establish(&database.url.replace("mysql:", "mariadb:")).unwrap();
        let insert = diesel::insert_into(users::table).values(users::name.eq("Cy"));
        let is_mariadb = database.column("SELECT VERSION()")[0].contains("MariaDB");
        assert_eq!(insert.returning(users::id).get_result(conn).ok(), is_mariadb.then_some(3));
    }
}
