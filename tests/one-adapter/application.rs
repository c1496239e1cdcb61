//! What an application writes, with `mysql-tokio` as its only database crate.

use mysql_tokio::{Connection, FromRow, FromValue, Params, Result, ToValue, list, params};

#[derive(Debug, FromValue, PartialEq, ToValue)]
struct Email(String);

#[derive(Debug, FromRow, Params, PartialEq)]
struct User {
    id: u64,
    name: String,
    email: Option<Email>,
}

async fn application(url: &str) -> Result<()> {
    let mut conn = Connection::connect(url).await?;
    let create = "CREATE TEMPORARY TABLE users (id INT, name TEXT, email TEXT)";
    conn.query(create, ()).execute().await?;
    let ada = User { id: 1, name: "Ada".into(), email: Some(Email("ada@example.com".into())) };
    conn.query("INSERT INTO users VALUES (:id, :name, :email)", &ada).execute().await?;

    let ids = [1, 2];
    let users: Vec<User> =
        conn.query("SELECT * FROM users WHERE id IN (?)", (list(&ids),)).all().await?;
    let count: u64 = conn.query("SELECT COUNT(*) FROM users", ()).one().await?;
    assert_eq!((users, count), (vec![ada], 1));

    let (id, name) = (1, "Grace");
    let update = "UPDATE users SET name = :name WHERE id = :id";
    let done = conn.query(update, params! { id, name }).execute().await?;
    assert_eq!(done.rows_affected(), 1);

    let mut rows = conn.query("SELECT name FROM users", ()).rows().await?;
    assert_eq!(rows.next().await?.unwrap().get::<&str>("name")?, "Grace");
    Ok(())
}

#[test]
fn it_runs_on_every_server() -> Result<()> {
    let urls = std::env::var("MYSQL_TEST_URLS").unwrap_or_default();
    assert!(!urls.trim().is_empty(), "MYSQL_TEST_URLS names no server; run `tests/run`");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    urls.split_whitespace().try_for_each(|url| runtime.block_on(application(url)))
}
