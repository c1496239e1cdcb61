//! Random DDL on a few tables with a few names, so that clauses meet. Servers refuse much of it.

use std::collections::BTreeMap;

use mysql_proto::binlog::{Dialect, TableName};

use crate::support::random::Rng;

const TABLES: &str = "t|u|one.v|`one`.`t`|two.t|two . w";
const COLUMNS: &str = "a|b|c|d|e|f|g|A|B|é|date|text";
const KEYS: &str = "k|l|m|a|b|c|a_2|b_2|K";
const SETS: &str = "latin1|utf8|utf8mb4|ascii|binary|ucs2|utf16|cp1251|gbk|utf32";
const PLAIN_TYPES: &str = "INT|INTEGER(5) UNSIGNED|TINYINT ZEROFILL|BOOL|SMALLINT SIGNED|MIDDLEINT|\
    INT8 UNSIGNED|BIGINT|FLOAT|FLOAT(30)|FLOAT(30,2)|REAL|DOUBLE PRECISION|DEC|NUMERIC(7)|\
    DECIMAL(20,5) UNSIGNED|BIT|BIT(13)|DATE|TIME|TIME(3)|DATETIME|DATETIME(6)|TIMESTAMP|\
    TIMESTAMP(2)|YEAR|BINARY|BINARY(7)|VARBINARY(300)|TINYBLOB|BLOB|BLOB(70000)|LONG VARBINARY|\
    LONGBLOB|JSON|GEOMETRY|NCHAR(4)|NATIONAL VARCHAR(9)|CHAR(3) BYTE|CHAR(3) ASCII|CHAR(2) UNICODE|SERIAL";
const TEXT_TYPES: &str = "CHAR|CHAR(70)|CHARACTER VARYING(20)|VARCHAR(5)|VARCHAR(300)|VARCHAR(900)|\
    TINYTEXT|TEXT|TEXT(100)|TEXT(30000)|LONG|MEDIUMTEXT|LONGTEXT|ENUM('x','y ')|\
    ENUM('it''s','a\\\\b','')|SET('p','q','r')|SET('1','2','3','4','5','6','7','8','9')";

pub(super) fn statement(
    rng: &mut Rng,
    tables: &BTreeMap<TableName, Vec<String>>,
    dialect: Dialect,
) -> String {
    let (name, columns) = match rng.choice(tables) {
        Some(((database, table), columns)) => (format!("{database}.`{table}`"), columns.clone()),
        None => ("t".into(), Vec::new()),
    };
    Generator { rng, columns, dialect }.statement(&name)
}

struct Generator<'a> {
    rng: &'a mut Rng,
    /// Those that a clause may name.
    columns: Vec<String>,
    dialect: Dialect,
}

