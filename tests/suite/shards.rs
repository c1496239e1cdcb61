//! Logical shards that share a pool.

use mysql_driver::migrate::Migrations;
use mysql_driver::{Result, TransactionOptions, Value};

use crate::support::{Pool, Server, TestRuntime};

type Shards = mysql_driver::Shards<TestRuntime>;

test_without_server!(the_hash_never_changes);
test_on_every_server!(the_server_can_work_out_the_hash, each_borrower_is_in_its_own_database);

fn unconnected(count: usize) -> Result<Shards> {
    let pool = Pool::new("mysql://127.0.0.1:1")?;
    Shards::new((0..count).map(|_| (&pool, "none")))
}

/// The vectors of the format `shards/1`.
async fn the_hash_never_changes() -> Result<()> {
    let shards = unconnected(1000)?;
    let index_of = |key: Value<'_>| shards.index_of(key);
    for (key, index) in [
        (Value::Int(0), 40),
        (Value::Int(-1), 380),
        (Value::UInt(42), 637),
        (Value::Text("42".into()), 637),
        (Value::Text("Zoë".into()), 48),
        (Value::Bytes(vec![0, 0xFF].into()), 29),
    ] {
        assert_eq!(index_of(key)?, index);
    }
    assert!(
        index_of(Value::Null).is_err()
            && index_of(Value::Double(1.0)).is_err()
            && unconnected(0).is_err()
    );
    Ok(())
}

async fn the_server_can_work_out_the_hash(server: &Server) -> Result<()> {
    let (shards, mut conn) = (unconnected(7)?, server.connect().await?);
    for key in -5..20 {
        let sql = "SELECT CAST(CONV(LEFT(SHA2(?, 256), 16), 16, 10) AS UNSIGNED) % 7";
        assert_eq!(conn.query(sql, (key,)).text().one::<usize>().await?, shards.index_of(key)?);
    }
    Ok(())
}

async fn each_borrower_is_in_its_own_database(server: &Server) -> Result<()> {
    let names = [(); 3].map(|()| server.create("DATABASE", "").unwrap());
    let steps = Migrations::from_files([("1_t.sql", "CREATE TABLE t (id INT KEY)")])?;
    for home in ["test", ""] {
        let pool = Pool::new(server.options().database(home).pool_max(2))?;
        let shards = Shards::new(names.iter().map(|name| (&pool, name)))?;
        for applied in shards.migrate(&steps).await {
            assert_eq!(applied?.len(), usize::from(home == "test"));
        }
        for id in 0..12 {
            let (shard, name) = (shards.of(id)?, &names[shards.index_of(id)?]);
            let mut conn = shard.get().await?;
            conn.reset().await?;
            assert_eq!(conn.query("SELECT DATABASE()", ()).one::<String>().await?, *name);
            drop(conn);
            shard
                .transaction(TransactionOptions::new(), async |tx| {
                    tx.query("REPLACE t VALUES (?)", (id,)).await
                })
                .await?;
            // This makes the pool reset the session.
            assert_eq!(&shard.query("SELECT @name := DATABASE()", ()).one::<String>().await?, name);
            let own: Option<String> = pool.query("SELECT DATABASE()", ()).one().await?;
            assert_eq!(own.as_deref().unwrap_or_default(), home);
        }
        let found = shards.each(|shard| shard.query("SELECT id FROM t", ()).all::<i32>()).await;
        for (index, ids) in found.into_iter().enumerate() {
            assert_eq!(
                ids?,
                Vec::from_iter((0..12).filter(|id| shards.index_of(id).unwrap() == index))
            );
        }
        let some =
            Shards::new([(&pool, &*names[0]), (&pool, "no_such_shard"), (&pool, &*names[1])])?;
        let outcomes = some.each(|shard| shard.query("DO 1", ()).execute()).await;
        let codes =
            Vec::from_iter(outcomes.iter().map(|it| it.as_ref().err().and_then(|why| why.code())));
        assert_eq!(codes, [None, Some(1049), None]);
    }
    Ok(())
}

#[cfg(feature = "servers")]
#[test]
fn blocking_shards_run_side_by_side() -> Result<()> {
    let pool = mysql_blocking::Pool::new(Server::all()[0].options())?;
    let shards = mysql_blocking::Shards::new([(&pool, "test"), (&pool, "mysql")])?;
    let both = std::sync::Barrier::new(2);
    let names = shards.each(|shard| {
        both.wait();
        shard.query("SELECT DATABASE()", ()).one::<String>()
    });
    assert_eq!(names.into_iter().collect::<Result<Vec<_>>>()?, ["test", "mysql"]);
    Ok(())
}
