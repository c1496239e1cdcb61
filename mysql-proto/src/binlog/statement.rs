//! Tells the statements with which a server marks out a transaction from those of its users.

use crate::sql::Escapes;
use crate::sql::lexer::Lexer;

#[derive(PartialEq)]
pub(super) enum Meaning {
    Begin,
    Commit,
    Rollback,
    Savepoint(String),
    RollbackTo(String),
    /// The last statement of the XA transaction of this name.
    XaEnd(String),
    Decision {
        xid: String,
        is_committed: bool,
    },
    /// The first half of a `CREATE TABLE ... SELECT` on MySQL, whose rows and commit follow.
    CreateAndBegin,
    Other,
}

/// A server writes its own statements in just these spellings.
pub(super) fn meaning(sql: &[u8], is_mariadb: bool) -> Meaning {
    let after = |start: &str| Some(String::from_utf8_lossy(sql.strip_prefix(start.as_bytes())?));
    if let Some(name) = after("SAVEPOINT ") {
        return Meaning::Savepoint(unquoted(&name));
    }
    if let Some(name) = after("ROLLBACK TO ") {
        return Meaning::RollbackTo(unquoted(&name));
    }
    if let Some((verb, xid)) = after("XA ").as_deref().and_then(|rest| rest.split_once(' ')) {
        return match verb {
            "START" => Meaning::Begin,
            "END" => Meaning::XaEnd(xid.into()),
            "COMMIT" | "ROLLBACK" => {
                Meaning::Decision { xid: xid.into(), is_committed: verb == "COMMIT" }
            }
            _ => Meaning::Other,
        };
    }
    match sql {
        b"BEGIN" => Meaning::Begin,
        b"COMMIT" => Meaning::Commit,
        b"ROLLBACK" => Meaning::Rollback,
        _ if !is_mariadb
            && after("CREATE TABLE ").is_some_and(|rest| starts_transaction(&rest)) =>
        {
            Meaning::CreateAndBegin
        }
        _ => Meaning::Other,
    }
}

/// The same words could end a comment.
fn starts_transaction(sql: &str) -> bool {
    sql.ends_with(" START TRANSACTION")
        && Lexer::new(sql, Escapes::Backslash).last().is_some_and(|last| last.span.end == sql.len())
}

/// The quotes depend on the session's settings, and a savepoint's name has no case.
fn unquoted(name: &str) -> String {
    let inside = |quote: &str| {
        Some(name.strip_prefix(quote)?.strip_suffix(quote)?.replace(&quote.repeat(2), quote))
    };
    inside("`").or_else(|| inside("\"")).as_deref().unwrap_or(name).to_lowercase()
}
