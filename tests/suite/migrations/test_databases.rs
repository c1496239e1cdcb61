//! Databases that last for one test.

use mysql_driver::Result;
use mysql_driver::migrate::Migrations;

use super::{Database, assert_says, empty, numbers};
use crate::support::{Server, eventually, unique_name};

test_on_every_server!(each_has_its_own_data_and_is_removed, those_of_a_killed_run_are_removed);

async fn until_gone(server: &Server, name: &str) -> Result<()> {
    let mut conn = server.connect().await?;
    let count = "SELECT COUNT(*) = 0 FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ?";
    eventually(async || conn.query(count, (name,)).one().await).await
}

async fn each_has_its_own_data_and_is_removed(server: &Server) -> Result<()> {
    let migrations = Migrations::from_files([("1_a.sql", "CREATE TABLE a (n INT)")])?;
    let create = async |fixtures| Database::create(server.options(), &migrations, fixtures).await;
    let first =
        create(&["INSERT INTO a VALUES (1); INSERT INTO a VALUES (2)", "INSERT INTO a VALUES (3)"])
            .await?;
    let second = create(&[]).await?;
    assert_eq!(
        (numbers(&first, "a").await?, numbers(&second, "a").await?),
        (vec![1, 2, 3], vec![])
    );
    assert_says(create(&["", "\nBAD"]).await.unwrap_err().message(), &["fixture 2, line 2"]);
    let name = first.name().to_owned();
    drop(first);
    until_gone(server, &name).await?;
    numbers(&second, "a").await.map(drop)
}

async fn those_of_a_killed_run_are_removed(server: &Server) -> Result<()> {
    let abandoned = format!("_test_00000000{}", &unique_name()[2..]);
    let similar = format!("_test_{}", unique_name());
    server.run(&format!("CREATE DATABASE {abandoned}; CREATE DATABASE {similar}"))?;
    empty(server).await?;
    until_gone(server, &abandoned).await?;
    server.run(&format!("DROP DATABASE {similar}"))
}
