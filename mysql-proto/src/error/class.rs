//! The server's errors, grouped by meaning.

use super::codes::*;
use super::{Error, ErrorKind};

/// A family of errors that call for the same handling, on every server.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ErrorClass {
    /// A primary or unique key already has the value.
    DuplicateKey,
    /// Another constraint failed: a foreign key, `NOT NULL` or `CHECK`.
    Constraint,
    /// A value is too long, out of range or malformed for its column.
    InvalidValue,
    /// The whole transaction was rolled back to break a deadlock. It may succeed if run again.
    Deadlock,
    /// A lock was not granted in time, or at once under `NOWAIT`.
    LockTimeout,
    /// The server or the transaction takes no writes.
    ReadOnly,
    /// The account may not log in, or may not do that.
    AccessDenied,
    /// The statement was stopped, by `KILL QUERY` or by a time limit on the server.
    Interrupted,
    /// A client's connection has ended, or could not be made.
    ConnectionLost,
}

impl Error {
    /// The family that this error belongs to, if any.
    pub fn class(&self) -> Option<ErrorClass> {
        let Some(code) = self.code() else {
            // `?` turns the failure of a user's own file into `Io` too, but with no delivery.
            let is_lost = self.kind() == ErrorKind::Closed
                || self.kind() == ErrorKind::Io && self.delivery().is_some();
            return is_lost.then_some(ErrorClass::ConnectionLost);
        };
        let is_integrity = self.sqlstate() == Some("23000");
        Some(match code {
            DUPLICATE_ENTRY | 1022 | 1169 | 1586 | 1761 | 1762 | 1859 => ErrorClass::DuplicateKey,
            NULL_NOT_ALLOWED | NO_DEFAULT_VALUE | MYSQL_CHECK_VIOLATED => ErrorClass::Constraint,
            ROW_IS_REFERENCED | NO_REFERENCED_ROW | 1216 | 1217 => ErrorClass::Constraint,
            // MySQL has another error under this number.
            MARIADB_CHECK_VIOLATED if is_integrity => ErrorClass::Constraint,
            DEADLOCK => ErrorClass::Deadlock,
            LOCK_WAIT_TIMEOUT | MYSQL_LOCK_NOWAIT => ErrorClass::LockTimeout,
            READ_ONLY_TRANSACTION | READ_ONLY_MODE => ErrorClass::ReadOnly,
            // Many options share this number. The option's name is never translated.
            OPTION_PREVENTS_STATEMENT if self.message().contains("read-only") => {
                ErrorClass::ReadOnly
            }
            ACCESS_DENIED
            | DATABASE_ACCESS_DENIED
            | TABLE_ACCESS_DENIED
            | 1143
            | 1227
            | 1370
            | 1698 => ErrorClass::AccessDenied,
            QUERY_INTERRUPTED | MARIADB_STATEMENT_TIMEOUT | MYSQL_STATEMENT_TIMEOUT => {
                ErrorClass::Interrupted
            }
            _ if is_farewell(code) => ErrorClass::ConnectionLost,
            // MySQL files these two under general states.
            1265 | 1366 => ErrorClass::InvalidValue,
            _ if self.sqlstate().is_some_and(|state| state.starts_with("22")) => {
                ErrorClass::InvalidValue
            }
            _ => return None,
        })
    }
}
