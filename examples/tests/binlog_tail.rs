use serde_json::{Value, json};

use crate::support::{Private, example, succeeded};

#[test]
fn each_change_is_a_line_of_json() {
    let server = Private::start("tail");
    let sql = "CREATE TABLE t (id INT KEY, note TEXT, price DECIMAL(5, 2), raw BLOB);
        INSERT INTO t VALUES (1, 'é', 1.5, X'FF'); UPDATE t SET note = NULL;
        BEGIN; UPDATE t SET price = 9; CREATE TEMPORARY TABLE logs_it (n INT); ROLLBACK;
        DELETE FROM t";
    succeeded(example("query", &[&format!("{}?multi-statements=true", server.url), sql]));
    let tail = |more: &[&str]| {
        let output = example(
            "binlog_tail",
            &[&["--from-start", "--stop-at-end", &server.url], more].concat(),
        );
        let said = String::from_utf8(output.stderr.clone()).unwrap();
        let lines = String::from_utf8(succeeded(output)).unwrap();
        (Vec::from_iter(lines.lines().map(|line| line.parse::<Value>().unwrap())), said)
    };
    let row = |note| json!({ "id": 1, "note": note, "price": "1.50", "raw": { "hex": "ff" } });
    let line = |op, before: &Option<Value>, after: &Option<Value>| json!({ "op": op, "schema": "test", "table": "t", "before": before, "after": after });
    let (first, second) = (Some(row(Some("é"))), Some(row(None)));
    let expected = [
        line("insert", &None, &first),
        line("update", &first, &second),
        line("delete", &second, &None),
    ];
    assert_eq!(tail(&["--look-up-tables"]), (expected.into(), String::new()));

    let (unnamed, said) = tail(&[]);
    assert!(
        unnamed[0]["after"]["@2"] == "é" && said.contains("binlog_row_metadata"),
        "{unnamed:?}"
    );

    let mixed = "SET GLOBAL binlog_format = MIXED, SESSION binlog_format = MIXED; INSERT INTO t (id) VALUES (2)";
    succeeded(example("query", &[&format!("{}?multi-statements=true", server.url), mixed]));
    let output = example("binlog_tail", &["--from-start", "--stop-at-end", &server.url]);
    assert!(!output.status.success());
    assert!(String::from_utf8(output.stderr).unwrap().contains("binlog_format is MIXED"));
}
