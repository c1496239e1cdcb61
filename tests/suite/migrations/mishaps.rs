//! Steps that would quietly do something other than they say.

use mysql_driver::Result;
use mysql_driver::migrate::{Migrations, Target};

use super::{assert_says, empty, migrator, numbers, refusal};
use crate::support::Server;

test_on_every_server!(
    statements_that_have_shifted_are_counted_anew,
    a_write_that_reaches_a_table_without_transactions_is_not_repeated,
    what_cannot_work_is_refused,
);

async fn statements_that_have_shifted_are_counted_anew(server: &Server) -> Result<()> {
    let db = empty(server).await?;
    let start = "CREATE TABLE t (n INT); INSERT INTO t VALUES (1);";
    refusal(&db, &[("1_a.sql", &format!("{start} CREATE TABLE u LIKE none"))]).await?;
    let mended =
        migrator(&db, &[("1_a.sql", &format!("SET @a = 1; {start} CREATE TABLE u LIKE t"))])?;
    assert_says(&mended.up().await.unwrap_err().to_string(), &["--statements-run"]);
    mended.accept(1).await.expect_err("it cannot know how many have run");
    mended.accept_part(1, 5).await.expect_err("there are only four");
    mended.accept_part(1, 3).await?;
    mended.up().await?;
    assert_eq!((numbers(&db, "t").await?, numbers(&db, "u").await?), (vec![1], vec![]));
    mended.go_to(Target::UpTo(7), |_| {}).await.expect_err("there is no such step");
    Ok(())
}

async fn a_write_that_reaches_a_table_without_transactions_is_not_repeated(
    server: &Server,
) -> Result<()> {
    let db = empty(server).await?;
    let first =
        ("1_a.sql", "CREATE TABLE t (n INT) ENGINE MyISAM; CREATE VIEW v AS SELECT * FROM t");
    refusal(&db, &[first, ("2_b.sql", "INSERT INTO v VALUES (1); DO nonsense")]).await?;
    migrator(&db, &[first, ("2_b.sql", "INSERT INTO v VALUES (1); DO 1")])?.up().await?;
    assert_eq!(numbers(&db, "t").await?, [1]);
    Ok(())
}

async fn what_cannot_work_is_refused(server: &Server) -> Result<()> {
    let goose = Migrations::from_files([("1_a.sql", "-- +goose Up\nDO 1;\n-- +goose Down\nDO 2;")]);
    assert_says(&goose.unwrap_err().to_string(), &["1_a.sql", ".down.sql"]);
    for (sql, cause) in [
        ("DROP TABLE IF EXISTS `_migration_history`", "--ignore-table"),
        (
            "CREATE TABLE t (n INT); INSERT INTO t VALUES (1); DO 1; ALTER TABLE t COMMENT ''; DO ROW_COUNT()",
            "would change ROW_COUNT",
        ),
        ("CREATE TABLE t (n INT); DROP TABLE t, none", "in whole or in part"),
        ("CREATE USER someone IDENTIFIED BYY 'hunter2'", "near 'BYY ?' at line"),
    ] {
        assert_says(&refusal(&empty(server).await?, &[("1_a.sql", sql)]).await?, &[cause]);
    }
    // Each time, the break comes between the variable and its use.
    for (before, after) in [
        ("PREPARE s FROM 'SELECT 1 INTO @x'; EXECUTE s", "DO @x"),
        ("SELECT COUNT(*) INTO @x FROM t", "PREPARE s FROM 'DO @x'; EXECUTE s"),
        ("CREATE PROCEDURE p() SET @x = 1; CALL p()", "DO @x"),
    ] {
        let db = empty(server).await?;
        let step =
            |like| format!("CREATE TABLE t (n INT); {before}; CREATE TABLE u LIKE {like}; {after}");
        refusal(&db, &[("1_a.sql", &step("none"))]).await?;
        assert_says(&refusal(&db, &[("1_a.sql", &step("t"))]).await?, &["may need @x from line 1"]);
    }
    Ok(())
}
