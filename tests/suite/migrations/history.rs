//! What a migrator makes of its files and of what has been applied.

use std::time::Duration;

use mysql_driver::migrate::{Migrations, State, Target};
use mysql_driver::{ErrorClass, Result};

use super::{Database, assert_says, empty, migrator, numbers, refusal, states};
use crate::support::{Server, spawn};

test_on_every_server!(
    instances_that_start_together_apply_each_step_once,
    edits_gaps_and_disorder_are_named,
    steps_go_down_and_up_again,
    a_stored_history_opens_and_a_later_one_is_refused,
    what_sqlx_has_applied_is_not_run_again,
    ddl_waits_only_so_long,
);

const A: (&str, &str) = ("1_a.sql", "CREATE TABLE a (n INT);\n");

#[test]
fn files_are_named_as_for_sqlx() {
    let named = |names: &[&str]| Migrations::from_files(names.iter().map(|&name| (name, "")));
    let found = named(&[
        "10_b.sql",
        "9_a.up.sql",
        "9_a.down.sql",
        "README.md",
        "schema.sql",
        "._9_a.up.sql",
    ])
    .unwrap();
    assert_eq!(Vec::from_iter(found.iter()), [(9, "9_a.up.sql"), (10, "10_b.sql")]);
    for (names, part) in [
        (&["V1__a.sql"][..], "V1__a.sql is not named"),
        (&["1.sql"], "1.sql is not named"),
        (&["1_a.sql", "01_b.up.sql"], "1_a.sql and 01_b.up.sql have the same version"),
        (&["1_a.down.sql"], "has no .up.sql"),
    ] {
        assert_says(named(names).unwrap_err().message(), &[part]);
    }
}

async fn instances_that_start_together_apply_each_step_once(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let files = [
        A,
        ("2_b.sql", "INSERT INTO a VALUES (1); ALTER TABLE a ADD m INT"),
        ("3_c.sql", "INSERT INTO a VALUES (2, 0)"),
    ];
    let mut instances = Vec::new();
    for _ in 0..4 {
        let migrator = migrator(&db, &files)?;
        instances.push(spawn(async move { migrator.up().await }));
    }
    let mut applied = Vec::new();
    for instance in instances {
        applied.extend(instance.await?);
    }
    applied.sort();
    assert_eq!(
        (applied, numbers(&db, "a").await?),
        (files.map(|(name, _)| name.into()).into(), vec![1, 2])
    );
    Ok(())
}

async fn edits_gaps_and_disorder_are_named(server: &Server) -> Result<()> {
    let (db, third) = (empty(server).await?, ("3_c.sql", "INSERT INTO a VALUES (3)"));
    migrator(&db, &[A, third])?.up().await?;
    let saved_otherwise = ("1_renamed.sql", "\u{FEFF}CREATE TABLE a (n INT);\r\n\r\n");
    assert!(migrator(&db, &[saved_otherwise, third])?.up().await?.is_empty());

    let (edited, second) =
        (("1_a.sql", "CREATE TABLE a (n BIGINT);\n"), ("2_b.sql", "INSERT INTO a VALUES (2)"));
    assert_says(
        &refusal(&db, &[edited, second]).await?,
        &[
            "1_a.sql was edited",
            "2_b.sql is older",
            "3_c.sql has been applied, and its file is missing",
        ],
    );
    let lenient = migrator(&db, &[edited, second])?.allow_missing().allow_out_of_order();
    assert_eq!(states(&lenient).await?, [State::Edited, State::OutOfOrder, State::Missing]);
    lenient.accept(1).await?;
    assert_eq!(lenient.up().await?, ["2_b.sql"]);
    lenient.accept(3).await?;
    assert_eq!(
        (states(&lenient).await?, numbers(&db, "a").await?),
        (vec![State::Applied; 2], vec![2, 3])
    );
    Ok(())
}

