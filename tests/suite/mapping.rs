//! Rows as structs and maps, structs as arguments, and built statements.

use std::collections::{BTreeMap, HashMap};

use mysql_driver::{ErrorKind, FromRow, FromValue, Params, Result, ToValue, Value};
use sea_query::{Expr, ExprTrait};

use crate::support::{Conn, Server, assert_in_step};

test_on_every_server!(
    fields_find_their_columns_by_name,
    a_struct_may_borrow_and_be_generic,
    one_result_serves_several_types_and_one_type_several_results,
    mismatches_name_the_type_and_the_column,
    joins_fill_nested_structs,
    maps_lose_no_column,
    a_struct_is_written_and_read_back,
    built_statements_run_with_their_own_arguments,
);
core_cases!(fields_find_their_columns_by_name, a_struct_is_written_and_read_back);

#[derive(Debug, FromRow, PartialEq)]
struct User {
    id: u64,
    name: String,
}

fn user(id: u64, name: &str) -> User {
    User { id, name: name.into() }
}

async fn refusal<T: for<'r> FromRow<'r>>(conn: &mut Conn, sql: &str) -> Result<String> {
    let error = conn.query(sql, ()).one::<T>().await.err().expect(sql);
    assert_in_step(conn).await.map(|()| error.message().into())
}

async fn fields_find_their_columns_by_name(server: &Server) -> Result<()> {
    fn seven() -> u8 {
        7
    }
    #[derive(Debug, FromRow, PartialEq)]
    #[mysql(rename_all = "camelCase")]
    struct Item {
        unit_price: u8,
        r#type: u8,
        #[mysql(rename = "COUNT(*)")]
        count: u8,
        #[mysql(default)]
        given: u8,
        #[mysql(default = seven)]
        absent: u8,
        #[mysql(skip)]
        skipped: u8,
    }
    let sql = "SELECT 4 given, 9 skipped, COUNT(*), 2 TYPE, 3 unitPrice, 9 spare";
    let item = Item { unit_price: 3, r#type: 2, count: 1, given: 4, absent: 7, skipped: 0 };
    assert_eq!(server.connect().await?.query(sql, ()).one::<Item>().await?, item);
    Ok(())
}

async fn a_struct_may_borrow_and_be_generic(server: &Server) -> Result<()> {
    #[derive(Debug, FromValue, PartialEq)]
    struct Name<'a>(&'a str);
    #[derive(Debug, FromRow, PartialEq)]
    struct Entry<'a, T, Rest> {
        name: Name<'a>,
        value: T,
        #[mysql(flatten)]
        rest: Rest,
    }
    let mut conn = server.connect().await?;
    let mut rows = conn.query("SELECT 1 id, 'Ada' name, x'ff' value", ()).rows().await?;
    let entry: Entry<'_, &[u8], User> = rows.next().await?.unwrap().decode()?;
    assert_eq!(entry, Entry { name: Name("Ada"), value: &b"\xff"[..], rest: user(1, "Ada") });
    Ok(())
}

async fn one_result_serves_several_types_and_one_type_several_results(
    server: &Server,
) -> Result<()> {
    #[derive(FromRow)]
    struct Other {
        name: u64,
        id: String,
    }
    let table = server.table("id INT, name TEXT")?;
    server.run(&format!("INSERT INTO {table} VALUES (1, '2')"))?;
    let mut conn = server.connect().await?;
    for change in ["MODIFY id INT AFTER name", "ADD spare INT FIRST", "DROP spare"] {
        let mut rows = conn.query(format!("SELECT * FROM {table}"), ()).prepared().rows().await?;
        let row = rows.next().await?.unwrap();
        for _ in 0..2 {
            let Other { name, id } = row.decode()?;
            assert_eq!((row.decode::<User>()?, name, &*id), (user(1, "2"), 2, "1"));
        }
        rows.finish().await?;
        server.run(&format!("ALTER TABLE {table} {change}"))?;
    }
    Ok(())
}

async fn mismatches_name_the_type_and_the_column(server: &Server) -> Result<()> {
    #[derive(Debug, FromRow)]
    #[mysql(strict)]
    struct Strict {
        #[mysql(flatten)]
        user: User,
    }
    let conn = &mut server.connect().await?;
    assert_eq!(
        refusal::<User>(conn, "SELECT 1 id, 'a' nmae").await?,
        "the row cannot be read as User: no column is called `name`; the result has `id`, `nmae`"
    );
    assert!(refusal::<User>(conn, "SELECT 1 id, 2 id, '' name").await?.contains("several columns"));
    assert!(refusal::<User>(conn, "SELECT -1 id, '' name").await?.contains("`id` of type"));
    let spare = refusal::<Strict>(conn, "SELECT 1 id, '' name, 2 spare").await?;
    assert!(spare.ends_with("no field takes `spare`"), "{spare}");
    assert_eq!(conn.query("SELECT 1 id, '' name", ()).one::<Strict>().await?.user, user(1, ""));
    Ok(())
}

