//! Queries that are checked at compile time. The manual's snippets use these descriptions too.

use mysql_driver::migrate::{Migrations, TestDatabase};
use mysql_driver::{
    Executor, FromRow, FromValue, Result, ToValue, list, query, query_as, query_scalar,
};

use crate::support::{Server, TestRuntime};

test_on_every_server!(
    rows_have_their_columns_types,
    structs_are_read_as_they_derive,
    arguments_of_every_form,
    rows_borrow,
    columns_are_found_after_the_table_changes,
);

#[derive(Clone, Copy, Debug, FromValue, PartialEq, ToValue)]
pub(crate) enum State {
    Draft,
    Live,
}

#[derive(Debug, FromValue, PartialEq, ToValue)]
struct UserId(u64);

#[derive(Debug, FromRow, PartialEq)]
struct User {
    id: UserId,
    name: String,
    email: Option<String>,
}

impl User {
    async fn find(mut db: impl Executor, id: UserId) -> Result<Option<Self>> {
        query_as!(Self, db, "SELECT id, name, email FROM users WHERE id = ?", id).optional().await
    }
}

const ROWS: &str = "INSERT INTO users VALUES (1, 'Ada', 'ada@example.com', 36, '1815-12-10'), (2, 'Bob', NULL, 20, NULL);
                    INSERT INTO posts VALUES (7, 1, 'Live', X'FF')";

async fn database(server: &Server) -> Result<TestDatabase<TestRuntime>> {
    let schema = Migrations::from_files([("1_schema.sql", include_str!("1_schema.sql"))])?;
    TestDatabase::create(server.options(), &schema, &[ROWS]).await
}

async fn rows_have_their_columns_types(server: &Server) -> Result<()> {
    let db = database(server).await?;
    let (pool, id) = (db.pool(), 2);
    let user = query!(pool, "SELECT id, name, email FROM users WHERE id = ?", id).one().await?;
    assert_eq!((user.id, user.name, user.email), (2_u64, String::from("Bob"), None::<String>));

    let row = query!(
        pool,
        "SELECT born AS `born!`, u.id AS 'type: UserId', name AS `name?`, state, body "
            + "FROM users u JOIN posts ON author = u.id"
    )
    .one()
    .await?;
    let fields =
        "born: 1815-12-10, type: UserId(1), name: Some(\"Ada\"), state: Live, body: Some([255])";
    assert_eq!(format!("{row:?}"), format!("Record {{ {fields} }}"));
    let _: chrono::NaiveDate = row.born;

    let count: i64 = query_scalar!(pool, "SELECT COUNT(*) FROM users").one().await?;
    let mut names =
        query_scalar!(pool, file = "suite/checked/older.sql", age = 30).stream().await?;
    assert_eq!((count, names.next().await.transpose()?), (2, Some("Ada".into())));
    let wrong = query_scalar!(pool, "SELECT email AS `email!` FROM users").all().await.unwrap_err();
    assert!(wrong.to_string().contains("NULL"), "{wrong}");
    Ok(())
}

async fn structs_are_read_as_they_derive(server: &Server) -> Result<()> {
    #[derive(FromRow)]
    struct Authorship {
        #[mysql(rename = "name")]
        author: String,
        #[mysql(table = "p")]
        post: Option<Post>,
        #[mysql(prefix = "a_")]
        age: Age,
        #[mysql(default)]
        note: String,
    }
    #[derive(FromRow)]
    struct Post {
        id: i64,
    }
    #[derive(FromRow)]
    struct Age {
        years: u8,
    }

    let db = database(server).await?;
    let (pool, ids) = (db.pool(), [1_u64, 2]);
    let users =
        query_as!(User, &pool, "SELECT * FROM users WHERE id IN (?)", list(&ids)).all().await?;
    assert_eq!(User::find(pool.begin().await?, UserId(2)).await?.as_ref(), users.get(1));
    let all = query_as!(
        Authorship,
        pool,
        "SELECT u.id, name, p.id, age AS `a_years!: _` FROM users u LEFT JOIN posts p ON author = u.id WHERE u.id > 0"
    );
    let all = all
        .all()
        .await?
        .into_iter()
        .map(|it| (it.author, it.post.map(|post| post.id), it.age.years, it.note));
    let mut all = Vec::from_iter(all);
    all.sort();
    assert_eq!(
        all,
        [("Ada".into(), Some(7), 36, String::new()), ("Bob".into(), None, 20, String::new())]
    );
    let pair =
        query_as!((u64, bool), pool, "SELECT COUNT(*), COUNT(*) > 1 FROM users").one().await?;
    assert_eq!(pair, (2, true));
    Ok(())
}

