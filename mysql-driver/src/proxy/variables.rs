//! Reads a session's variables, and sets them on another backend.
//!
//! Values are read as bytes and written in hex, so that no setting of the session can change them.

use std::collections::BTreeSet;

use mysql_proto::message::{ColumnFlags, ColumnType};
use mysql_proto::relay::Ledger;
use mysql_proto::row::Row;
use mysql_proto::{Error, ErrorKind, Result, quote_identifier};

use crate::Query;
use crate::link::Link;
use crate::options::session::is_word;

const ALWAYS_CARRIED: [&str; 6] = [
    "autocommit",
    "character_set_client",
    "character_set_connection",
    "character_set_results",
    "collation_connection",
    "sql_mode",
];

/// The modes that MySQL 8 has removed. They bear only on `GRANT` and `SHOW CREATE TABLE`, or stand
/// for others that are listed beside them.
const OLD_MODES: &str = "NO_AUTO_CREATE_USER,NO_FIELD_OPTIONS,NO_KEY_OPTIONS,NO_TABLE_OPTIONS,DB2,\
                         MAXDB,MSSQL,MYSQL323,MYSQL40,ORACLE,POSTGRESQL";

/// A variable's name in SQL, and its value as a literal.
pub(super) type Variable = (String, String);

/// The system's come last. They are those for `new`.
pub(super) async fn read(old: &mut Link, new: &mut Link, ledger: &Ledger) -> Result<Vec<Variable>> {
    let users = ledger.user_variables().map(|name| Ok(format!("@{}", quote_identifier(name)?)));
    let systems = BTreeSet::from_iter(ledger.variables().chain(ALWAYS_CARRIED));
    let systems = systems.into_iter().map(|name| Ok(format!("@@SESSION.{name}")));
    let is_mysql_8 = |link: &Link| {
        !link.client.session().is_mariadb() && link.client.session().major_version() >= 8
    };
    let (is_upgrade, mut variables) = (is_mysql_8(new) && !is_mysql_8(old), Vec::new());
    for name in users.chain(systems).collect::<Result<Vec<_>>>()? {
        let value = match &*name {
            "@@SESSION.sql_mode" if is_upgrade => {
                let modes: String = old.ask("SELECT CAST(@@sql_mode AS BINARY) LIMIT 1").await?;
                let kept =
                    modes.split(',').filter(|mode| !OLD_MODES.split(',').any(|old| old == *mode));
                Ok(format!("_utf8mb4 X'{}'", hex(kept.collect::<Vec<_>>().join(",").as_bytes())))
            }
            "@@SESSION.query_cache_type" if is_upgrade => continue,
            _ => read_one(old, &name).await,
        };
        match value {
            Err(error) if is_unknown(&error) => {}
            value => variables.push((name, value?)),
        }
    }
    Ok(variables)
}

/// Whether the variable does not exist, or only as a global one.
fn is_unknown(error: &Error) -> bool {
    matches!(error.code(), Some(1193 | 1238))
}

async fn read_one(link: &mut Link, name: &str) -> Result<String> {
    let parts = [name.into(), format!("CHARSET({name})"), format!("COLLATION({name})")];
    let parts = parts.map(|part| format!("CAST({part} AS BINARY)")).join(", ");
    let mut rows = Query::on(link, format!("SELECT {parts}, {name} LIMIT 1"), ()).rows().await?;
    let row = rows.next().await?.ok_or_else(crate::link::no_row)?;
    let value = literal(&row, name.starts_with("@@"));
    rows.finish().await.and(value)
}

fn literal(row: &Row<'_>, is_system: bool) -> Result<String> {
    let (set, collation) = (row.get::<&str>(1)?, row.get::<&str>(2)?);
    let column = row.get::<crate::ValueRef<'_>>(3)?.column();
    let is_unsigned = column.flags().contains(ColumnFlags::UNSIGNED);
    let integer = if is_unsigned { "UNSIGNED" } else { "SIGNED" };
    let Some(bytes) = row.get::<Option<&[u8]>>(0)? else {
        return Ok(match column.column_type() {
            _ if is_system => "NULL".into(),
            ColumnType::LONGLONG => format!("CAST(NULL AS {integer})"),
            ColumnType::DOUBLE => "NULL + 0e0".into(),
            ColumnType::DECIMAL => "CAST(NULL AS DECIMAL)".into(),
            _ if set != "binary" && is_word(set) && is_word(collation) => {
                format!("CONVERT(NULL USING {set}) COLLATE `{collation}`")
            }
            // MySQL tells one that has never been set from one that was set to NULL.
            ColumnType::VAR_STRING => "NULL".into(),
            _ => "(NULL)".into(),
        });
    };
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b"+-.e".contains(byte);
    let number = str::from_utf8(bytes).ok().filter(|_| bytes.iter().all(is_numeric));
    Ok(match (column.column_type(), number) {
        (ColumnType::LONGLONG, Some(digits)) if !is_system => {
            format!("CAST({digits} AS {integer})")
        }
        (ColumnType::DOUBLE, Some(digits)) if !digits.contains('e') => format!("{digits}e0"),
        (ColumnType::DECIMAL, Some(digits)) if !digits.contains('.') => {
            format!("CAST({digits} AS DECIMAL(65))")
        }
        (
            ColumnType::LONGLONG | ColumnType::LONG | ColumnType::DOUBLE | ColumnType::DECIMAL,
            Some(digits),
        ) => digits.into(),
        _ if is_word(set) && is_word(collation) => {
            let hex = hex(bytes);
            match is_system {
                true => format!("_utf8mb4 X'{hex}'"),
                false => format!("_{set} X'{hex}' COLLATE `{collation}`"),
            }
        }
        _ => return Err(Error::new(ErrorKind::Protocol, "a variable's collation has no name")),
    })
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

pub(super) async fn set(link: &mut Link, variables: &[Variable]) -> Result<()> {
    for (name, value) in variables {
        let (name, present) = match (read_one(link, name).await, other_name(name)) {
            (Err(error), Some(other)) if is_unknown(&error) => {
                let present = read_one(link, &other).await?;
                (other, present)
            }
            (present, _) => (name.clone(), present?),
        };
        // One that is as it should be may well need a privilege to be set.
        if present != *value {
            let set = link.run(&format!("SET {name} = {value}")).await;
            // The server's message may quote the value.
            set.map_err(|why| match why.code() {
                Some(code) => Error::server(code, "HY000", format!("{name} cannot be set")),
                None => why,
            })?;
        }
    }
    Ok(())
}

/// `tx_isolation` and `tx_read_only` have been renamed.
fn other_name(name: &str) -> Option<String> {
    let renamed = |from, to| Some(format!("{to}{}", name.strip_prefix::<&str>(from)?));
    let (old, new) = ("@@SESSION.tx_", "@@SESSION.transaction_");
    renamed(old, new).or_else(|| renamed(new, old))
}
