//! The mock, as an application's tests would use it.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use mysql_driver::{
    Date, Delivery, Done, Error, ErrorClass, FromRow, Options, Params, Result, codes, identifier,
    list, params,
};

use crate::support::{Conn, Pool, TestRuntime};

type Mock = mysql_driver::server::Mock<TestRuntime>;

test_without_server!(
    each_kind_of_answer_is_given,
    what_was_unexpected_or_unmet_is_reported,
    structs_and_instants_are_rows,
    any_derived_struct_is_a_row,
    a_whole_batch_may_come_in_parts,
    sql_is_expected_as_it_was_written,
    a_batch_is_expected_as_a_whole_or_row_by_row
);

async fn each_kind_of_answer_is_given() -> Result<()> {
    let (mock, delay) = (Mock::start()?, Duration::from_millis(50));
    let rows = [(1, None), (2, Some("Ada"))];
    mock.expect("SELECT id, name\n FROM users WHERE id > ?").with((0,)).rows(["id", "name"], rows);
    mock.expect("SELECT VERSION()").rows(["v"], [("5.7.1",)]);
    mock.expect("BEGIN").ok();
    mock.expect("INSERT").done(Done::new(1).with_last_insert_id(7));
    mock.expect("INSERT").delay(delay).error(Error::server(
        codes::DUPLICATE_ENTRY,
        "23000",
        "taken",
    ));
    mock.expect("COMMIT").disconnect();

    let pool = Pool::new(mock.url())?;
    let select = pool.query("SELECT id, name FROM users WHERE id > ?", (0_u64,));
    assert_eq!(select.all::<(u8, Option<String>)>().await?, [(1, None), (2, Some("Ada".into()))]);
    assert_eq!(pool.query("SELECT VERSION()", ()).one::<String>().await?, "5.7.1");
    let mut tx = pool.begin().await?;
    assert_eq!(tx.query("INSERT", ()).execute().await?.last_insert_id(), Some(7));
    let start = Instant::now();
    let error = tx.query("INSERT", ()).execute().await.unwrap_err();
    assert!(error.class() == Some(ErrorClass::DuplicateKey) && start.elapsed() >= delay);
    assert_eq!(tx.commit().await.unwrap_err().delivery(), Some(Delivery::Unknown));
    mock.verify()
}

async fn what_was_unexpected_or_unmet_is_reported() -> Result<()> {
    let mock = Mock::start()?;
    mock.expect("DO ?").with((1,)).ok();
    let error = Conn::connect(mock.url()).await?.query("DO ?", (2,)).execute().await.unwrap_err();
    let unexpected = r#"the mock expected "DO ?" with [Int(1)], but got "DO ?" with [Int(2)]"#;
    assert_eq!(error.message(), unexpected);
    let unmet = r#"the mock never got "DO ?" with [Int(1)]"#;
    assert_eq!(mock.verify().unwrap_err().message(), format!("{unexpected}; {unmet}"));
    Ok(())
}

#[derive(Debug, FromRow, Params, PartialEq)]
struct User {
    #[mysql(generated)]
    id: u64,
    name: String,
    seen: DateTime<Utc>,
}

fn user(id: u64) -> User {
    User { id, name: format!("it's \\ {id}"), seen: "2024-02-29T23:30:00.25Z".parse().unwrap() }
}

async fn structs_and_instants_are_rows() -> Result<()> {
    let mock = Mock::start()?;
    let plain: Options = mock.url().parse()?;
    for options in [plain.clone(), plain.time_zone("+09:00")] {
        mock.expect("FIND ?").with((user(1).seen,)).rows(["seen", "id", "name"], [user(1)]);
        let mut conn = Conn::connect(options).await?;
        assert_eq!(conn.query("FIND ?", (user(1).seen,)).one::<User>().await?, user(1));
    }
    mock.verify()?;

    mock.expect("MIXED").rows(["a"], [[mysql_driver::Value::from(1)], ["one".into()]]);
    Conn::connect(mock.url()).await?.query("MIXED", ()).await.unwrap_err();
    assert!(mock.verify().unwrap_err().message().starts_with("the mock cannot answer \"MIXED\""));
    Ok(())
}

