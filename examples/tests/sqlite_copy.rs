use std::thread;
use std::time::Duration;

use mysql_blocking::Connection;

use crate::support::{Private, command, example, succeeded};

#[test]
fn the_copy_carries_on_after_being_killed() -> Result<(), Box<dyn std::error::Error>> {
    let (server, rng) = (Private::start("copy"), &mut fastrand::Rng::with_seed(1));
    let file = format!("{}/copy-{}.db", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let mut conn = Connection::connect(format!("{}?multi-statements=true", server.url))?;
    let mut run = |sql: &str| conn.query(sql, ()).execute().map(drop);
    run("CREATE TABLE items (id INT KEY, price DECIMAL(9, 2), name VARCHAR(20) CHARSET latin1, at TIMESTAMP(3) NULL);
        INSERT INTO items SELECT seq, seq / 4, CONCAT('é', seq), NOW(3) FROM seq_1_to_20000;
        CREATE TABLE notes (text TEXT, UNIQUE (text)); CREATE TABLE gone (n INT)")?;
    let ddl = [
        "ALTER TABLE items MODIFY name VARCHAR(30) FIRST",
        "DROP TABLE gone",
        "CREATE TABLE made SELECT id FROM items LIMIT 7",
        "XA START 'x'; INSERT INTO notes VALUES ('in two phases'); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'",
    ];
    for round in 0..8 {
        let mut copier = command("sqlite_copy", &[&server.url, &file]).spawn()?;
        for _ in 0..rng.u8(5..40) {
            let [a, b] = [(); 2].map(|()| rng.u32(..20_000));
            run(&format!(
                "UPDATE items SET price = price + 1 WHERE id = {a}; DELETE FROM items WHERE id = {b};
                INSERT IGNORE INTO notes VALUES ('{a}'); DELETE FROM notes WHERE text LIKE '%{round}'"
            ))?;
            thread::sleep(Duration::from_millis(10));
        }
        assert!(copier.try_wait()?.is_none(), "it has ended by itself");
        copier.kill()?;
        copier.wait()?;
        ddl.get(round / 2).filter(|_| round % 2 == 1).map(|sql| run(sql)).transpose()?;
    }
    succeeded(example("sqlite_copy", &["--stop-at-end", &server.url, &file]));

    let copy = rusqlite::Connection::open(&file)?;
    let copied = |sql: &str| {
        copy.prepare(sql)?.query_map((), |row| row.get(0))?.collect::<Result<Vec<String>, _>>()
    };
    let tables = copied("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name")?;
    assert_eq!(tables, ["checkpoint ", "items", "made", "notes"]);
    for sql in [
        "SELECT CONCAT(id, '/', price, '/', name) FROM items ORDER BY id",
        "SELECT CONCAT(id, '') FROM made ORDER BY id",
        "SELECT text FROM notes ORDER BY text",
    ] {
        assert!(copied(sql)? == conn.query(sql, ()).all::<String>()?, "{sql}");
    }
    drop(copy);
    Ok(std::fs::remove_file(file)?)
}
