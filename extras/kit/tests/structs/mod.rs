//! `mysql-kit structs`. What it writes for the schema here is kept, so that it is compiled.

#[allow(unreachable_pub)]
#[rustfmt::skip]
mod generated;

use mysql_blocking::{Connection, Value, query_as};

use self::generated::{EveryType, EveryTypeState, Option2, Table2024};
use crate::support::{Database, Folder};

const EXTREMES: &str = r#"INSERT INTO every_type VALUES (1, TRUE, 1, ~0, -128, 255, -32768, 65535, -8388608, 16777215,
    -2147483648, 4294967295, -9223372036854775808, -12345678901234567890.123456789012345678901234567890, 1.2345678, 1e308,
    2155, '9999-12-31', '-838:59:58.999999', '1000-01-01 00:00:00.000001', '2024-01-31 23:59:59.5', 'a', '😀', '', 'é',
    X'00FF', X'', X'80', 5, 'a,b', '{"a": [1, null]}', POINT(1, 2), GEOMETRYCOLLECTION(POINT(3, 4)), DEFAULT)"#;

#[test]
fn they_compile_and_keep_every_value() {
    for database in Database::on_every_server() {
        let mut conn = Connection::connect(database.url()).unwrap();
        conn.run_script("schema", &include_bytes!("1_schema.sql")[..]).unwrap();
        let written = Folder::package(&database).kit("structs --crate mysql-blocking");
        assert_eq!(written, (0, include_str!("generated.rs").into()), "{}", database.server);

        conn.query(EXTREMES, ()).execute().unwrap();
        conn.query("INSERT INTO every_type (truth, state) VALUES (FALSE, '')", ())
            .execute()
            .unwrap();
        let rows =
            query_as!(EveryType, conn, "SELECT * FROM every_type ORDER BY id").all().unwrap();
        assert_eq!([rows[0].state, rows[1].state], [EveryTypeState::ItSSo, EveryTypeState::Value]);
        conn.insert_many("every_type", &rows).unwrap();
        let stored: Vec<Vec<Value<'_>>> =
            conn.query("SELECT * FROM every_type ORDER BY id", ()).prepared().all().unwrap();
        assert_eq!([&stored[0][1..], &stored[1][1..]], [&stored[2][1..], &stored[3][1..]]);

        let [column_1st, user_id, user_id_2, größe, column, a_b_c] = [3, 4, 5, 6, 7, 8].map(Some);
        let odd = Option2 {
            r#type: 1,
            column_self: 2,
            column_1st,
            user_id,
            user_id_2,
            größe,
            column,
            a_b_c,
        };
        conn.insert_many("option", [&odd]).unwrap();
        assert_eq!(query_as!(Option2, conn, "SELECT * FROM `option`").one().unwrap(), odd);
        let viewed = query_as!(Table2024, conn, "SELECT * FROM `2024`").one().unwrap();
        assert_eq!(viewed.column_crate, 2);
    }
}

#[test]
fn the_types_of_one_server_alone() {
    for database in Database::on_every_server() {
        let folder = Folder::package(&database);
        let mut conn = Connection::connect(database.url()).unwrap();
        let session = conn.session();
        let (columns, expected) = match (session.is_mariadb(), session.major_version()) {
            (_, 9 | 11) => ("a VECTOR(2) NOT NULL, b INT INVISIBLE", "mysql_tokio::Vector"),
            (true, _) => ("a UUID NOT NULL, b INT INVISIBLE", "String"),
            (false, _) => ("a ENUM('😀', 'x') NOT NULL", "String"),
        };
        conn.query(format!("CREATE TABLE t ({columns})"), ()).execute().unwrap();
        let (_, code) = folder.kit("structs t");
        assert!(
            code.ends_with(&format!("pub struct T {{\n    pub a: {expected},\n}}\n")),
            "{code}"
        );
        assert!(folder.kit("structs u").1.contains("has no table u"));
    }
}

#[test]
fn a_view_is_doubted_as_a_query_is() {
    for database in Database::on_every_server() {
        let folder = Folder::package(&database);
        let run = |sql| database.inner.pool().query(sql, ()).execute().unwrap();
        run("CREATE TABLE t (id INT NOT NULL)");
        run("CREATE VIEW v AS SELECT id > ALL (SELECT NULLIF(id, 1) FROM t) x FROM t");
        assert!(folder.kit("structs").1.contains("pub x: Option<"));
        run("DROP TABLE t");
        assert!(folder.kit("structs").1.contains("cannot read the view v"));
    }
}
