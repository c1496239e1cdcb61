//! Compares a type's [`Shape`] with a query's columns, in the compiler. It matches them as
//! `row::plan` does when the query runs.

use crate::row::shape::{Field, Shape};
use crate::value::Reads;

/// A column, as `mysql-kit prepare` has found it.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Described {
    pub name: &'static str,
    pub table: &'static str,
    pub sql_type: &'static str,
    /// With `NULL` if it may be.
    pub kinds: Reads,
}

const MESSAGE_LEN: usize = 384;

/// A message, put together without a heap.
#[derive(Debug)]
pub struct Mismatch {
    bytes: [u8; MESSAGE_LEN],
    len: usize,
}

impl Mismatch {
    const fn of(mut pieces: &[&str]) -> Option<Self> {
        let (mut bytes, mut len) = ([0; MESSAGE_LEN], 0);
        while let [piece, rest @ ..] = pieces {
            if let Some((room, _)) = bytes.split_at_mut(len).1.split_at_mut_checked(piece.len()) {
                room.copy_from_slice(piece.as_bytes());
                len += piece.len();
            }
            pieces = rest;
        }
        Some(Self { bytes, len })
    }

    /// Its text.
    pub const fn as_str(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => "the row does not fit this type",
        }
    }
}

/// `for`, which constant functions lack. It returns the first mismatch that `$check` gives.
macro_rules! first_mismatch {
    ($item:ident in $items:expr => $check:expr) => {
        let mut rest = $items;
        while let [$item, others @ ..] = rest {
            if let Some(mismatch) = $check {
                return Some(mismatch);
            }
            rest = others;
        }
    };
}

/// Why a row of `columns` cannot be read in this `shape`.
pub const fn mismatch(shape: Shape, columns: &[Described]) -> Option<Mismatch> {
    match shape {
        Shape::Unknown => {}
        Shape::Values(values) if values.len() < columns.len() => {
            return Mismatch::of(&["nothing takes the column `", columns[values.len()].name, "`"]);
        }
        Shape::Values(values) if values.len() > columns.len() => {
            return Mismatch::of(&["the query has fewer columns than this type takes"]);
        }
        Shape::Values(values) => {
            let mut at = 0;
            first_mismatch!(column in columns => {
                at += 1;
                unfit("its type", values[at - 1], column)
            });
        }
        Shape::Map(reads) => {
            first_mismatch!(column in columns => unfit("the map's value", reads, column));
        }
        Shape::Struct { fields, is_strict } => {
            let top = Scope { all: fields, outer: None, prefix: "", table: "", is_optional: false };
            if is_strict {
                first_mismatch!(column in columns => match top.has_field_for(fields, column) {
                    true => None,
                    false => Mismatch::of(&["no field takes the column `", column.name, "`"]),
                });
            }
            first_mismatch!(field in fields => top.check(field, columns));
        }
    }
    None
}

const fn unfit(taker: &str, reads: Reads, column: &Described) -> Option<Mismatch> {
    let Described { name, sql_type, kinds, .. } = *column;
    let alias = if is_plain(name.as_bytes()) { name } else { "name" };
    if kinds.meets(Reads::NULL) && !reads.meets(Reads::NULL) {
        let advice = " needs an `Option`; if it never is, give it the alias `";
        return Mismatch::of(&[
            "the column `",
            name,
            "` may be NULL, so ",
            taker,
            advice,
            alias,
            "!`",
        ]);
    }
    if reads.holds(kinds) {
        return None;
    }
    let advice = " cannot hold; to try all the same, give it the alias `";
    Mismatch::of(&[
        "the column `",
        name,
        "` is ",
        sql_type,
        ", which ",
        taker,
        advice,
        alias,
        ": _`",
    ])
}

/// Whether an override can follow it.
const fn is_plain(mut name: &[u8]) -> bool {
    while let [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | 0x80.., rest @ ..] = name {
        name = rest;
    }
    name.is_empty()
}

/// A struct, or one that is nested in it.
struct Scope<'s> {
    /// The outermost struct's fields.
    all: &'static [Field],
    outer: Option<&'s Self>,
    prefix: &'static str,
    table: &'static str,
    is_optional: bool,
}

impl Scope<'_> {
    const fn nested(
        &self,
        prefix: &'static str,
        table: &'static str,
        is_optional: bool,
    ) -> Scope<'_> {
        let table = if table.is_empty() { self.table } else { table };
        let is_optional = is_optional || self.is_optional;
        Scope { all: self.all, outer: Some(self), prefix, table, is_optional }
    }

    const fn check(&self, field: &Field, columns: &[Described]) -> Option<Mismatch> {
        match *field {
            Field::Nested { prefix, table, fields, is_optional } => {
                first_mismatch!(field in fields => self.nested(prefix, table, is_optional).check(field, columns));
                None
            }
            Field::Column { label, column: name, reads, has_default } => {
                let mut found = None;
                first_mismatch!(column in columns => match self.takes(name, column) && found.replace(column).is_some() {
                    true => Mismatch::of(&["several columns suit ", label, "; give them aliases"]),
                    false => None,
                });
                match found {
                    // An outer join makes every column nullable, which the outer `Option` answers.
                    Some(column) if self.is_optional => unfit(label, reads.or(Reads::NULL), column),
                    Some(column) => unfit(label, reads, column),
                    None if has_default => None,
                    None => Mismatch::of(&[
                        "the query has no column `",
                        self.prefix,
                        name,
                        "` for ",
                        label,
                    ]),
                }
            }
        }
    }

    const fn takes(&self, name: &str, column: &Described) -> bool {
        matches!(self.after_prefixes(column.name), Some(rest) if is_same(rest, name))
            && match self.table.is_empty() {
                true => !is_claimed(self.all, column.table),
                false => is_same(self.table, column.table),
            }
    }

    const fn after_prefixes<'n>(&self, name: &'n str) -> Option<&'n str> {
        let Some(outer) = self.outer else { return Some(name) };
        let Some(name) = outer.after_prefixes(name) else { return None };
        match name.split_at_checked(self.prefix.len()) {
            Some((start, rest)) if is_same(start, self.prefix) => Some(rest),
            _ => None,
        }
    }

    const fn has_field_for(&self, fields: &[Field], column: &Described) -> bool {
        let mut rest = fields;
        while let [field, others @ ..] = rest {
            let has_field = match *field {
                Field::Column { column: name, .. } => self.takes(name, column),
                Field::Nested { prefix, table, fields, .. } => {
                    self.nested(prefix, table, false).has_field_for(fields, column)
                }
            };
            if has_field {
                return true;
            }
            rest = others;
        }
        false
    }
}

/// Whether a nested struct has this table's columns to itself.
const fn is_claimed(mut fields: &[Field], name: &str) -> bool {
    while let [field, others @ ..] = fields {
        if let Field::Nested { table, fields, .. } = *field
            && ((!table.is_empty() && is_same(table, name)) || is_claimed(fields, name))
        {
            return true;
        }
        fields = others;
    }
    false
}

const fn is_same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}
