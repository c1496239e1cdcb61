//! A list of things to do, as it is after a move from sqlx. docs/migrating.md shows each step.
//!
//! ```sh
//! export DATABASE_URL=mysql://user:password@localhost/db
//! cargo run --bin todos -- add 'Buy milk'
//! cargo run --bin todos -- done 1
//! cargo run --bin todos
//! ```

use std::env;
use std::error::Error;

use chrono::{DateTime, Utc};
use mysql_tokio::migrate::{Migrator, migrations};
use mysql_tokio::{FromRow, Options, Pool, Result, query, query_as};

#[derive(FromRow)]
struct Todo {
    id: u64,
    title: String,
    done: bool,
    added: DateTime<Utc>,
}

async fn add(pool: &Pool, title: &str) -> Result<Option<u64>> {
    let done = query!(pool, "INSERT INTO todos (title) VALUES (?)", title).execute().await?;
    Ok(done.last_insert_id())
}

async fn finish(pool: &Pool, id: u64) -> Result<bool> {
    let done = query!(pool, "UPDATE todos SET done = TRUE WHERE id = ?", id).execute().await?;
    Ok(done.rows_affected() > 0)
}

async fn list(pool: &Pool) -> Result<Vec<Todo>> {
    query_as!(Todo, pool, "SELECT * FROM todos ORDER BY id").all().await
}

async fn summary(pool: &Pool) -> Result<String> {
    let open =
        query!(pool, "SELECT COUNT(*) AS count, MIN(added) AS since FROM todos WHERE NOT done")
            .one()
            .await?;
    Ok(match open.since {
        Some(since) => format!("{} open since {}", open.count, since.date_naive()),
        None => "nothing to do".into(),
    })
}

/// The session that sqlx sets up unasked.
fn options(url: &str) -> Result<Options> {
    Ok(url.parse::<Options>()?.time_zone("+00:00").found_rows(true))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let options = options(&env::var("DATABASE_URL").map_err(|_| "set DATABASE_URL")?)?;
    Migrator::new(&options, migrations!()?)?.up().await?;
    let (pool, arguments) = (Pool::new(options)?, Vec::from_iter(env::args().skip(1)));
    match &Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["add", title] => println!("added {}", add(&pool, title).await?.unwrap_or_default()),
        ["done", id] if finish(&pool, id.parse()?).await? => {}
        ["done", id] => return Err(format!("there is no {id}").into()),
        [] => {
            for Todo { id, title, done, added } in list(&pool).await? {
                println!("[{}] {id} {title} ({added})", if done { 'x' } else { ' ' });
            }
            println!("{}", summary(&pool).await?);
        }
        _ => return Err("usage: todos [add TITLE | done ID]".into()),
    }
    Ok(())
}

#[cfg(all(test, feature = "servers"))]
mod tests {
    use mysql_tokio::migrate::TestDatabase;

    use super::*;

    #[tokio::test]
    async fn a_todo_is_added_and_finished() -> Result<(), Box<dyn Error>> {
        for url in env::var("MYSQL_TEST_URLS")?.split_whitespace() {
            let fixtures = [include_str!("../fixtures/todos.sql")];
            let db = TestDatabase::create(options(url)?, &migrations!()?, &fixtures).await?;
            add_and_finish(db.pool()).await?;
        }
        Ok(())
    }

    async fn add_and_finish(pool: &Pool) -> Result<()> {
        assert_eq!(add(pool, "Call home").await?, Some(3));
        assert!(summary(pool).await?.starts_with("2 open since 20"));
        for (id, is_there) in [(1, true), (2, true), (3, true), (4, false)] {
            assert_eq!(finish(pool, id).await?, is_there);
        }
        assert!(list(pool).await?.iter().all(|todo| todo.done));
        assert_eq!(summary(pool).await?, "nothing to do");
        Ok(())
    }
}
