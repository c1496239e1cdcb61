//! Names for the server errors that applications most often handle, as [`Error::code`] gives them.
//!
//! MySQL and MariaDB agree on the numbers below 1900, and use the later ones differently.
//! [`Error::class`] hides that. [`mysql`] and [`mariadb`] have every number under its own name.
//!
//! [`Error::code`]: crate::Error::code
//! [`Error::class`]: crate::Error::class

macro_rules! codes {
    ($($name:ident = $code:literal,)*) => {
        $(#[allow(missing_docs, reason = "the server's manual has each")] pub const $name: u16 = $code;)*

        /// The name of an error number, such as `ER_DUP_ENTRY` for 1062.
        pub fn name(code: u16) -> Option<&'static str> {
            static NAMES: &[(u16, &str)] = &[$(($code, stringify!($name))),*];
            NAMES.iter().find(|(known, _)| *known == code).map(|(_, name)| *name)
        }
    };
}

/// Every error that MariaDB sends, named as in its manual.
pub mod mariadb;
/// Every error that MySQL sends or once sent, named as in its manual.
pub mod mysql;

/// The server has no connection to spare.
pub const TOO_MANY_CONNECTIONS: u16 = 1040;
/// The account may not use the database.
pub const DATABASE_ACCESS_DENIED: u16 = 1044;
/// The user name or password is wrong.
pub const ACCESS_DENIED: u16 = 1045;
/// The server does not have the command.
pub const UNKNOWN_COMMAND: u16 = 1047;
/// A `NOT NULL` column was given NULL.
pub const NULL_NOT_ALLOWED: u16 = 1048;
/// The database does not exist.
pub const UNKNOWN_DATABASE: u16 = 1049;
/// The table already exists.
pub const TABLE_EXISTS: u16 = 1050;
/// The server is shutting down.
pub const SERVER_SHUTDOWN: u16 = 1053;
/// The column does not exist.
pub const UNKNOWN_COLUMN: u16 = 1054;
/// A unique key already has the value.
pub const DUPLICATE_ENTRY: u16 = 1062;
/// The SQL cannot be parsed.
pub const SYNTAX_ERROR: u16 = 1064;
/// `KILL` named a connection that does not exist.
pub const NO_SUCH_THREAD: u16 = 1094;
/// The account may not do that to the table.
pub const TABLE_ACCESS_DENIED: u16 = 1142;
/// The table does not exist.
pub const NO_SUCH_TABLE: u16 = 1146;
/// A command reached the server's `max_allowed_packet`.
pub const PACKET_TOO_LARGE: u16 = 1153;
/// A lock was not granted in time.
pub const LOCK_WAIT_TIMEOUT: u16 = 1205;
/// The transaction was rolled back to break a deadlock.
pub const DEADLOCK: u16 = 1213;
/// The server does not know the prepared statement.
pub const UNKNOWN_STATEMENT: u16 = 1243;
/// A value is out of range for its column.
pub const OUT_OF_RANGE: u16 = 1264;
/// A server option, most often `read_only`, forbids the statement.
pub const OPTION_PREVENTS_STATEMENT: u16 = 1290;
/// This kind of statement cannot be prepared.
pub const CANNOT_PREPARE: u16 = 1295;
/// The procedure, function or savepoint does not exist.
pub const DOES_NOT_EXIST: u16 = 1305;
/// `KILL QUERY` stopped the statement.
pub const QUERY_INTERRUPTED: u16 = 1317;
/// A column without a default was given no value.
pub const NO_DEFAULT_VALUE: u16 = 1364;
/// The statement has more than 65535 placeholders.
pub const TOO_MANY_PLACEHOLDERS: u16 = 1390;
/// A value is too long for its column.
pub const DATA_TOO_LONG: u16 = 1406;
/// A foreign key refers to the row.
pub const ROW_IS_REFERENCED: u16 = 1451;
/// A foreign key has no row to refer to.
pub const NO_REFERENCED_ROW: u16 = 1452;
/// The server has reached `max_prepared_stmt_count`.
pub const TOO_MANY_STATEMENTS: u16 = 1461;
/// The statement must be prepared again.
pub const NEEDS_REPREPARE: u16 = 1615;
/// A stored program raised an error with `SIGNAL`.
pub const SIGNALLED: u16 = 1644;
/// The transaction is read-only.
pub const READ_ONLY_TRANSACTION: u16 = 1792;
/// The password has expired, and must be changed first.
pub const MUST_CHANGE_PASSWORD: u16 = 1820;
/// The server is read-only.
pub const READ_ONLY_MODE: u16 = 1836;
/// MariaDB: `KILL` ended the connection.
pub const MARIADB_CONNECTION_KILLED: u16 = 1927;
/// MariaDB: `max_statement_time` has passed.
pub const MARIADB_STATEMENT_TIMEOUT: u16 = 1969;
/// MySQL: `max_execution_time` has passed.
pub const MYSQL_STATEMENT_TIMEOUT: u16 = 3024;
/// MySQL: `KILL` ended the connection.
pub const MYSQL_SESSION_KILLED: u16 = 3169;
/// MySQL: a lock was taken, and `NOWAIT` was given.
pub const MYSQL_LOCK_NOWAIT: u16 = 3572;
/// MySQL: a `CHECK` constraint failed.
pub const MYSQL_CHECK_VIOLATED: u16 = 3819;
/// MariaDB: a `CHECK` constraint failed.
pub const MARIADB_CHECK_VIOLATED: u16 = 4025;
/// MySQL: the connection was idle past `wait_timeout`.
pub const MYSQL_IDLE_TIMEOUT: u16 = 4031;

/// Whether a server hangs up after this error: shutdown, network faults, a kill, an idle timeout.
pub(crate) fn is_farewell(code: u16) -> bool {
    const NETWORK_FAULTS: std::ops::RangeInclusive<u16> = 1152..=1157;
    const ABORTED: u16 = 1184;
    NETWORK_FAULTS.contains(&code)
        || matches!(
            code,
            SERVER_SHUTDOWN
                | ABORTED
                | MARIADB_CONNECTION_KILLED
                | MYSQL_SESSION_KILLED
                | MYSQL_IDLE_TIMEOUT
        )
}

pub(crate) fn is_stale_statement(code: u16) -> bool {
    matches!(code, NEEDS_REPREPARE | UNKNOWN_STATEMENT)
}
