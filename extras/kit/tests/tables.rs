//! Export and import.

use mysql_blocking::{Connection, Value};

use crate::random::{Kind, Rng, kinds};
use crate::support::{Database, Folder, Server};

fn run(database: &Database, sql: &str) {
    database.inner.pool().query(sql, ()).execute().unwrap();
}

fn export(folder: &Folder, arguments: &str, sql: &str) -> Vec<u8> {
    let output = folder.command(&format!("export {arguments}")).arg(sql).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn folder_for(url: &str) -> Folder {
    let folder = Folder::new();
    folder.write(".env", format!("DATABASE_URL='{url}'"));
    folder
}

#[test]
fn every_type_comes_back_as_it_was() {
    for (seed, database) in (0..).zip(Database::on_every_server()) {
        let mut conn = Connection::connect(database.url() + "?client-side-binding=true").unwrap();
        let (kinds, rng) = (kinds(&Server(conn.session().clone())), &mut Rng::with_seed(seed));
        let settings = "time-zone=%2B00:00&session-variables=sql_mode=ALLOW_INVALID_DATES";
        let folder = folder_for(&format!("{}?{settings}", database.url()));
        conn.query(Kind::SESSION, ()).execute().unwrap();
        run(&database, &format!("CREATE TABLE a (id INT KEY, {})", Kind::definitions(&kinds)));
        let row = |id| {
            Vec::from_iter(
                [Value::Int(id)].into_iter().chain(kinds.iter().map(|it| it.sample(rng))),
            )
        };
        conn.insert_many("a", (0..150).map(row)).unwrap();
        for format in ["csv", "tsv"] {
            run(&database, &format!("CREATE TABLE {format} LIKE a"));
            folder.write("rows", export(&folder, &format!("--format {format}"), "SELECT * FROM a"));
            let imported = folder.kit(&format!("import --table {format} rows"));
            assert_eq!(imported, (0, "imported 150 rows\n".into()), "{}", database.server);
            let [before, after] = ["a", format].map(|table| {
                let all = conn.query(format!("SELECT * FROM {table} ORDER BY id"), ()).prepared();
                all.all::<Vec<Value<'_>>>().unwrap().concat()
            });
            assert_eq!(before.len(), after.len());
            let difference = before.iter().zip(&after).enumerate().find(|(_, (a, b))| a != b);
            let kind = difference.map(|(at, _)| &kinds[at % (kinds.len() + 1) - 1].sql);
            assert!(
                difference.is_none(),
                "{kind:?} on {}: {:.500}",
                database.server,
                format!("{difference:?}")
            );
        }
    }
}

#[test]
fn a_column_alone_keeps_its_nulls_and_blanks() {
    let database = Database::on_every_server().remove(0);
    let folder = folder_for(&database.url());
    let texts = [
        None,
        Some(""),
        Some(" "),
        Some(r"\N"),
        Some("t"),
        Some("a,b;c\td|"),
        Some("\"\r\n\r"),
        Some("=1"),
    ];
    run(&database, "CREATE TABLE a (t TEXT)");
    database.inner.pool().insert_many("a", texts.map(|text| (text,))).unwrap();
    for format in ["csv", "tsv"] {
        run(&database, &format!("CREATE TABLE {format} LIKE a"));
        folder.write("rows", export(&folder, &format!("--format {format}"), "SELECT * FROM a"));
        assert_eq!(folder.kit(&format!("import --table {format} rows")).0, 0);
        let back = database
            .inner
            .pool()
            .query(format!("SELECT t FROM {format}"), ())
            .all::<Option<String>>();
        assert_eq!(back.unwrap(), texts.map(|text| text.map(str::to_owned)));
    }
    let safe = export(&folder, "--for-spreadsheets", "SELECT '=1' `@`, -1 n, NULL z");
    assert_eq!(String::from_utf8(safe).unwrap(), "\u{FEFF}\"'@\",\"n\",\"z\"\r\n\"'=1\",-1,\r\n");
}

const PEOPLE: &str = "CREATE TABLE people (id INT KEY, first_name VARCHAR(5) NOT NULL, pay DECIMAL(8, 2), born DATE)";
const ALL: &str = "SELECT CONCAT_WS('|', id, first_name, pay, born) FROM people ORDER BY id";

#[test]
fn files_as_spreadsheets_save_them() {
    let database = Database::on_every_server().remove(0);
    let folder = folder_for(&database.url());
    run(&database, PEOPLE);
    let clean = "id,first_name,pay,born\n1,Zoë,1234.5,2024-01-31\n2,,,\n";
    let german = "sep=;\r\nStaff, 2024;;;;\r\n;;;;\r\nBorn;First Name; ID ;Pay;\r\n2024/1/31;Zoë;1;1.234,50;\r\n;;;;\r\n;;2;;";
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (flags, bytes) in [
        ("", clean.into()),
        ("", format!("\u{FEFF}{}", clean.replace('\n', "\r")).into()),
        ("", german.into()),
        ("", utf16(&format!("\u{FEFF}{}", clean.replace(',', "\t")))),
        ("", utf16(clean)),
        ("--encoding windows-1252 ", clean.chars().map(|letter| letter as u8).collect()),
    ] {
        folder.write("f", &bytes);
        assert_eq!(
            folder.kit(&format!("import {flags}--table people f")),
            (0, "imported 2 rows\n".into())
        );
        assert_eq!(database.column(ALL), ["1|Zoë|1234.50|2024-01-31", "2|"]);
        run(&database, "DELETE FROM people");
    }
}

#[test]
fn a_bad_row_is_named_by_its_line_and_leaves_nothing() {
    for database in Database::on_every_server() {
        let folder = folder_for(&database.url());
        run(&database, PEOPLE);
        let good = String::from_iter((10..9000).map(|id| format!("{id};\"a\r\nb\";;\r\n")));
        for (last, cause) in [
            (&b"10;x;;"[..], "line 17982: ERROR 1062"),
            (b"1;too long;;", "line 17982: ERROR 1406"),
            (b"1;x;1.234;", "may be 1.234 or 1234"),
            (b"1;x;0,125;", "would be rounded"),
            (b"1;x;;01/02/03", "write a date as"),
            (b"1;x", "line 17982 has 2 cell(s)"),
            (b"1;\"x;;\r\n2;y;;", "never closed"),
            (b"1;Zo\xEB;;", "--encoding"),
        ] {
            folder.write("f", [b"id;first_name;pay;born\r\n", good.as_bytes(), last].concat());
            let (code, said) = folder.kit("import --table people f");
            assert!(code == 1 && said.contains(cause) && said.contains("line 17982"), "{said}");
            assert!(database.column(ALL).is_empty());
        }
        folder.write("f", "id,frist_name\n1,x");
        assert!(folder.kit("import --table people f").1.contains(r#"no column "frist_name""#));
    }
}

#[test]
fn what_could_be_misread_is_refused() {
    let database = Database::on_every_server().remove(0);
    let folder = folder_for(&database.url());
    run(
        &database,
        "CREATE TABLE t (n INT, d DECIMAL(9, 3), f FLOAT(7, 2), b BIT(64), y YEAR, k TEXT, v TEXT)",
    );
    for (file, cause) in [
        (&b"k\tn\na\t25.000"[..], "may be 25.000 or 25000"),
        (b"k\td\na\t1.234\nb\t12,50", "the other decimal mark"),
        (b"k,value\na,1\nk,v\nc,3", r#"no column "value""#),
        (b"Customers\nAl\nBo\nK\nCy", "line 2 may be data"),
        (b"f\n1.2345", "would be rounded"),
        (b"b\n-1", "negative"),
        (b"y\ntrue", "not a number"),
        (b"k, v\nAl, \"X\"", "a space stands before its quote"),
        (b"k,v\na,1\n\xEF\xBB\xBFk,v\nb,2", "line 3 is the header of another file"),
        (b"\xFF\xFEk\0\n\0\0\xD8", "no text in the file's encoding"),
    ] {
        folder.write("f", file);
        let (code, said) = folder.kit("import --table t f");
        assert!(code == 1 && said.contains(cause), "{said}");
    }
}

#[test]
fn no_setting_of_the_session_changes_a_value() {
    for database in Database::on_every_server() {
        let is_mariadb = database.column("SELECT VERSION()")[0].contains("MariaDB");
        let mode = if is_mariadb { ",sql_mode=EMPTY_STRING_IS_NULL" } else { "" };
        let settings = "client-side-binding=true&charset=latin1&session-variables=autocommit=0,sql_select_limit=0";
        let folder = folder_for(&format!("{}?{settings}{mode}", database.url()));
        run(&database, "CREATE TABLE t (f FLOAT, s VARCHAR(3))");
        folder.write("f", "f,s\n1,long");
        assert!(folder.kit("import --table t f").1.contains("ERROR 1406"));
        let file = "f,s\r\n1.2345678,😀\r\n";
        folder.write("f", format!("{file}\u{1A}"));
        assert_eq!(folder.kit("import --table t f"), (0, "imported 1 row\n".into()));
        assert_eq!(export(&folder, "--format csv", "SELECT * FROM t"), file.as_bytes());
    }
}
