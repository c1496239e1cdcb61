//! Shows that a contender decoded what the table holds, at little cost beside the decoding.

use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use mysql_blocking::Connection;

/// A row of the table.
pub type Wide<'a> = (i64, i32, Option<i32>, f64, &'a str, &'a str, i8, &'a str);

pub type OwnedWide = (i64, i32, Option<i32>, f64, String, String, i8, String);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Checksum {
    pub rows: u64,
    /// Weighted by column, so that a value in the wrong column shows.
    integers: i64,
    /// Exact in any order, since all are small multiples of an eighth.
    floats: f64,
    /// Each string's length and last byte.
    strings: u64,
}

/// As a peer in another process prints it.
impl FromStr for Checksum {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let [rows, integers, floats, strings] = Vec::from_iter(text.split(' '))[..] else {
            bail!("{text:?} is no checksum")
        };
        let (rows, integers) = (rows.parse()?, integers.parse()?);
        Ok(Self { rows, integers, floats: floats.parse()?, strings: strings.parse()? })
    }
}

impl Checksum {
    /// The same sums as [`add`](Self::add), in SQL.
    pub fn on_server(conn: &mut Connection, filter: &str) -> Result<Self> {
        let [name, email, note] = ["name", "email", "note"]
            .map(|column| format!("(LENGTH({column}) + ASCII(RIGHT({column}, 1)))"));
        let sql = format!(
            "SELECT COUNT(*), SUM(id + 2 * a + 3 * IFNULL(b, -1) + 4 * flag), SUM(c),
                SUM({name} + 2 * {email} + 3 * {note}) FROM wide{filter}"
        );
        let (rows, integers, floats, strings) = conn.query(sql, ()).one()?;
        Ok(Self { rows, integers, floats, strings })
    }

    #[inline]
    pub fn add(&mut self, (id, a, b, c, name, email, flag, note): Wide<'_>) {
        let digest = |text: &str| text.len() as u64 + text.bytes().next_back().map_or(0, u64::from);
        self.rows += 1;
        self.integers += id + i64::from(2 * a + 3 * b.unwrap_or(-1) + 4 * i32::from(flag));
        self.floats += c;
        self.strings += digest(name) + 2 * digest(email) + 3 * digest(note);
    }

    #[inline]
    pub fn add_owned(&mut self, row: OwnedWide) {
        // The strings must really be made.
        let (id, a, b, c, name, email, flag, note) = std::hint::black_box(row);
        self.add((id, a, b, c, &name, &email, flag, &note));
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            integers: self.integers + other.integers,
            floats: self.floats + other.floats,
            strings: self.strings + other.strings,
        }
    }

    pub fn verify(self, expected: Self) -> Result<()> {
        ensure!(self == expected, "decoded {self:?}, but the server has {expected:?}");
        Ok(())
    }
}
