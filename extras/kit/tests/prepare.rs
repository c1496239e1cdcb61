//! `mysql-kit prepare`

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;
use std::{fs, thread};

use crate::support::{Database, Folder, manifest};

const USERS: &str = "CREATE TABLE users (id SERIAL, name TEXT NOT NULL, born DATE)";

fn package() -> (Database, Folder) {
    let database = Database::on_every_server().remove(0);
    database.inner.pool().query(USERS, ()).execute().unwrap();
    let folder = Folder::package(&database);
    (database, folder)
}

fn sql_of(folder: &Folder, package: &str) -> Vec<String> {
    folder.descriptions(package).into_iter().map(|described| described.sql).collect()
}

#[test]
fn every_query_that_the_compiler_would_see_is_found() {
    let (_database, folder) = package();
    folder.write("Cargo.toml", manifest("app") + "[workspace]\nmembers = ['other']");
    folder.write("other/Cargo.toml", manifest("other"));
    folder.write("other/src/main.rs", r#"query!(db, "DO 9");"#);
    let root = r##"
        mod a; #[cfg(windows)] #[path = "far/b.rs"] mod b; mod missing; mod inline { mod c; }
        // query!(db, "in a comment");
        /// ```
        /// # query!(db, "DO 1");
        /// ```
        /// ```ignore
        /// query!(db, "ignored");
        /// ```
        fn f() {
            sqlx::query!("theirs", "x"); query!("theirs too", "x"); "query!(db, \"in a string\")";
            assert!(lib::query_as!(Map<A, B>, &mut *tx, "DO " + r#"2"#, "no SQL").await);
            query_scalar!(db, file = "saved.sql"); include!("part.rs");
        }"##;
    folder.write("src/lib.rs", root);
    folder.write("src/a.rs", "\u{FEFF}mod d; query!(db, \"DO\r\n3\");");
    for (number, file) in
        (4..).zip(["src/a/d/mod.rs", "src/far/b.rs", "src/inline/c.rs", "src/part.rs"])
    {
        folder.write(file, format!("query!(db, \"DO {number}\");"));
    }
    folder.write("src/unused.rs", r#"query!(db, "in no module");"#);
    folder.write(
        "saved.sql",
        Vec::from_iter("\u{FEFF}DO 8;\r\n".encode_utf16().flat_map(u16::to_le_bytes)),
    );
    assert_eq!(folder.kit("prepare"), (0, "9 queries, 9 file(s) changed\n".into()));
    assert_eq!(
        sql_of(&folder, ""),
        ["DO\n3", "DO 1", "DO 2", "DO 4", "DO 5", "DO 6", "DO 7", "DO 8;\n"]
    );
    assert_eq!(sql_of(&folder, "other"), ["DO 9"]);
}

#[test]
fn macros_are_told_apart_by_their_imports_and_found_in_all_documentation() {
    let (_database, folder) = package();
    folder.write("Cargo.toml", manifest("app") + "[dependencies]\nd1-worker = '1'");
    folder.write(
        "README.md",
        "~~~rust\nquery!(db, \"DO 1\");\n~~~\n````\nquery!(db, \"DO 2\");\n````",
    );
    let root = r#"#![doc = include_str!("../README.md")]
        use {std::fs, mysql_tokio::query as q}; use sqlx::{FromRow, query_as};
        /** ```
        query!(db, "DO 3");
        ``` */
        fn f() { q!(db, "DO 4"); query_as!(T, "theirs"); d1_worker::query!(db, "theirs"); }"#;
    folder.write("src/lib.rs", root);
    assert_eq!(folder.kit("prepare").0, 0);
    assert_eq!(sql_of(&folder, ""), ["DO 1", "DO 2", "DO 3", "DO 4"]);
}

#[test]
fn text_is_expected_only_beside_a_column() {
    let (_database, folder) = package();
    for (sql, expected) in [
        ("DELETE FROM users WHERE ? = name OR name BETWEEN ? AND ? OR name LIKE ?", "TTTT"),
        ("INSERT INTO users (name) VALUES (?), (?), (CONCAT(?, ?))", "TT--"),
        ("SET @id = ?, SESSION wait_timeout = ?", "--"),
        ("SELECT @id := ?, ?", "--"),
    ] {
        folder.write("src/lib.rs", format!("query!(db, {sql:?});"));
        assert_eq!(folder.kit("prepare").0, 0);
        let arguments = folder.descriptions("").remove(0).arguments;
        let marks = arguments.iter().map(|it| if it.kind == Some("Text") { 'T' } else { '-' });
        assert_eq!(String::from_iter(marks), expected, "{sql}");
    }
}

#[test]
fn marks_in_a_columns_own_name_override_nothing() {
    for database in Database::on_every_server() {
        database
            .inner
            .pool()
            .query("CREATE TABLE t (`paid?` INT, `dc:title` TEXT)", ())
            .execute()
            .unwrap();
        let folder = Folder::package(&database);
        folder.write("src/lib.rs", r#"query!(db, "SELECT *, `paid?` AS `paid!` FROM t");"#);
        assert_eq!(folder.kit("prepare").0, 0);
        let columns = folder.descriptions("").remove(0).columns;
        assert_eq!(Vec::from_iter(columns.iter().map(|it| it.is_verbatim)), [true, true, false]);
    }
}

#[test]
fn bad_sql_is_named_and_costs_no_description() {
    let (database, folder) = package();
    folder.write(
        "src/lib.rs",
        "\n\nquery!(db, \"SELECT name FROM users\");\nquery!(db, \"DELETE FROM users\");",
    );
    database.inner.pool().query("INSERT INTO users (name) VALUES ('kept')", ()).execute().unwrap();
    assert_eq!(folder.kit("prepare").0, 0);
    assert_eq!(database.column("SELECT name FROM users"), ["kept"]);
    for (source, cause) in [
        (
            "\n\nquery!(db, \"SELECT nmae FROM users\");",
            "src/lib.rs:3: ERROR 1054 (42S22): Unknown column 'nmae'",
        ),
        ("query!(db, \"SELECT ?, :a\");", "src/lib.rs:1: a statement cannot mix"),
        ("query!(db, file = \"gone.sql\");", "src/lib.rs:1: cannot read gone.sql"),
        ("\nquery!(db, \"DO 1", "src/lib.rs:2: a quote"),
        (&("(".repeat(300) + &")".repeat(300)), "it nests more than 256 deep"),
    ] {
        folder.write("src/lib.rs", source);
        let (code, said) = folder.kit("prepare");
        assert!(code == 1 && said.contains(cause), "{said}");
        assert_eq!(sql_of(&folder, "").len(), 2);
    }
}

#[test]
fn a_check_fails_on_what_is_stale_and_writes_nothing() {
    let (database, folder) = package();
    let check = |cause: &str| {
        let before = folder.descriptions("");
        let (code, said) = folder.kit("prepare --check");
        assert!(code == 1 && said.contains(cause) && folder.descriptions("") == before, "{said}");
        assert_eq!([folder.kit("prepare").0, folder.kit("prepare --check").0], [0, 0]);
    };
    folder.write("src/lib.rs", r#"query!(db, "SELECT * FROM users");"#);
    check("src/lib.rs:1: its description is missing or stale");
    database.inner.pool().query("ALTER TABLE users MODIFY name TEXT", ()).execute().unwrap();
    check("src/lib.rs:1: its description is missing or stale");
    // Neither a move nor a checkout's line ends are a change, so merges do not conflict.
    let file = fs::read_dir(folder.0.join(".mysql")).unwrap().next().unwrap().unwrap().path();
    fs::write(&file, fs::read_to_string(&file).unwrap().replace('\n', "\r\n")).unwrap();
    folder.write("src/lib.rs", "\nfn f() { query!(other, \"SELECT * FROM users\") }");
    assert_eq!(folder.kit("prepare --check").0, 0);
    folder.write("src/lib.rs", "");
    check("no query has it");
}

#[test]
fn a_package_chooses_its_types() {
    let (_database, folder) = package();
    folder.write("src/lib.rs", r#"query!(db, "SELECT u.id AS owner, name, born FROM users u");"#);
    let choose = |types: &str| {
        folder.write("Cargo.toml", manifest("app") + "[package.metadata.mysql.types]\n" + types);
        folder.kit("prepare")
    };
    assert_eq!(choose("users.id = 'crate::Id'\nDATE = 'Day'").0, 0);
    let columns = folder.descriptions("").remove(0).columns;
    assert_eq!(
        Vec::from_iter(columns.iter().map(|it| it.mapped_to.as_deref())),
        [Some("crate::Id"), None, Some("Day")]
    );
    assert!(choose("'users.ids' = 'Id'").1.contains("users.ids, which is no column"));
    assert!(choose("DAET = 'Day'").1.contains("`DAET` in metadata.mysql.types is neither"));
}

#[test]
fn what_is_plainly_never_null_needs_no_option() {
    for database in Database::on_every_server() {
        database.inner.pool().query(USERS, ()).execute().unwrap();
        database
            .inner
            .pool()
            .query("CREATE VIEW ones AS SELECT 1 one FROM users", ())
            .execute()
            .unwrap();
        let elsewhere = Database::on(&database.server);
        let view =
            "CREATE VIEW sums AS SELECT COUNT(*) c FROM (SELECT 1 n) t GROUP BY n WITH ROLLUP";
        elsewhere.inner.pool().query(view, ()).execute().unwrap();
        let folder = Folder::package(&database);
        let mut cases = vec![
            ("SELECT * FROM users", "!!?"),
            ("SELECT a.name, b.name b FROM users a LEFT JOIN users b ON FALSE", "!?"),
            ("SELECT COUNT(*), MAX(id) m, IFNULL(SUM(id), 0) AS s FROM users", "!?!"),
            ("SELECT name, COUNT(*) FROM users GROUP BY name", "!!"),
            ("SELECT name, COUNT(*) FROM users GROUP BY name WITH ROLLUP", "?!"),
            ("SELECT id, (SELECT MAX(id) FROM users), EXISTS (SELECT 1) FROM users", "!?!"),
            ("SELECT users.one FROM users u LEFT JOIN (SELECT 1 one) users ON FALSE", "?"),
            ("SELECT users.one FROM users u LEFT JOIN ones AS users ON FALSE", "?"),
            ("SELECT JSON_DEPTH(name) FROM users", "?"),
            ("SELECT id, name AS sums FROM users", "!!"),
            ("SELECT id, id n FROM users UNION SELECT 1, NULL", "!?"),
        ];
        if database.column("SELECT VERSION()")[0].contains("MariaDB") {
            cases.push(("SELECT id, (SELECT MAX(u.id) FROM users LIMIT 1) FROM users u", "??"));
            cases.push(("INSERT INTO users (name) VALUES (:name) RETURNING id, born;", "!?"));
        }
        for (sql, expected) in cases {
            folder.write("src/lib.rs", format!("query!(db, {sql:?});"));
            assert_eq!(folder.kit("prepare").0, 0);
            let columns = folder.descriptions("").remove(0).columns;
            let marks = columns.iter().map(|column| if column.may_be_null { '?' } else { '!' });
            assert_eq!(String::from_iter(marks), expected, "{sql} on {}", database.server);
        }
    }
}

#[test]
fn a_watch_follows_the_sources_and_the_migrations() {
    let database = Database::on_every_server().remove(0);
    let folder = Folder::package(&database);
    let mut command = folder.command("prepare --watch --migrations migrations");
    let mut watch = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut complaints = BufReader::new(watch.stderr.take().unwrap()).lines().map(Result::unwrap);
    let outcome = thread::scope(|scope| {
        let steps = scope.spawn(|| {
            assert_eq!(said.next().unwrap(), "0 queries, 0 file(s) changed");
            folder.write("src/lib.rs", r#"query!(db, "SELECT name FROM users");"#);
            assert!(complaints.next().unwrap().contains("ERROR 1146"));
            folder.write("migrations/1_users.sql", USERS);
            assert!(said.any(|line| line == "1 query, 1 file(s) changed"));
        });
        // The kill ends a wait for a line that never comes.
        (0..600)
            .take_while(|_| !steps.is_finished())
            .for_each(|_| thread::sleep(std::time::Duration::from_millis(100)));
        watch.kill().and_then(|()| watch.wait()).unwrap();
        steps.join()
    });
    outcome.unwrap();
    assert!(database.column("SHOW TABLES").is_empty());
}

#[test]
fn the_descriptions_in_this_repository_are_current() {
    let is_modern_mysql = |it: &Database| {
        it.inner
            .pool()
            .query("SELECT @@version NOT LIKE '%Maria%' AND @@version NOT LIKE '5%'", ())
            .one()
            .unwrap()
    };
    let database =
        Database::on_every_server().into_iter().find(is_modern_mysql).expect("they are MySQL 9's");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    for (package, migrations) in [
        ("examples/todos", "migrations"),
        ("extras/kit", "tests/structs"),
        ("mysql-proto/derive", "../../tests/suite/checked"),
        ("tests", "suite/checked"),
    ] {
        let words = format!("prepare --check --migrations {migrations} --url {}", database.url());
        let output =
            Folder::new().command(&words).current_dir(root.join(package)).output().unwrap();
        assert!(
            output.status.success(),
            "in {package}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