async fn steps_go_down_and_up_again(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let files = |down| {
        [
            A,
            ("2_b.up.sql", "CREATE TABLE b (n INT); CREATE TABLE c (n INT)"),
            ("2_b.down.sql", down),
        ]
    };
    let (broken, mended) = (
        migrator(&db, &files("DROP TABLE c; DROP b"))?,
        migrator(&db, &files("DROP TABLE c; DROP TABLE b"))?,
    );
    assert_eq!(broken.go_to(Target::UpTo(1), |_| {}).await?, ["1_a.sql"]);
    assert_eq!(
        broken.dry_run(Target::Latest).await?,
        "-- 2_b.up.sql\nCREATE TABLE b (n INT);\nCREATE TABLE c (n INT);\n"
    );
    broken.up().await?;
    assert_says(
        broken.go_to(Target::DownTo(0), |_| {}).await.unwrap_err().message(),
        &["1_a.sql cannot be undone"],
    );
    assert_says(
        broken.go_to(Target::DownTo(1), |_| {}).await.unwrap_err().message(),
        &["2_b.down.sql, line 1, statement 2", "statement 1 has run"],
    );
    assert_says(mended.up().await.unwrap_err().message(), &["is half undone"]);
    assert_eq!(mended.go_to(Target::DownTo(1), |_| {}).await?, ["2_b.down.sql"]);
    assert_eq!(mended.up().await?, ["2_b.up.sql"]);
    Ok(())
}

async fn a_stored_history_opens_and_a_later_one_is_refused(server: &Server) -> Result<()> {
    let db = Database::create(
        server.options(),
        &Migrations::default(),
        &[include_str!("history_1.sql")],
    )
    .await?;
    let files = [
        ("1_a.sql", "CREATE TABLE a (n INT)"),
        ("2_b.sql", "CREATE TABLE b (n INT); INSERT INTO b VALUES (1)"),
    ];
    assert_eq!(
        (migrator(&db, &files)?.up().await?, numbers(&db, "b").await?),
        (vec!["2_b.sql".into()], vec![1])
    );
    db.pool()
        .query("ALTER TABLE _migration_history CHANGE format_1 format_2 BOOLEAN", ())
        .execute()
        .await?;
    assert_says(&refusal(&db, &files).await?, &["not in the format migrations/1"]);
    Ok(())
}

async fn what_sqlx_has_applied_is_not_run_again(server: &Server) -> Result<()> {
    // The first was applied from a checkout with CRLF, and the second has failed.
    let left_by_sqlx = "CREATE TABLE a (n INT); CREATE TABLE _sqlx_migrations (version BIGINT PRIMARY KEY, description TEXT NOT NULL,
        installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, success BOOLEAN NOT NULL, checksum BLOB NOT NULL, execution_time BIGINT NOT NULL);
        INSERT INTO _sqlx_migrations VALUES (1, 'a', NOW(), TRUE, UNHEX(SHA2('CREATE TABLE a (n INT);\\r\\n', 384)), 1), (2, 'b', NOW(), FALSE, '', -1)";
    let db = Database::create(server.options(), &Migrations::default(), &[left_by_sqlx]).await?;
    let second = (
        "2_b.sql",
        "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN SET NEW.n = NEW.n + 1; END; INSERT INTO a VALUES (1);",
    );
    assert_says(
        &refusal(&db, &[("1_a.sql", "DO 1"), second]).await?,
        &["1_a.sql was edited", "2_b.sql was left half applied by sqlx"],
    );
    let migrator = migrator(&db, &[A, second])?;
    migrator.resolve(2, false).await?;
    assert_eq!((migrator.up().await?, numbers(&db, "a").await?), (vec!["2_b.sql".into()], vec![2]));
    Ok(())
}

async fn ddl_waits_only_so_long(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let migrator = migrator(&db, &[A, ("2_b.sql", "ALTER TABLE a ADD m INT")])?
        .lock_timeout(Duration::from_secs(1));
    migrator.go_to(Target::UpTo(1), |_| {}).await?;
    let mut reader = db.pool().begin().await?;
    reader.query("SELECT * FROM a", ()).execute().await?;
    assert_eq!(migrator.up().await.unwrap_err().class(), Some(ErrorClass::LockTimeout));
    reader.commit().await?;
    assert_eq!(migrator.up().await?, ["2_b.sql"]);
    Ok(())
}
