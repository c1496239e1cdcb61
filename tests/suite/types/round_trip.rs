//! Random and extreme values of every type, sent and read back by both protocols.

use mysql_driver::{Result, Value};

use crate::support::Server;
use crate::support::random::{Kind, Rng, kinds};

test_on_every_server!(any_value_comes_back_as_it_was_sent);

const ROWS: usize = 60;

async fn any_value_comes_back_as_it_was_sent(server: &Server) -> Result<()> {
    let (kinds, mut rng) = (kinds(server), Rng::with_seed(1));
    let mut conn = server.connect().await?;
    conn.query(Kind::SESSION, ()).execute().await?;
    let columns = Kind::definitions(&kinds);
    conn.query(format!("CREATE TEMPORARY TABLE t (id INT KEY, {columns})"), ()).execute().await?;

    let insert = format!("INSERT INTO t VALUES (?{})", ", ?".repeat(kinds.len()));
    let mut sent = Vec::new();
    for id in 0..ROWS {
        let mut row = vec![Value::Int(id as i64)];
        row.extend(kinds.iter().map(|kind| kind.sample(&mut rng)));
        let query = conn.query(&insert, &row);
        let done = if id % 2 == 0 { query } else { query.text() }.execute().await?;
        assert_eq!(done.warning_count(), 0, "{:?}", conn.warnings().await?);
        sent.push(row);
    }

    for is_prepared in [false, true] {
        let query = conn.query("SELECT * FROM t ORDER BY id", ());
        let read: Vec<Vec<Value<'_>>> =
            if is_prepared { query.prepared() } else { query }.all().await?;
        assert_eq!(read.len(), ROWS);
        for (read, sent) in read.iter().zip(&sent) {
            for ((read, sent), kind) in read[1..].iter().zip(&sent[1..]).zip(&kinds) {
                let expected = match *sent {
                    // A text row has six digits of a FLOAT.
                    Value::Float(number) if !is_prepared => {
                        &Value::Float(format!("{number:.5e}").parse().unwrap())
                    }
                    _ => sent,
                };
                assert_eq!(read, expected, "{}, prepared: {is_prepared}", kind.sql);
            }
        }
    }
    Ok(())
}