impl Generator<'_> {
    fn pick(&mut self, choices: &str) -> String {
        self.rng.choice(choices.split('|').collect::<Vec<_>>()).unwrap().into()
    }

    fn on_mariadb(&mut self, choices: &str) -> String {
        if self.dialect.is_mariadb { self.pick(choices) } else { String::new() }
    }

    fn several(&mut self, most: usize, one: fn(&mut Self) -> String) -> String {
        (0..self.rng.usize(1..=most)).map(|_| one(self)).collect::<Vec<_>>().join(", ")
    }

    fn statement(&mut self, table: &str) -> String {
        let other = self.pick(TABLES);
        match self.rng.u8(..40) {
            0..8 => {
                self.columns.clear();
                let start = self.pick("TABLE|TABLE|TABLE IF NOT EXISTS");
                let mut elements = self.several(6, Self::new_column);
                if self.rng.bool() {
                    elements = format!("{elements}, {}", self.several(3, Self::key));
                }
                let options = [self.option(), self.on_mariadb("|||||WITH SYSTEM VERSIONING")];
                let replace = self.on_mariadb("||OR REPLACE");
                format!("CREATE {replace} {start} {other} ({elements}) {}", options.join(" "))
            }
            8 => format!("CREATE TABLE {other} LIKE {table}"),
            9 => format!("DROP TABLE IF EXISTS {table}, {other}"),
            10 => format!("RENAME TABLE {table} TO spare, {other} TO {table}, spare TO {other}"),
            11 => format!("RENAME TABLE {table} TO {other}"),
            12 => {
                let (kind, name) = (self.pick("|UNIQUE"), self.pick(KEYS));
                format!("CREATE {kind} INDEX {name} ON {table} ({})", self.several(2, Self::part))
            }
            13 => format!("DROP INDEX {} ON {table}", self.pick(KEYS)),
            14 if self.rng.bool() => {
                format!("ALTER DATABASE {} CHARSET {}", self.pick("|two"), self.pick(SETS))
            }
            15 if self.rng.bool() => {
                format!(
                    "SET sql_mode = '{}'",
                    self.pick("|ANSI|NO_BACKSLASH_ESCAPES|STRICT_ALL_TABLES")
                )
            }
            16 if self.rng.bool() => format!("CREATE TABLE {other} SELECT * FROM {table}"),
            _ => format!("ALTER TABLE {table} {}", self.several(4, Self::clause)),
        }
    }

    fn column(&mut self) -> String {
        format!("`{}`", self.rng.choice(&self.columns).map_or("a", String::as_str))
    }

    fn new_name(&mut self) -> String {
        let name = self.pick(COLUMNS);
        self.columns.push(name.clone());
        name
    }

    fn new_column(&mut self) -> String {
        format!("{} {}", self.new_name(), self.definition())
    }

    fn definition(&mut self) -> String {
        let sql_type = match self.rng.u8(..12) {
            0 => return format!("INT AS (1) {}", self.pick("|VIRTUAL|STORED")),
            1..5 => self.pick(TEXT_TYPES),
            5 => format!("{} CHARACTER SET {}", self.pick(TEXT_TYPES), self.pick(SETS)),
            6 => {
                self.pick(TEXT_TYPES) + &self.pick(" BINARY| COLLATE latin1_bin| COLLATE utf8_bin")
            }
            _ => self.pick(PLAIN_TYPES),
        };
        let null = self.pick("|NULL|NOT NULL|NOT NULL|DEFAULT NULL");
        format!(
            "{sql_type} {null} {}",
            self.pick("|||||||UNIQUE|UNIQUE KEY|PRIMARY KEY|COMMENT 'NOT NULL'")
        )
    }

    fn part(&mut self) -> String {
        self.column() + &self.pick("||||(2)|(5)| DESC")
    }

    fn key(&mut self) -> String {
        let name = if self.rng.bool() { self.pick(KEYS) } else { String::new() };
        let start = match self.rng.u8(..6) {
            0 => "PRIMARY KEY".into(),
            1 => format!("INDEX {name}"),
            2 => format!("CONSTRAINT {name} UNIQUE"),
            _ => format!("UNIQUE KEY {name}"),
        };
        format!("{start} ({}) {}", self.several(3, Self::part), self.pick("|||||USING HASH"))
    }

    fn option(&mut self) -> String {
        match self.rng.u8(..4) {
            0 => format!("DEFAULT CHARSET={}", self.pick(SETS)),
            1 if self.dialect.is_mariadb => self.pick("ENGINE=InnoDB|ENGINE MyISAM"),
            _ => self.pick("COMMENT 'x'|COMMENT='y'|ENGINE=InnoDB|COLLATE utf8mb4_bin"),
        }
    }

    fn place(&mut self) -> String {
        match self.rng.u8(..4) {
            0 => "FIRST".into(),
            1 => format!("AFTER {}", self.column()),
            _ => String::new(),
        }
    }

    fn clause(&mut self) -> String {
        let (old, if_exists) = (self.column(), self.on_mariadb("||IF EXISTS"));
        match self.rng.u8(..22) {
            0..4 => {
                let if_absent = self.on_mariadb("||IF NOT EXISTS");
                format!("ADD COLUMN {if_absent} {} {}", self.new_column(), self.place())
            }
            4 => format!("ADD ({})", self.several(2, Self::new_column)),
            5..7 => format!("DROP {if_exists} {old}"),
            7..10 => format!("MODIFY {if_exists} {old} {} {}", self.definition(), self.place()),
            10..12 => format!("CHANGE {if_exists} {old} {} {}", self.new_column(), self.place()),
            12 => format!("RENAME COLUMN {old} TO {}", self.new_name()),
            13..16 => format!("ADD {}", self.key()),
            16 => format!("DROP KEY {if_exists} {}", self.pick(KEYS)),
            17 => format!("RENAME INDEX {} TO {}", self.pick(KEYS), self.pick(KEYS)),
            18 => format!("CONVERT TO CHARACTER SET {}", self.pick(SETS)),
            19 => self.pick(
                "DROP PRIMARY KEY|FORCE|RENAME TO u|ADD SYSTEM VERSIONING|DROP SYSTEM VERSIONING",
            ),
            _ => self.option(),
        }
    }
}
