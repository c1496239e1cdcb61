use super::*;
use crate::binlog::ColumnFacts;

const MYSQL: Dialect = Dialect { is_mariadb: false, version: 80036, folds_case: false };
const MARIADB: Dialect = Dialect { is_mariadb: true, version: 101_118, folds_case: false };

/// As the first release wrote it. It must stay readable.
const SAMPLE: &str = "1:mariadb:101118;d:shop:latin1:a;h:scratch:7;\
    x:copy:it%20is%20like%20%60a%60%2E%60b%60%2C%20which%20was%20not%20known;\
    t:users:utf8mb4:v;c:id:int8:ur;c:na%C3%AFve:var20::latin1;c:kind:enum:r::,a%20b,;\
    c:price:dec9.2;c:bio:text2;c:twice:int4:g;k:PRIMARY:p:0;k:n:u:1.5,2;k:bio:h:4;k:price:i:3";

/// The data of a query event from session 7, in the database `shop`.
fn event(error_code: u8, status: &[u8]) -> Vec<u8> {
    let head = [7, 0, 0, 0, 0, 0, 0, 0, 4, error_code, 0, status.len() as u8, 0];
    [&head, status, b"shop\0"].concat()
}

fn logged(sql: &str, dialect: Dialect) -> Logged {
    Logged::new(&event(0, &[4, 45, 0, 45, 0, 8, 0]), sql.as_bytes(), dialect)
}

fn after(dialect: Dialect, statements: &str) -> Schema {
    let mut schema = Schema::new(dialect);
    statements.split(';').for_each(|sql| schema.apply(&logged(sql, dialect)));
    schema
}

fn known(schema: &Schema) -> Vec<&str> {
    schema.tables().map(|(_, table)| table).collect()
}

/// `shop`.`t`, with no metadata and no `NOT NULL`.
fn map(types: &[u8], details: &[u8]) -> Table {
    let (count, len) = ([types.len() as u8], [details.len() as u8]);
    let data = [&[0; 8][..], b"\x04shop\0\x01t\0", &count, types, &len, details, &[0xFF]].concat();
    Table::decode(&data, false).unwrap()
}

#[test]
fn the_stored_form_stays() {
    let schema = after(
        MARIADB,
        "CREATE DATABASE shop; CREATE TEMPORARY TABLE scratch (a INT); CREATE TABLE copy LIKE a.b;
         CREATE TABLE users (id BIGINT UNSIGNED KEY, naïve VARCHAR(20) ASCII,
            kind ENUM('a b', '') NOT NULL, price DEC(9, 2), bio TEXT UNIQUE, twice INT AS (2),
            UNIQUE n (naïve(5), kind), KEY (price)) CHARSET utf8mb4 WITH SYSTEM VERSIONING",
    );
    assert_eq!(schema.to_string(), SAMPLE);
    assert_eq!(SAMPLE.parse::<Schema>().unwrap(), schema);
    assert_eq!(schema.primary_key("shop", "users"), Some(vec![0]));
}

#[test]
fn what_a_later_release_may_store_is_refused() {
    let changes = [
        ("1:mariadb", "2:mariadb"),
        ("mariadb", "tidb"),
        (":ur", ":urz"),
        ("int8", "int16"),
        ("latin1", "latin99"),
        (";k:n", ";z:n"),
        ("p:0", "p:0:more"),
        ("p:0", "p:6"),
        ("%C3", "%C"),
    ];
    for (old, new) in changes {
        assert!(SAMPLE.replacen(old, new, 1).parse::<Schema>().is_err(), "{new}");
    }
}

