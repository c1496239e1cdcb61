//! `mysql-kit migrate`, also when it is killed.

use std::process::Stdio;
use std::thread;
use std::time::Duration;

use crate::support::{Database, Folder};

#[test]
fn steps_are_written_applied_and_undone() {
    let (folder, database) = (Folder::new(), &Database::on_every_server()[0]);
    folder.write(".env", format!("DATABASE_URL={}", database.url()));
    folder.write("migrations/0009_users.up.sql", "CREATE TABLE users (id INT)");
    folder.write("migrations/0009_users.down.sql", "DROP TABLE users");
    for (words, code, said) in [
        (
            "migrate new add-names",
            0,
            "migrations/0010_add_names.up.sql\nmigrations/0010_add_names.down.sql\n",
        ),
        ("migrate up --dry-run --to 9", 0, "-- 0009_users.up.sql\nCREATE TABLE users (id INT);\n"),
        (
            "migrate status",
            0,
            "9\t0009_users.up.sql\tpending\n10\t0010_add_names.up.sql\tpending\n",
        ),
        ("migrate up", 0, "applied 0009_users.up.sql\napplied 0010_add_names.up.sql\n"),
        ("migrate up --dir migrations", 0, "nothing to do\n"),
        ("migrate down", 0, "undid 0010_add_names.down.sql\n"),
        ("migrate down --to 0", 0, "undid 0009_users.down.sql\n"),
        (
            "migrate resolve 9 --run",
            1,
            "mysql-kit: no statement of version 9 is in doubt, and it is not half run\n",
        ),
    ] {
        assert_eq!(folder.kit(words), (code, said.into()), "{words}");
    }
    assert_eq!(database.column("SHOW TABLES"), ["_migration_history"]);
    let (_, first) = folder.kit("migrate new first --dir fresh");
    assert!(
        first.starts_with("fresh/2") && first.len() == "fresh/20260101000000_first.sql\n".len(),
        "{first}"
    );
}

#[test]
fn ddl_that_outlives_a_killed_migrator_is_not_run_again() {
    for database in Database::on_every_server() {
        let folder = Folder::new();
        folder.write(".env", format!("DATABASE_URL={}", database.url()));
        // Unlike a sleep, this does not look whether its client is still there.
        let slow =
            "ALTER TABLE slow ADD sum CHAR(64) AS (SHA2(REPEAT('a', 3000000 + n), 256)) STORED";
        let fill = format!("INSERT INTO slow VALUES (0){}", ", (0)".repeat(50));
        let step = format!("CREATE TABLE slow (n INT); {fill}; {slow}; ALTER TABLE slow ADD m INT");
        folder.write("migrations/1_slow.sql", step);
        let mut migrator = folder.command("migrate up").stdout(Stdio::null()).spawn().unwrap();
        let running = "SELECT info FROM information_schema.PROCESSLIST WHERE db = DATABASE() AND info LIKE 'ALTER TABLE slow ADD sum%'";
        while !database
            .inner
            .pool()
            .query(running, ())
            .all::<String>()
            .is_ok_and(|found| !found.is_empty())
        {
            assert!(migrator.try_wait().unwrap().is_none(), "it has ended too soon");
            thread::sleep(Duration::from_millis(5));
        }
        migrator.kill().unwrap();
        migrator.wait().unwrap();
        assert_eq!(
            folder.kit("migrate up"),
            (0, "applied 1_slow.sql\n".into()),
            "{}",
            database.server
        );
        assert_eq!(database.column("SELECT CONCAT(COUNT(sum), COUNT(m)) FROM slow"), ["510"]);
    }
}
