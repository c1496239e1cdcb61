//! Where a script's statements end, however it is saved and cut into pieces.

use mysql_proto::Result;
use mysql_proto::script::{Quoting, Splitter};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::seeded;

fn split_as(file: &[u8], piece: usize, quoting: Quoting) -> Result<Vec<(u64, Vec<u8>)>> {
    let (mut splitter, mut found) = (Splitter::new(), Vec::new());
    for piece in file.chunks(piece).map(Some).chain([None]) {
        match piece {
            Some(piece) => splitter.feed(piece)?,
            None => splitter.end()?,
        }
        while let Some(statement) = splitter.next(quoting)? {
            found.push((statement.line, statement.sql.to_vec()));
        }
    }
    Ok(found)
}

fn split(script: &str) -> Vec<String> {
    let found = split_as(script.as_bytes(), 5, Quoting::default()).unwrap();
    found.into_iter().map(|(_, sql)| String::from_utf8(sql).unwrap()).collect()
}

#[test]
fn statements_end_where_the_official_client_ends_them() {
    let cases: &[(&str, &[&str])] = &[
        ("a;; b ;\n-- c;\n#d;\n/* e; */", &["a", "b"]),
        ("--a;\nb--1;c -- d;\n e", &["b--1", "c -- d;\n e"]),
        ("/*!40101 SET a */;/*!50003 b; c */", &["/*!40101 SET a */", "/*!50003 b", "c */"]),
        ("/*M!999999\\- enable the sandbox mode */\na;", &["a"]),
        ("DELIMITER /*!*/;\n/*!\\C utf8mb4 *//*!*/;\na\n/*!*/;", &["a"]),
        ("delimiter $$ -- why\nEND$$ a; b;$$\nDELIMITER ';'\nc;", &["END", "a; b", "c"]),
        ("SELECT\ndelimiter FROM t; a\\G b \\N\\g", &["SELECT\ndelimiter FROM t", "a", "b \\N"]),
        ("use db\nUSE `a b`;\nUSE\nc; users", &["use db", "USE `a b`", "USE\nc", "users"]),
        ("`a\\`; 'b\\';'; \"c\"\";\"", &["`a\\`", "'b\\';'", "\"c\"\";\""]),
        ("a;\u{FEFF}b;\x1A", &["a", "b"]),
        ("BEGIN; a; COMMIT", &["BEGIN", "a", "COMMIT"]),
    ];
    for (script, expected) in cases {
        assert_eq!(split(script), *expected, "{script}");
    }
    let plain = split_as(b"'a\\'; b", 1, Quoting::default().without_backslash_escapes());
    assert_eq!(plain.unwrap(), [(1, b"'a\\'".into()), (1, b"b".into())]);
}

#[test]
fn a_stored_program_needs_no_delimiter() {
    for program in [
        "CREATE PROCEDURE p(begin INT) BEGIN END",
        "CREATE PROCEDURE IF NOT EXISTS p() SELECT begin, end FROM t FOR UPDATE",
        "CREATE FUNCTION f() RETURNS CHAR(3) DETERMINISTIC RETURN IF(a, REPEAT('x', 2), CASE WHEN b THEN 1 END)",
        "CREATE DEFINER = `a`@`%` FUNCTION f(n INT) RETURNS INT READS SQL DATA BEGIN DECLARE begin INT; RETURN CASE WHEN n THEN IF(n, 1, 2) ELSE CASE n WHEN 1 THEN 2 END END; END",
        "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW IF (NEW.end > 1) THEN SET NEW.begin = 1; ELSEIF b THEN BEGIN DO 1; END; ELSE DO IF(1, 2, 3); END IF",
        "CREATE OR REPLACE TRIGGER t AFTER INSERT OR UPDATE ON a FOR EACH ROW FOLLOWS u BEGIN DROP TEMPORARY TABLE IF EXISTS x; END",
        "CREATE PROCEDURE p() outer_loop: BEGIN DECLARE CONTINUE HANDLER FOR NOT FOUND BEGIN SET a = 1; END; DECLARE c CURSOR FOR SELECT 1; l: LOOP LEAVE l; END LOOP l; REPEAT IF a THEN DO 1; END IF; UNTIL a END REPEAT; CASE a WHEN 1 THEN WHILE b DO IF c THEN DO 1; END IF; END WHILE; END CASE; END outer_loop",
        "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN START TRANSACTION; COMMIT; END",
        "BEGIN NOT ATOMIC IF a THEN DO 1; END IF; FOR i IN 1..3 DO DO i; END FOR; END",
        "CREATE TABLE event (begin INT)",
        "ALTER TABLE t ADD begin INT",
    ] {
        assert_eq!(split(&format!("{program};\nnext; {program}")), [program, "next", program]);
    }
}

