//! The mock, as an application's tests would use it.

use std::time::{Duration, Instant};

use mysql_driver::{Delivery, Done, Error, ErrorClass, Result, codes};

use crate::support::{Conn, Pool, TestRuntime};

type Mock = mysql_driver::server::Mock<TestRuntime>;

test_without_server!(each_kind_of_answer_is_given, what_was_unexpected_or_unmet_is_reported);

async fn each_kind_of_answer_is_given() -> Result<()> {
    let (mock, delay) = (Mock::start()?, Duration::from_millis(50));
    let rows = [(1, None), (2, Some("Ada"))];
    mock.expect("SELECT id, name\n FROM users WHERE id > ?").with((0,)).rows(["id", "name"], rows);
    mock.expect("SELECT VERSION()").rows(["v"], [("5.7.1",)]);
    mock.expect("START TRANSACTION").ok();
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
