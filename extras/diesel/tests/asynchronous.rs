//! What differs under diesel-async.

use std::time::Duration;

use diesel::dsl::sql;
use diesel::result::{DatabaseErrorKind as Kind, Error};
use diesel::sql_types::{BigInt, Integer, Text};
use diesel::{ExpressionMethods, QueryDsl, QueryResult};
use diesel_async::pooled_connection::PoolableConnection;
use diesel_async::{AsyncConnection, RunQueryDsl, SaveChangesDsl};
use futures_util::StreamExt;
use mysql_diesel::AsyncMysqlConnection;
use tokio::sync::Barrier;
use tokio::time::{sleep, timeout};

use crate::support::{Database, User, users};

async fn connect(database: &Database) -> AsyncMysqlConnection {
    AsyncMysqlConnection::establish(&database.url).await.unwrap()
}

#[tokio::test]
async fn a_stream_gives_every_row_before_its_error_and_may_be_dropped() {
    for database in Database::on_every_server() {
        let conn = &mut connect(&database).await;
        let more = Vec::from_iter((3..=5000).map(|id| users::name.eq(id.to_string())));
        diesel::insert_into(users::table).values(more).execute(conn).await.unwrap();
        let last_fails = "(SELECT users.id FROM users b WHERE b.id = 1 OR users.id = 5000)";
        let query = || users::table.order(users::id).select(sql::<Integer>(last_fails));

        let mut rows: Vec<_> = query().load_stream::<i32>(conn).await.unwrap().collect().await;
        assert!(matches!(rows.pop(), Some(Err(Error::DatabaseError(..)))));
        assert!(rows.into_iter().map(Result::unwrap).eq(1..5000));

        // The next statement tells of a failure that a dropped stream had yet to meet.
        assert_eq!(query().get_result(conn).await, Ok(1));
        assert!(conn.is_broken());
        let late = users::table.count().get_result::<i64>(conn).await.unwrap_err();
        assert!(late.to_string().contains("more than 1 row"), "{late}");
        query().filter(users::id.ge(4999)).get_result::<i32>(conn).await.unwrap_err();
        assert!(!conn.is_broken());

        let mut stream = users::table.load_stream::<User>(conn).await.unwrap();
        stream.next().await.unwrap().unwrap();
        drop(stream);
        let renamed = User { id: 1, name: "Eve".into() };
        assert_eq!(renamed.save_changes::<User>(conn).await.as_ref(), Ok(&renamed));
    }
}

#[tokio::test]
async fn a_query_may_be_dropped_or_cancelled() {
    for database in Database::on_every_server() {
        let conn = &mut connect(&database).await;
        let nap = |seconds| users::table.select(sql::<BigInt>(&format!("SLEEP({seconds})")));
        timeout(Duration::from_millis(20), nap(0.2).load::<i64>(conn)).await.unwrap_err();
        assert!(conn.is_broken());
        assert_eq!(
            diesel::select(sql::<Text>("'next'")).get_result(conn).await,
            Ok("next".to_owned())
        );

        let token = conn.cancel_token();
        let keep_cancelling = async {
            for _ in 0..300 {
                sleep(Duration::from_millis(100)).await;
                token.cancel_query().await.unwrap();
            }
        };
        tokio::select! {
            _ = nap(100.0).load::<i64>(conn) => {}
            () = keep_cancelling => panic!("the query was not stopped"),
        }
    }
}

#[tokio::test]
async fn a_deadlock_in_a_stream_ends_the_whole_transaction() {
    for database in Database::on_every_server() {
        let both = &Barrier::new(2);
        let cross = async |first: i32, second: i32| {
            let conn = &mut connect(&database).await;
            let lock = |id| users::table.filter(users::id.eq_any([id, 9])).for_update();
            let nested = async |conn: &mut AsyncMysqlConnection| -> QueryResult<_> {
                users::table.find(first).for_update().load::<User>(conn).await?;
                both.wait().await;
                lock(second).load::<User>(conn).await
            };
            let outcome = conn.transaction(async |conn| conn.transaction(nested).await).await;
            let count = conn.transaction(async |conn| users::table.count().get_result(conn).await);
            assert_eq!(count.await, Ok(2_i64));
            outcome.err()
        };
        let (one, other) = tokio::join!(cross(1, 2), cross(2, 1));
        assert!(matches!(
            one.xor(other),
            Some(Error::DatabaseError(Kind::SerializationFailure, _))
        ));
    }
}

#[test]
fn deadlines_hold_on_a_runtime_without_timers() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    for database in Database::on_every_server() {
        let outcome = runtime.block_on(async {
            let url = format!("{}?read-timeout=3s", database.url);
            let conn = &mut AsyncMysqlConnection::establish(&url).await.unwrap();
            diesel::sql_query("DO SLEEP(30)").execute(conn).await
        });
        assert!(outcome.unwrap_err().to_string().contains("timeout"));
    }
}

#[tokio::test]
async fn a_deadlock_that_a_dropped_future_missed_still_ends_the_transaction() {
    for database in Database::on_every_server() {
        let rename = |id, name| diesel::update(users::table.find(id)).set(users::name.eq(name));
        let (victim, other) = (&mut connect(&database).await, &mut connect(&database).await);
        // The server undoes the transaction that has changed less.
        other.begin_test_transaction().await.unwrap();
        let more = Vec::from_iter((3..50).map(|id| users::name.eq(id.to_string())));
        diesel::insert_into(users::table).values(more).execute(other).await.unwrap();
        rename(2, "b").execute(other).await.unwrap();
        let outcome = victim.transaction(async |victim| {
            rename(1, "a").execute(victim).await?;
            timeout(Duration::from_secs(2), rename(2, "c").execute(victim)).await.unwrap_err();
            rename(1, "d").execute(other).await?;
            diesel::insert_into(users::table).values(users::name.eq("stray")).execute(victim).await
        });
        assert!(matches!(outcome.await, Err(Error::DatabaseError(Kind::SerializationFailure, _))));
        assert_eq!(database.names(), ["Ada", "Bob"]);
    }
}