async fn any_derived_struct_is_a_row() -> Result<()> {
    #[derive(Debug, FromRow, PartialEq)]
    struct Post {
        #[mysql(try_from = "i64")]
        likes: u8,
        #[mysql(json)]
        tags: Vec<String>,
        #[mysql(flatten, prefix = "by_")]
        author: User,
        #[mysql(flatten, table = "e")]
        editor: Option<User>,
    }
    #[derive(Debug, mysql_driver::FromValue)]
    struct OnlyRead(#[allow(dead_code)] u8);
    #[derive(Debug, FromRow)]
    struct Odd {
        _odd: OnlyRead,
    }
    #[derive(FromRow)]
    #[repr(C, packed)]
    struct Packed {
        _n: u64,
    }
    let post = |editor| Post { likes: 3, tags: vec!["é".into()], author: user(1), editor };
    let (mock, posts) = (Mock::start()?, [post(None), post(Some(user(2)))]);
    let mut conn = Conn::connect(mock.url()).await?;
    for posts in [&posts[..], &[]] {
        mock.expect("FIND ?").structs(posts);
        assert_eq!(conn.query("FIND ?", (1,)).all::<Post>().await?, posts);
    }
    mock.verify()?;
    mock.expect("ODD").structs(&[Odd { _odd: OnlyRead(1) }]);
    assert!(mock.verify().unwrap_err().message().contains("`_odd` for \"ODD\": its type lacks"));
    mock.expect("PACKED").structs(&[Packed { _n: 1 }]);
    assert!(mock.verify().unwrap_err().message().contains("a packed struct"));
    Ok(())
}

async fn a_whole_batch_may_come_in_parts() -> Result<()> {
    let mock = Mock::start()?;
    let mut conn = Conn::connect(mock.url()).await?;
    mock.expect("INSERT INTO t VALUES (?)").done(Done::new(20_000));
    let done = conn.execute_many("INSERT INTO t VALUES (?)", (0..20_000).map(|n| (n,))).await?;
    assert_eq!(done.rows_affected(), 20_000);
    mock.verify()?;
    conn.query("INSERT INTO t VALUES (?)", (1,)).await.unwrap_err();
    Ok(())
}

async fn sql_is_expected_as_it_was_written() -> Result<()> {
    const SQL: &str = "SELECT 1 FROM :table WHERE a IN (:ids) AND b = :b AND c = :c";
    let (mock, day) = (Mock::start()?, Date::new(2024, 2, 29).unwrap());
    let mut conn = Conn::connect(mock.url()).await?;
    for ids in [&[][..], &[-1], &[1, 2, 3]] {
        let arguments = params! { table: identifier("t"), ids: list(ids), b: -1.5e-7, c: day };
        for _ in 0..2 {
            mock.expect(SQL).with(arguments).ok();
            mock.expect(SQL).ok();
        }
        for _ in 0..2 {
            conn.query(SQL, arguments).await?;
        }
        for _ in 0..2 {
            conn.query(SQL, arguments).text().await?;
        }
    }
    mock.verify()?;
    mock.expect("DO 1 IN (?)").with((list([1, 2]),)).ok();
    for other in [&[1][..], &[1, 3], &[1, 2, 3]] {
        conn.query("DO 1 IN (?)", (list(other),)).await.unwrap_err();
    }
    Ok(())
}

async fn a_batch_is_expected_as_a_whole_or_row_by_row() -> Result<()> {
    const SQL: &str = "INSERT INTO users (name, seen) VALUES (?, ?)";
    let (mock, users) = (Mock::start()?, [1, 2, 3, 4].map(user));
    let pool = Pool::new(mock.url())?;
    let taken = || Error::server(codes::DUPLICATE_ENTRY, "23000", "taken");
    mock.expect(SQL).done(Done::new(4));
    assert_eq!(pool.insert_many("users", &users).await?.rows_affected(), 4);
    mock.expect(SQL).error(taken());
    assert_eq!(pool.insert_many("users", &users).await.unwrap_err().code(), taken().code());

    users.iter().for_each(|user| {
        mock.expect(SQL).with(user).done(Done::new(1).with_last_insert_id(user.id))
    });
    let done = pool.insert_many("users", &users).await?;
    assert_eq!((done.rows_affected(), done.last_insert_id()), (4, Some(1)));
    users[..2].iter().for_each(|user| mock.expect(SQL).with(user).done(Done::new(1)));
    mock.expect(SQL).with(&users[2]).error(taken());
    let error = pool.insert_many("users", &users).await.unwrap_err();
    assert!(error.message().starts_with("row 2 of the batch"), "{error}");
    mock.verify()
}
