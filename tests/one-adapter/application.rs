//! What an application writes, with `mysql-tokio` as its only database crate.

use mysql_tokio::{FromRow, FromValue, Params, Pool, Result, ToValue, list, params};

#[derive(Debug, FromValue, PartialEq, ToValue)]
struct Email(String);

#[derive(Debug, FromRow, Params, PartialEq)]
struct User {
    id: u64,
    name: String,
    email: Option<Email>,
}

async fn application(url: &str) -> Result<()> {
    // With one connection that is never reset, a temporary table lasts.
    let options = url.parse::<mysql_tokio::Options>()?.set("reset-connection", "never")?;
    let pool = Pool::new(options.pool_max(1))?;
    pool.query("CREATE TEMPORARY TABLE users (id INT, name TEXT, email TEXT)", ())
        .execute()
        .await?;
    let entries =
        vec![User { id: 1, name: "Ada".into(), email: Some(Email("a@example.com".into())) }];

    let mut tx = pool.begin().await?;
    tx.insert_many("users", &entries).await?;
    tx.commit().await?;

    let ids = [1, 2];
    let users: Vec<User> =
        pool.query("SELECT * FROM users WHERE id IN (?)", (list(&ids),)).all().await?;
    let count: u64 = pool.query("SELECT COUNT(*) FROM users", ()).one().await?;
    assert_eq!((users, count), (entries, 1));

    let (id, name) = (1, "Grace");
    let update = "UPDATE users SET name = :name WHERE id = :id";
    assert_eq!(pool.query(update, params! { id, name }).execute().await?.rows_affected(), 1);

    let mut conn = pool.get().await?;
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
