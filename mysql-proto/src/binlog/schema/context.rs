//! The settings under which a statement ran, from the head of its event.

use std::borrow::Cow;

use super::Dialect;
use crate::Result;
use crate::binlog::table::CharacterSet;
use crate::charset::Encoding;
use crate::sql::Escapes;
use crate::sql::lexer::{Lexer, Reading};
use crate::wire::Reader;

pub(super) const REAL_AS_FLOAT: u64 = 1;
pub(super) const ANSI_QUOTES: u64 = 1 << 2;
pub(super) const ORACLE: u64 = 1 << 9;
pub(super) const MAXDB: u64 = 1 << 12;
pub(super) const NO_BACKSLASH_ESCAPES: u64 = 1 << 20;

#[derive(Clone, Debug, Default)]
pub(super) struct Context {
    pub(super) dialect: Dialect,
    /// The default database, or nothing.
    pub(super) database: String,
    pub(super) session: u32,
    pub(super) error_code: u16,
    pub(super) sql_mode: u64,
    pub(super) client: Encoding,
    /// Whether strings were converted to a set of the connection's that may lack characters.
    pub(super) has_lossy_strings: bool,
    pub(super) server_set: Option<CharacterSet>,
    /// `explicit_defaults_for_timestamp`.
    pub(super) has_plain_timestamps: Option<bool>,
    /// Whether the server may have written the text itself, with a `?` for what it cannot show.
    pub(super) is_generated: bool,
    /// Whether it certainly has, so that the text leaves nothing implied.
    pub(super) is_shown: bool,
    /// Whether it is the start or the rollback of MariaDB's two-phase `ALTER`.
    pub(super) is_without_effect: bool,
}

impl Context {
    /// That of a definition which the server shows.
    pub(super) fn of_server(dialect: Dialect, database: &str) -> Self {
        let (database, has_plain_timestamps) = (database.into(), Some(true));
        Self {
            dialect,
            database,
            has_plain_timestamps,
            is_generated: true,
            is_shown: true,
            ..Self::default()
        }
    }

    pub(super) fn read(event_data: &[u8], dialect: Dialect) -> Result<Self> {
        let reader = &mut Reader::new(event_data, "query event");
        let (session, _seconds, database_len) = (reader.u32()?, reader.u32()?, reader.u8()?);
        let (error_code, status_len) = (reader.u16()?, reader.u16()?);
        let status = &mut Reader::new(reader.bytes(status_len.into())?, "query event");
        let database = String::from_utf8_lossy(reader.bytes(database_len.into())?).into_owned();
        let mut context = Self { dialect, database, session, error_code, ..Self::default() };
        while !status.is_empty() && context.read_variable(status)? {}
        Ok(context)
    }

    /// False at a variable that is not known, and so has no known end. Servers write new ones last.
    fn read_variable(&mut self, status: &mut Reader<'_>) -> Result<bool> {
        let unread = match status.u8()? {
            0 => {
                const PLAIN_TIMESTAMPS: u32 = 1 << 24;
                let is_set = status.u32()? & PLAIN_TIMESTAMPS != 0;
                // Older releases leave the flag clear, whatever the setting.
                if self.dialect.is_mariadb && (is_set || self.dialect.version >= 101_000) {
                    self.has_plain_timestamps = Some(is_set);
                }
                0
            }
            1 => {
                self.sql_mode = status.uint_le(8)?;
                0
            }
            4 => {
                let (client, connection, server) = (status.u16()?, status.u16()?, status.u16()?);
                self.client = Encoding::of_collation(client);
                let [client, connection] = [client, connection].map(CharacterSet::of_collation);
                self.has_lossy_strings = client == CharacterSet::BINARY
                    || ![client, CharacterSet::UTF8MB4].contains(&connection);
                self.server_set = Some(CharacterSet::of_collation(server));
                0
            }
            16 => {
                self.has_plain_timestamps = Some(status.u8()? != 0);
                0
            }
            130 => {
                const START_OR_ROLLBACK_OF_ALTER: u8 = 2 | 8;
                self.is_without_effect = status.u8()? & START_OR_ROLLBACK_OF_ALTER != 0;
                return Ok(false);
            }
            19 | 20 => 1,
            7 | 8 | 18 => 2,
            13 | 128 => 3,
            3 | 10 => 4,
            9 | 17 | 129 => 8,
            // Two spellings of the catalog, the time zone, and MariaDB's default collations.
            2 => usize::from(status.u8()?) + 1,
            5 | 6 => status.u8()?.into(),
            131 => usize::from(status.u8()?) * 4,
            // The invoker's name and host.
            11 => {
                let len = status.u8()?;
                status.bytes(len.into())?;
                status.u8()?.into()
            }
            // The databases that were changed, unless there are too many.
            12 => {
                for _ in 0..Some(status.u8()?).filter(|&count| count <= 16).unwrap_or(0) {
                    while status.u8()? != 0 {}
                }
                0
            }
            _ => return Ok(false),
        };
        status.bytes(unread).map(|_| true)
    }

    pub(super) fn has_mode(&self, mode: u64) -> bool {
        self.sql_mode & mode != 0
    }

    pub(super) fn lexer<'a>(&self, sql: &'a str) -> Lexer<'a> {
        let Dialect { is_mariadb, version, .. } = self.dialect;
        let escapes =
            if self.has_mode(NO_BACKSLASH_ESCAPES) { Escapes::None } else { Escapes::Backslash };
        let has_ansi_quotes = self.has_mode(ANSI_QUOTES);
        Lexer::new(sql, escapes).read_like(Reading { is_mariadb, version, has_ansi_quotes })
    }

    /// The text, with U+FFFD for what has no reading, and whether its quotes can be trusted.
    pub(super) fn decode<'a>(&self, sql: &'a [u8]) -> (Cow<'a, str>, bool) {
        let name = match (self.client, self.client.decode(sql)) {
            (_, Ok(text)) => return (text, true),
            (Encoding::Utf8 | Encoding::Latin1, _) => return (String::from_utf8_lossy(sql), true),
            (Encoding::AsciiSuperset(name) | Encoding::Other(name), _) => name,
        };
        // In some sets a character's second byte may look like a backslash or a backtick.
        let has_ascii_tails = matches!(name, "big5" | "cp932" | "gb18030" | "gbk" | "sjis");
        let is_in_doubt = |pair: &[u8]| pair[0] >= 0x80 && matches!(pair[1], b'\\' | b'`');
        let is_trusted = name != "swe7" && !(has_ascii_tails && sql.windows(2).any(is_in_doubt));
        let read = |&byte: &u8| if byte < 0x80 { byte.into() } else { char::REPLACEMENT_CHARACTER };
        (sql.iter().map(read).collect(), is_trusted)
    }
}