async fn joins_fill_nested_structs(server: &Server) -> Result<()> {
    #[derive(Debug, FromRow, PartialEq)]
    struct ByTable {
        id: u64,
        #[mysql(table = "boss")]
        boss: Option<User>,
    }
    #[derive(Debug, FromRow, PartialEq)]
    struct ByPrefix {
        #[mysql(prefix = "own_")]
        own: User,
        #[mysql(prefix = "boss_")]
        boss: Option<User>,
    }
    let table = server.table("id INT, name TEXT, boss INT")?;
    server.run(&format!("INSERT INTO {table} VALUES (1, 'Ada', NULL), (2, 'Bob', 1)"))?;
    let from = format!("FROM {table} own LEFT JOIN {table} boss ON boss.id = own.boss ORDER BY 1");
    let conn = &mut server.connect().await?;

    let joined: Vec<ByTable> = conn.query(format!("SELECT * {from}"), ()).all().await?;
    let ada = || Some(user(1, "Ada"));
    assert_eq!(joined, [ByTable { id: 1, boss: None }, ByTable { id: 2, boss: ada() }]);

    let sql = format!(
        "SELECT own.id own_id, own.name own_name, boss.id boss_id, boss.name boss_name {from}"
    );
    let joined: Vec<ByPrefix> = conn.query(sql, ()).all().await?;
    let bob = ByPrefix { own: user(2, "Bob"), boss: ada() };
    assert_eq!(joined, [ByPrefix { own: user(1, "Ada"), boss: None }, bob]);

    let half = "SELECT 1 own_id, '' own_name, 1 boss_id, NULL boss_name";
    assert!(refusal::<ByPrefix>(conn, half).await?.contains("`boss_name`"));
    Ok(())
}

async fn maps_lose_no_column(server: &Server) -> Result<()> {
    let conn = &mut server.connect().await?;
    let map: BTreeMap<String, Value<'_>> = conn.query("SELECT 1 a, NULL b", ()).one().await?;
    assert_eq!(map, [("a".into(), Value::Int(1)), ("b".into(), Value::Null)].into());
    let twice = refusal::<HashMap<String, u8>>(conn, "SELECT 1 a, 2 a").await?;
    assert!(twice.contains("several columns are called `a`"), "{twice}");
    Ok(())
}

async fn a_struct_is_written_and_read_back(server: &Server) -> Result<()> {
    #[derive(Debug, FromValue, PartialEq, ToValue)]
    struct Id(u64);
    #[derive(Debug, FromValue, PartialEq, ToValue)]
    #[mysql(rename_all = "kebab-case")]
    enum State {
        InReview,
        #[mysql(rename = "live")]
        Published,
    }
    #[derive(Debug, FromValue, PartialEq, ToValue)]
    #[repr(i8)]
    enum Rank {
        Low = -1,
        Usual,
    }
    #[derive(Debug, FromRow, Params, PartialEq)]
    struct Post {
        #[mysql(generated)]
        id: Id,
        #[mysql(rename = "status")]
        state: State,
        level: Rank,
        #[mysql(json)]
        tags: Vec<String>,
        #[mysql(json)]
        extra: Option<BTreeMap<String, u8>>,
    }
    let table = server.table(
        "id INT AUTO_INCREMENT KEY, status ENUM('in-review', 'live'), level INT, tags JSON, extra JSON",
    )?;
    let conn = &mut server.connect().await?;
    let tags = vec!["it's".into()];
    let mut post = Post { id: Id(1), state: State::InReview, level: Rank::Low, tags, extra: None };
    let insert = format!("INSERT INTO {table} ({}) VALUES (?, ?, ?, ?)", Post::COLUMNS.join(", "));
    conn.query(insert, &post).execute().await?;
    let raw = format!("SELECT status, level FROM {table} WHERE extra IS NULL");
    assert_eq!(conn.query(raw, ()).one::<(String, i8)>().await?, ("in-review".into(), -1));

    (post.state, post.level) = (State::Published, Rank::Usual);
    post.extra = Some([("a".into(), 1)].into());
    let update = format!(
        "UPDATE {table} SET status = :state, level = :level, extra = :extra WHERE id = :id"
    );
    conn.query(update, &post).text().execute().await?;
    assert_eq!(conn.query(format!("SELECT * FROM {table}"), ()).one::<Post>().await?, post);

    assert!(
        refusal::<State>(conn, "SELECT 'gone'").await?.ends_with("none of `in-review`, `live`")
    );
    assert!(refusal::<Rank>(conn, "SELECT 1").await?.ends_with("none of `Low`, `Usual`"));
    Ok(())
}

async fn built_statements_run_with_their_own_arguments(server: &Server) -> Result<()> {
    use sea_query::Query;
    let table = server.table("id INT, name TEXT, born DATE")?;
    let mut conn = server.connect().await?;
    let born = chrono::NaiveDate::from_ymd_opt(1815, 12, 10).unwrap();
    let mut insert = Query::insert();
    insert.into_table(table.clone()).columns(["id", "name", "born"]);
    insert.values_panic([1.into(), "a' OR '?".into(), born.into()]);
    assert_eq!(conn.query(&insert, ()).execute().await?.rows_affected(), 1);

    let mut select = Query::select();
    select.columns(["id", "name"]).from(table).and_where(Expr::col("born").eq(born)).limit(5);
    assert_eq!(conn.query(&select, ()).one::<User>().await?, user(1, "a' OR '?"));
    assert_eq!(conn.query(&select, (1,)).execute().await.unwrap_err().kind(), ErrorKind::Usage);
    Ok(())
}
