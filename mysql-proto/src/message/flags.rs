//! The bit sets in messages.

use bitflags::bitflags;

bitflags! {
    /// What a peer can do. The upper 32 bits are MariaDB's extensions.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct Capabilities: u64 {
        /// Set by MySQL. MariaDB clears it to announce its extensions.
        const MYSQL = 1;
        /// Rows affected counts the rows matched, not those changed.
        const FOUND_ROWS = 1 << 1;
        /// Column flags are two bytes long.
        const LONG_FLAG = 1 << 2;
        /// The login names a database.
        const CONNECT_WITH_DB = 1 << 3;
        /// zlib compression.
        const COMPRESS = 1 << 5;
        /// `LOAD DATA LOCAL`.
        const LOCAL_FILES = 1 << 7;
        /// The parser allows spaces after function names.
        const IGNORE_SPACE = 1 << 8;
        /// The protocol of MySQL 4.1 and later, the only one spoken here.
        const PROTOCOL_41 = 1 << 9;
        /// `interactive_timeout` applies instead of `wait_timeout`.
        const INTERACTIVE = 1 << 10;
        /// TLS.
        const SSL = 1 << 11;
        /// Replies carry status flags.
        const TRANSACTIONS = 1 << 13;
        /// The password exchange of MySQL 4.1 and later.
        const SECURE_CONNECTION = 1 << 15;
        /// A query may hold several statements.
        const MULTI_STATEMENTS = 1 << 16;
        /// A query may have several results.
        const MULTI_RESULTS = 1 << 17;
        /// A prepared statement may have several results.
        const PS_MULTI_RESULTS = 1 << 18;
        /// Authentication plugins.
        const PLUGIN_AUTH = 1 << 19;
        /// The login carries connection attributes.
        const CONNECT_ATTRS = 1 << 20;
        /// The login's auth response may be longer than 255 bytes.
        const PLUGIN_AUTH_LENENC_DATA = 1 << 21;
        /// An account whose password has expired may log in to change it.
        const CAN_HANDLE_EXPIRED_PASSWORDS = 1 << 22;
        /// OK messages report changes of session state.
        const SESSION_TRACK = 1 << 23;
        /// Rows end with an OK message, and nothing ends the column definitions.
        const DEPRECATE_EOF = 1 << 24;
        /// zstd compression.
        const ZSTD_COMPRESSION = 1 << 26;
        /// Queries and executions carry named attributes.
        const QUERY_ATTRIBUTES = 1 << 27;
        /// A login may take several factors.
        const MULTI_FACTOR_AUTH = 1 << 28;
        /// Long statements report their progress.
        const MARIADB_PROGRESS = 1 << 32;
        /// `COM_STMT_BULK_EXECUTE`.
        const MARIADB_BULK_OPERATIONS = 1 << 34;
        /// Column definitions name types such as `uuid` and formats such as `json`.
        const MARIADB_EXTENDED_METADATA = 1 << 35;
        /// A prepared statement's columns are sent again only when they change.
        const MARIADB_CACHE_METADATA = 1 << 36;
        /// A bulk execution may ask for each row's own result.
        const MARIADB_BULK_RESULTS = 1 << 37;
    }

    /// The session's state, as of the end of a result.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct Status: u16 {
        /// A transaction is open.
        const IN_TRANSACTION = 1;
        /// Autocommit is on.
        const AUTOCOMMIT = 1 << 1;
        /// Another result follows this one.
        const MORE_RESULTS = 1 << 3;
        /// The statement used no good index.
        const NO_GOOD_INDEX_USED = 1 << 4;
        /// The statement used no index.
        const NO_INDEX_USED = 1 << 5;
        /// A cursor is open, and its rows must be fetched.
        const CURSOR_EXISTS = 1 << 6;
        /// The cursor has no more rows.
        const LAST_ROW_SENT = 1 << 7;
        /// A database was dropped.
        const DATABASE_DROPPED = 1 << 8;
        /// A backslash in a string literal is an ordinary character.
        const NO_BACKSLASH_ESCAPES = 1 << 9;
        /// A prepared statement's columns have changed.
        const METADATA_CHANGED = 1 << 10;
        /// The statement took longer than `long_query_time`.
        const QUERY_WAS_SLOW = 1 << 11;
        /// This result holds a procedure's OUT parameters.
        const OUT_PARAMS = 1 << 12;
        /// The open transaction is read-only.
        const IN_READ_ONLY_TRANSACTION = 1 << 13;
        /// The message reports changes of session state.
        const SESSION_STATE_CHANGED = 1 << 14;
    }

    /// Properties of a column.
    #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
    pub struct ColumnFlags: u16 {
        /// It is never NULL.
        const NOT_NULL = 1;
        /// It is part of the primary key.
        const PRIMARY_KEY = 1 << 1;
        /// It is part of a unique key.
        const UNIQUE_KEY = 1 << 2;
        /// It is part of a key that is not unique.
        const MULTIPLE_KEY = 1 << 3;
        /// It is a BLOB or TEXT.
        const BLOB = 1 << 4;
        /// It is unsigned.
        const UNSIGNED = 1 << 5;
        /// It is shown padded with zeros.
        const ZEROFILL = 1 << 6;
        /// It compares byte by byte. It may still be text.
        const BINARY = 1 << 7;
        /// It is an ENUM.
        const ENUM = 1 << 8;
        /// It is AUTO_INCREMENT.
        const AUTO_INCREMENT = 1 << 9;
        /// It is a TIMESTAMP.
        const TIMESTAMP = 1 << 10;
        /// It is a SET.
        const SET = 1 << 11;
        /// It has no default value.
        const NO_DEFAULT_VALUE = 1 << 12;
        /// It is set to the current time on each update.
        const ON_UPDATE_NOW = 1 << 13;
    }
}