#[test]
fn what_cannot_be_read_is_named_with_its_line() {
    let cases: &[(&[u8], &str)] = &[
        (b"a;\nb\n'c;\nd", "line 3: a quote is never closed"),
        (b"a;\n/* b;\n\n", "line 2: a comment is never closed"),
        (b"\nDELIMITER\na", "line 2: DELIMITER takes"),
        (b"source other.sql", "line 1: of the official client's own commands"),
        (b"\\! rm x", "line 1: of the official client's own commands"),
        (b"\x1F\x8B\x08\0", "it is compressed"),
        (b"\xFF\xFE\0\0a\0\0\0", "UTF-32"),
        (b"\xFF\xFEa\0b", "in the middle of a character"),
    ];
    for (file, part) in cases {
        let error = split_as(file, 3, Quoting::default()).unwrap_err();
        assert!(error.message().contains(part), "{error}");
    }
}

/// Parts of statements, none of which ends one.
const PARTS: &[&str] = &[
    "x",
    " é😀",
    " 1-1",
    "\n y",
    " ';'",
    " '\\';//'",
    " 'a''b'",
    " \"\\\\\"",
    " `;\\`",
    " 'two\nlines;'",
    " /* ;' */ z",
    " -- ;\"\n z",
    " #;\n z",
    " /*!50000 z */",
    " /*+ ; */ z",
    " delimiter",
];
const GAPS: &[&str] = &["", " ", "\n", "\n\n-- it's\n", "/* \"\n */", "# a;\n"];

prop_compose! {
    /// A script, and each of its statements with its line.
    fn script()(all in vec((select(GAPS), vec(select(PARTS), 0..6), select(&[";", ";", "//", "$$", ";;"][..])), 0..6), ends_bare: bool) -> (String, Vec<(u64, Vec<u8>)>) {
        let (mut text, mut expected, mut current) = ("\n".to_owned(), Vec::new(), ";");
        for (at, (gap, parts, delimiter)) in all.iter().enumerate() {
            if std::mem::replace(&mut current, delimiter) != *delimiter {
                text += &format!("\nDELIMITER {delimiter}\n");
            }
            text += gap;
            let sql = format!("DO{}", parts.concat());
            expected.push((text.matches('\n').count() as u64 + 1, sql.clone().into_bytes()));
            text += &format!("{sql} {}", if ends_bare && at + 1 == all.len() { "" } else { delimiter });
        }
        (text, expected)
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_script_gives_its_statements_however_it_was_saved(
        (text, expected) in script(),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        mark in select(&["", "\u{FEFF}"][..]),
        encoding in 0..3,
        piece in 1..200_usize,
    ) {
        let text = format!("{mark}{}", text.replace('\n', line_end));
        let file = match encoding {
            0 => text.into_bytes(),
            1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };
        prop_assert_eq!(split_as(&file, piece, Quoting::default())?, expected);
    }

    #[test]
    fn any_bytes_survive_in_a_literal(bytes in vec(any::<u8>(), 0..60), piece in 1..80_usize) {
        // As the dump tools escape them.
        let escaped = bytes.iter().flat_map(|&byte| match byte {
            b'\r' => vec![b'\\', b'r'],
            b'\\' | b'\'' => vec![b'\\', byte],
            _ => vec![byte],
        });
        let sql = Vec::from_iter(b"DO _binary'".iter().copied().chain(escaped).chain([b'\'']));
        let found = split_as(&[&sql[..], b";DO 2"].concat(), piece, Quoting::default())?;
        prop_assert_eq!(Vec::from_iter(found.into_iter().map(|(_, sql)| sql)), [sql, b"DO 2".into()]);
    }

    #[test]
    fn pieces_make_no_difference_to_any_bytes(parts in vec(select(&["'", "\"", "`", "\\", ";", "\n", "\r", "/*", "*/", "!", "-", " ", "#", "DELIMITER ", "use ", "IF ", "END", "g", "é", "\0"][..]), 0..40), piece in 1..9_usize) {
        let file = parts.concat().into_bytes();
        let outcome = |piece| split_as(&file, piece, Quoting::default()).ok();
        prop_assert_eq!(outcome(piece), outcome(usize::MAX));
    }
}