async fn arguments_of_every_form(server: &Server) -> Result<()> {
    let db = database(server).await?;
    let mut conn = db.pool().get().await?;
    let user = User { id: UserId(3), name: "Cy".into(), email: None };
    // It owns what is no variable, and so outlives this statement.
    let insert = query!(
        conn,
        "INSERT INTO users (id, name, email) VALUES (?, ?, ?)",
        user.id,
        user.name.to_uppercase(),
        user.email
    );
    insert.execute_one().await?;
    let mut tx = conn.begin().await?;
    query!(
        tx,
        "UPDATE users SET age = :age, name = :name WHERE id = :id AND age <=> NULLIF(:age, :age)",
        user.name,
        age = 9,
        id = "3" as _
    )
    .await?;
    query!(&mut tx, "UPDATE posts SET state = ?", State::Draft).execute().await?;
    tx.commit().await?;
    assert_eq!(User::find(&mut conn, UserId(3)).await?, Some(user));

    #[allow(clippy::init_numbered_fields, reason = "an argument may be a struct literal")]
    query!(conn, "SELECT id, name, email FROM users WHERE id = ?", UserId { 0: 3 }).one().await?;

    let (none, n) = (list([0_u8; 0]), [1, 2]);
    let sum = query_scalar!(
        conn,
        "SELECT CONCAT(?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?) FROM users WHERE id NOT IN (?) LIMIT 1",
        n[0],
        n[1],
        n[0] + n[1],
        4,
        5,
        6,
        7,
        8,
        9,
        0,
        'a',
        "b",
        "c",
        "d",
        "e",
        "f",
        "g",
        n == [1, 2],
        none
    );
    assert_eq!(sum.one().await?.as_deref(), Some("1234567890abcdefg1"));
    Ok(())
}

async fn rows_borrow(server: &Server) -> Result<()> {
    #[derive(FromRow)]
    struct Name<'r> {
        name: &'r str,
    }

    let (db, mut seen) = (database(server).await?, String::new());
    let mut rows = query!(db.pool(), "SELECT name, email FROM users").rows().await?;
    while let Some(row) = rows.next().await? {
        let (name, email): (&str, Option<&str>) = (row.name, row.email);
        seen.extend([name, email.unwrap_or("-")]);
    }
    let mut rows = query_as!(Name<'_>, db.pool(), "SELECT name, email FROM users").rows().await?;
    while let Some(row) = rows.next().await? {
        seen += row.name;
    }
    assert_eq!(seen, "Adaada@example.comBob-AdaBob");
    Ok(())
}

async fn columns_are_found_after_the_table_changes(server: &Server) -> Result<()> {
    let db = database(server).await?;
    let first = || query!(db.pool(), "SELECT * FROM users WHERE id = 1").one();
    let before = format!("{:?}", first().await?);
    db.pool()
        .query("ALTER TABLE users ADD nick TEXT FIRST, MODIFY email TEXT AFTER id", ())
        .await?;
    assert_eq!(format!("{:?}", first().await?), before);
    db.pool().query("ALTER TABLE users DROP email", ()).await?;
    let error = first().await.unwrap_err();
    assert!(error.to_string().contains("no column is called `email`"), "{error}");
    Ok(())
}

#[test]
#[cfg(feature = "servers")]
fn they_block_or_move_between_threads() -> Result<()> {
    let schema = Migrations::from_files([("1_schema.sql", include_str!("1_schema.sql"))])?;
    let db = mysql_blocking::migrate::TestDatabase::create(
        Server::all()[0].options(),
        &schema,
        &[ROWS],
    )?;
    let user =
        mysql_blocking::query!(db.pool(), "SELECT id, name, email FROM users WHERE id = ?", 1)
            .one()?;
    let mut rows = mysql_blocking::query!(db.pool(), "SELECT name, email FROM users").rows()?;
    assert_eq!(rows.next()?.map(|row| row.name), Some(&*user.name));

    let options = db.options().clone();
    let task = async move {
        let pool = mysql_tokio::Pool::new(options)?;
        let mut rows = mysql_tokio::query!(pool, "SELECT name, email FROM users").rows().await?;
        let name = rows.next().await?.map(|row| row.name).unwrap_or_default();
        query_as!(User, pool, "SELECT * FROM users WHERE name = :name", name).one().await
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap()?.email, user.email);
    Ok(())
}