#[test]
fn each_statement_has_its_reach() {
    let cases = [
        ("INSERT LOW_PRIORITY IGNORE INTO a.t VALUES (1)", "a.t unbounded dml"),
        (
            "/* x */ SET STATEMENT a = (1) FOR /*!40000 UPDATE */ t SET a = 1",
            "shop.t unbounded dml",
        ),
        ("ANALYZE FORMAT=JSON DELETE FROM t", "shop.t unbounded dml"),
        ("DELETE x FROM t AS x", "unbounded dml"),
        ("SELECT `shop`.`f`()", "unbounded dml"),
        ("CREATE TABLE t (a INT) AS (SELECT 1)", "shop.t unbounded dml"),
        ("CREATE TABLE t AS VALUES ROW(1)", "shop.t unbounded dml"),
        ("CREATE TABLE t LIKE u", "shop.t"),
        ("CREATE TEMPORARY TABLE t (a INT)", ""),
        ("DROP /*!40005 TEMPORARY */ TABLE IF EXISTS t", ""),
        ("TRUNCATE t", "shop.t"),
        ("RENAME TABLE t TO u, v TO t", "shop.t shop.u shop.v moves"),
        ("ALTER TABLE t FROBNICATE, RENAME a.u", "shop.t a.u moves"),
        ("ALTER TABLE t EXCHANGE PARTITION p WITH TABLE u", "shop.t shop.u moves"),
        ("ALTER TABLE t IMPORT TABLESPACE", "shop.t moves"),
        ("ALTER DATABASE CHARSET latin1", "shop"),
        ("CREATE DEFINER=`a`@`b` PROCEDURE p() DROP TABLE t", ""),
        ("ANALYZE TABLE t", ""),
        ("/*!999999 DROP TABLE t */", ""),
        ("FROBNICATE t", "unbounded"),
    ];
    for (sql, expected) in cases {
        // However the first words are cut off, the answer is the same.
        for padding in [0, 5000].into_iter().chain(190..256) {
            let reach = logged(&format!("{}{sql}", " ".repeat(padding)), MARIADB).reach();
            let mut words: Vec<_> = reach.tables.iter().map(|(a, b)| format!("{a}.{b}")).collect();
            words.extend(reach.databases);
            let flags = [
                (reach.is_unbounded, "unbounded"),
                (reach.is_dml, "dml"),
                (reach.moves_rows, "moves"),
            ];
            words.extend(flags.iter().filter(|flag| flag.0).map(|flag| flag.1.into()));
            assert_eq!(words.join(" "), expected, "{sql} after {padding}");
        }
    }
}

#[test]
fn what_is_not_understood_is_never_guessed() {
    let start = "CREATE DATABASE shop; CREATE TABLE t (a INT); CREATE TABLE u (a INT)";
    for clause in
        ["ADD b HOLOGRAM", "ADD b INT SPARKLING", "DROP b", "ADD a INT", "CHARSET klingon"]
    {
        assert_eq!(known(&after(MYSQL, &format!("{start}; ALTER TABLE t {clause}"))), ["u"]);
    }
    assert!(known(&after(MYSQL, &format!("{start}; FROBNICATE t"))).is_empty());
    assert_eq!(
        known(&after(MYSQL, &format!("{start}; DROP TABLE t; RENAME TABLE a.b TO t"))),
        ["u"]
    );
    let mut schema = after(MYSQL, start);
    schema.apply(&Logged::new(&event(99, &[]), b"ALTER TABLE t ADD b INT", MYSQL));
    assert!(schema.ensure_known("shop", "t").unwrap_err().contains("error 99"));
    assert!(after(MYSQL, "CREATE TABLE t (a TEXT)").ensure_known("shop", "t").is_err());
}

#[test]
fn if_not_exists_creates_only_what_is_known_to_be_absent() {
    let create = "CREATE TABLE IF NOT EXISTS t (a INT)";
    assert!(known(&after(MYSQL, create)).is_empty());
    assert_eq!(known(&after(MARIADB, create)), ["t"]);
    let mut schema = after(MYSQL, &format!("CREATE DATABASE shop; {create}"));
    assert_eq!(known(&schema), ["t"]);
    schema.retain(|_, _| false);
    schema.apply(&logged(create, MYSQL));
    assert!(known(&schema).is_empty());
}

#[test]
fn forgetting_and_filling() {
    let today =
        after(MYSQL, "CREATE DATABASE shop; CREATE TABLE t (a INT); CREATE TABLE u (a INT)");
    let without = |sql| {
        let mut schema = today.clone();
        schema.forget(&logged(sql, MYSQL).reach());
        schema
    };
    assert_eq!(without("DELETE FROM t"), today);
    assert_eq!(known(&without("ALTER DATABASE shop CHARSET ascii")), ["t", "u"]);
    assert_eq!(known(&without("CREATE TABLE t SELECT 1")), ["u"]);
    assert!(known(&without("DROP DATABASE shop")).is_empty());
    let mut earlier = without("FROBNICATE");
    assert_eq!(earlier, Schema::new(MYSQL));
    earlier.define_table("shop", "t", "CREATE TABLE `t` (`a` int NOT NULL, PRIMARY KEY (`a`))");
    earlier.define_table("shop", "u", "nonsense");
    earlier.fill_from(&today);
    assert_eq!(["t", "u"].map(|it| earlier.primary_key("shop", it)), [Some(vec![0]), Some(vec![])]);
}

