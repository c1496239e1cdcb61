//! The constraint, table and column that a server's message names.
//!
//! The protocol has no fields for them, so they are read from the English text. A value may be quoted
//! there too, and may look like anything; it always comes first, so the search is from the end.

use super::Error;
use super::codes::*;

#[derive(Default)]
struct Subject<'a> {
    constraint: Option<&'a str>,
    table: Option<&'a str>,
    column: Option<&'a str>,
}

/// These are `None` where the server's message does not say, or is not in English.
impl Error {
    /// The unique key, foreign key or `CHECK` that was violated. A primary key is `PRIMARY`.
    pub fn constraint(&self) -> Option<&str> {
        self.subject()?.constraint
    }

    /// The table that the error is about, without its database. For a foreign key, that is the one
    /// which has the key. For an unknown column, it is the name or alias that the query gave.
    pub fn table(&self) -> Option<&str> {
        self.subject()?.table
    }

    /// The column that the error is about. A foreign key of several columns has none.
    pub fn column(&self) -> Option<&str> {
        self.subject()?.column
    }

    /// Only MySQL from 8.0 on puts the table before the name of a key, which may have a dot too.
    pub(crate) fn with_bare_key(mut self, is_bare: bool) -> Self {
        self.0.has_bare_key = is_bare;
        self
    }

    fn subject(&self) -> Option<Subject<'_>> {
        let (message, none) = (self.message(), Subject::default());
        let after = |phrase| Some(name(message.rsplit_once(phrase)?.1));
        let whole = |phrase| quoted(message.rsplit_once(phrase)?.1, '\'');
        let column = |(table, column)| Subject { table, column, constraint: None };
        Some(match self.code()? {
            DUPLICATE_ENTRY | 1586 => {
                let key = whole(" for key ")?;
                match key.split_once('.').filter(|_| !self.0.has_bare_key) {
                    Some((table, key)) => {
                        Subject { constraint: Some(key), table: Some(table), ..none }
                    }
                    None => Subject { constraint: Some(key), ..none },
                }
            }
            ROW_IS_REFERENCED | NO_REFERENCED_ROW => {
                let columns = message.split_once(" FOREIGN KEY (")?.1.split_once(") REFERENCES");
                Subject {
                    constraint: after(", CONSTRAINT ")?.1,
                    table: after(" constraint fails (")?.1,
                    column: columns
                        .filter(|(all, _)| !all.contains("`, `"))
                        .and_then(|all| name(all.0).1),
                }
            }
            MYSQL_CHECK_VIOLATED => Subject { constraint: whole("Check constraint "), ..none },
            MARIADB_CHECK_VIOLATED => Subject {
                constraint: after("CONSTRAINT ")?.1,
                table: after(" failed for ")?.1,
                ..none
            },
            NULL_NOT_ALLOWED | 1110 => column((None, whole("Column "))),
            NO_DEFAULT_VALUE => column((None, whole("Field "))),
            1060 => column((None, whole(" column name "))),
            1052 => column(after("Column ")?),
            1906 | 3105 => column((whole(" in table "), whole(" column "))),
            UNKNOWN_COLUMN => column(after("Unknown column ")?),
            1143 => column((after(" in table ")?.1, after(" for column ")?.1)),
            NO_SUCH_TABLE | TABLE_EXISTS => Subject { table: after("Table ")?.1, ..none },
            1051 if whole(" table ")?.contains(',') => none,
            1051 | TABLE_ACCESS_DENIED => Subject { table: after(" table ")?.1, ..none },
            OUT_OF_RANGE | DATA_TOO_LONG | 1265 if whole(" for column ").is_some() => {
                column((None, whole(" for column ")))
            }
            OUT_OF_RANGE | DATA_TOO_LONG | 1265 | 1292 | 1366 | 1367 | 3140 => {
                column(after(" for column ")?)
            }
            _ => return None,
        })
    }
}

/// The last two parts of the name that `text` starts with: `'db.table'`, or `` `db`.`table` ``.
fn name(text: &str) -> (Option<&str>, Option<&str>) {
    let split = |quote, separator| {
        let mut parts = quoted(text, quote)?.rsplit(separator);
        let last = parts.next();
        Some((parts.next(), last))
    };
    split('\'', ".").or_else(|| split('`', "`.`")).unwrap_or_default()
}

/// What stands in the quotes that `text` starts with. Servers do not escape it.
fn quoted(text: &str, quote: char) -> Option<&str> {
    let inner = text.strip_prefix(quote)?;
    let is_end = |&(at, _): &(usize, &str)| {
        let rest = &inner[at + 1..];
        matches!(rest, "" | "." | ")") || rest.starts_with([' ', ',', ':'])
    };
    Some(&inner[..inner.match_indices(quote).find(is_end)?.0])
}