#[test]
fn names_are_folded_if_the_server_does_so() {
    let folding = Dialect { folds_case: true, ..MYSQL };
    let schema = after(folding, "CREATE TABLE Shop.T (a INT); RENAME TABLE t TO Users");
    assert_eq!(schema.tables().collect::<Vec<_>>(), [("shop", "users")]);
    assert_eq!(schema.ensure_known("SHOP", "USERS"), Ok(()));
    assert!(after(MYSQL, "CREATE TABLE T (a INT)").ensure_known("shop", "t").is_err());
}

#[test]
fn a_question_mark_that_the_server_shows_may_be_an_emoji() {
    let members = |set: &str| {
        let (mut schema, mut table) = (Schema::new(MYSQL), map(&[254], &[247, 1]));
        schema.define_table("shop", "t", &format!("CREATE TABLE t (a enum('?')) CHARSET={set}"));
        schema.complete(&mut table).unwrap();
        table.fields[0].members.clone()
    };
    assert_eq!([members("utf8mb4"), members("latin1")], [None, Some(vec![b"?".to_vec()])]);
}

#[test]
fn a_map_that_contradicts_the_definition_is_refused() {
    let char_3 = || map(&[254], &[254, 3]);
    for (sql_type, fits) in
        [("char(3)", true), ("char(4)", false), ("varchar(3)", false), ("longblob", false)]
    {
        let schema = after(MYSQL, &format!("CREATE TABLE t (a {sql_type}) CHARSET latin1"));
        assert_eq!(schema.complete(&mut char_3()).is_ok(), fits, "{sql_type}");
        let facts = ColumnFacts { sql_type: sql_type.into(), ..ColumnFacts::default() };
        assert_eq!(char_3().complete(&[facts]).is_ok(), fits, "{sql_type}");
    }
    for columns in ["a BINARY(3) NOT NULL", "a BINARY(3), b INT", "a CHAR(3) CHARSET utf8"] {
        let schema = after(MYSQL, &format!("CREATE TABLE t ({columns})"));
        assert!(schema.complete(&mut char_3()).unwrap_err().message().contains("sql_log_bin"));
    }
}

#[test]
fn damaged_input_causes_no_panic() {
    let statements = [
        "CREATE TABLE t (a INT KEY, b ENUM('x', 0x79) DEFAULT 'x', c TEXT(9), UNIQUE k (c(3), a))",
        "ALTER TABLE t CHANGE a é DEC(5, 2) /*!50000 AFTER b */, DROP c, CONVERT TO CHARSET utf32",
        "SET STATEMENT a = 1 FOR RENAME TABLE t TO `u`, users TO t /*M!999999 /* x */ */",
        "ALTER TABLE users ADD FOREIGN KEY (id) REFERENCES t (a), DROP SYSTEM VERSIONING",
        SAMPLE,
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut start: Schema = SAMPLE.parse().unwrap();
    start.apply(&logged(statements[0], MARIADB));
    for _ in 0..20_000 {
        let mut bytes = Vec::from(statements[rng.usize(..statements.len())]);
        for _ in 0..rng.u8(1..4) {
            let (at, from) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
            match rng.u8(..3) {
                0 => bytes[at] = bytes[from],
                1 => _ = bytes.remove(at),
                _ => bytes.insert(at, rng.u8(..)),
            }
        }
        let mut schema = String::from_utf8_lossy(&bytes).parse().unwrap_or_else(|_| start.clone());
        let status = [4, rng.u8(..), 0, 45, 0, 8, 0, rng.u8(..), rng.u8(..3), 0, 0, 0, 0, 0, 0, 0];
        schema.apply(&Logged::new(&event(0, &status[..7 + 9 * rng.usize(..2)]), &bytes, MARIADB));
        schema.primary_key("shop", "users");
        assert_eq!(schema.to_string().parse::<Schema>().unwrap(), schema);
    }
}
