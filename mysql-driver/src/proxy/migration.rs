//! Reads a session's state from one backend, and sets it up on another.
//!
//! Only reads run on the old backend, and none of the client's statements on the new one. Values
//! are read as bytes and written in hex, so that no setting of the session can change them.

use std::collections::BTreeSet;

use mysql_proto::message::{ColumnFlags, ColumnType, Status};
use mysql_proto::relay::Ledger;
use mysql_proto::row::Row;
use mysql_proto::{Error, ErrorKind, Result, codes, quote_identifier};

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

/// The variable does not exist, or only as a global one.
const NO_SESSION_VARIABLE: [u16; 2] = [1193, 1238];

/// What a session has besides its statements.
pub(super) struct Snapshot {
    database: Option<String>,
    last_insert_id: u64,
    /// Each one's name in SQL, and its value as a literal. The system's come last.
    variables: Vec<(String, String)>,
}

pub(super) async fn read(link: &mut Link, ledger: &Ledger) -> Result<Snapshot> {
    // `LIMIT` overrides the session's `sql_select_limit`.
    let sql = "SELECT CAST(DATABASE() AS BINARY), LAST_INSERT_ID() LIMIT 1";
    let (database, last_insert_id) = link.ask(sql).await?;
    if link.client.session().status().contains(Status::IN_TRANSACTION) {
        return Err(Error::new(ErrorKind::Usage, "a transaction is open"));
    }
    let users = ledger.user_variables().map(|name| Ok(format!("@{}", quote_identifier(name)?)));
    let systems = BTreeSet::from_iter(ledger.variables().chain(ALWAYS_CARRIED));
    let systems = systems.into_iter().map(|name| Ok(format!("@@SESSION.{name}")));
    let mut variables = Vec::new();
    for name in users.chain(systems).collect::<Result<Vec<_>>>()? {
        match read_variable(link, &name).await {
            Err(error) if error.code().is_some_and(|code| NO_SESSION_VARIABLE.contains(&code)) => {}
            value => variables.push((name, value?)),
        }
    }
    Ok(Snapshot { database, last_insert_id, variables })
}

async fn read_variable(link: &mut Link, name: &str) -> Result<String> {
    let parts = [name.into(), format!("CHARSET({name})"), format!("COLLATION({name})")];
    let parts = parts.map(|part| format!("CAST({part} AS BINARY)")).join(", ");
    let mut rows = Query::on(link, format!("SELECT {parts}, {name} LIMIT 1"), ()).rows().await?;
    let row = rows.next().await?.ok_or_else(crate::link::no_row)?;
    let value = literal(&row, name.starts_with("@@"));
    rows.finish().await.and(value)
}

fn literal(row: &Row<'_>, is_system: bool) -> Result<String> {
    let Some(bytes) = row.get::<Option<&[u8]>>(0)? else { return Ok("NULL".into()) };
    let (set, collation) = (row.get::<&str>(1)?, row.get::<&str>(2)?);
    let column = row.get::<crate::ValueRef<'_>>(3)?.column();
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b"+-.e".contains(byte);
    let number = str::from_utf8(bytes).ok().filter(|_| bytes.iter().all(is_numeric));
    Ok(match (column.column_type(), number) {
        (ColumnType::LONGLONG, Some(digits)) if !is_system => {
            let is_unsigned = column.flags().contains(ColumnFlags::UNSIGNED);
            format!("CAST({digits} AS {})", if is_unsigned { "UNSIGNED" } else { "SIGNED" })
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
            let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
            match is_system {
                true => format!("_utf8mb4 X'{hex}'"),
                false => format!("_{set} X'{hex}' COLLATE `{collation}`"),
            }
        }
        _ => return Err(Error::new(ErrorKind::Protocol, "a variable's collation has no name")),
    })
}

/// `link` has no database yet, because some statements may have been prepared without one.
pub(super) async fn write(link: &mut Link, snapshot: &Snapshot, ledger: &mut Ledger) -> Result<()> {
    // A read-only session cannot prepare a write, and a change of database sets the other two.
    let is_late = |name: &str| name.ends_with("_read_only") || name.ends_with("_database");
    let (late, early) =
        snapshot.variables.iter().partition(|(name, _)| name.starts_with("@@") && is_late(name));
    set_variables(link, early).await?;
    for (database, id) in ledger.statements() {
        use_database(link, database.as_deref()).await?;
        match copy(link, id, ledger).await {
            Err(why) if why.code() == Some(codes::NO_SUCH_TABLE) && ledger.leave_out(id) => {}
            copied => copied.map_err(|why| why.with_context("a statement cannot be prepared"))?,
        }
    }
    use_database(link, snapshot.database.as_deref()).await?;
    set_variables(link, late).await?;
    link.run(&format!("SET last_insert_id = {}", snapshot.last_insert_id)).await?;
    link.settle().await
}

/// Prepares a statement that a move has left out. If that fails again, the backend tells the client
/// that it is unknown.
pub(super) async fn copy_late(link: &mut Link, id: u32, ledger: &mut Ledger) -> Result<()> {
    if copy(link, id, ledger).await.is_ok() {
        ledger.hand_over_late(id);
    }
    link.settle().await
}

async fn copy(link: &mut Link, id: u32, ledger: &mut Ledger) -> Result<()> {
    link.settle().await?;
    ledger.copy(id, &mut link.client)?;
    link.event().await?;
    ledger.note_copy(id, &mut link.client)
}

async fn set_variables(link: &mut Link, variables: Vec<&(String, String)>) -> Result<()> {
    for (name, value) in variables {
        // One that is as it should be may well need a privilege to be set.
        if read_variable(link, name).await? != *value {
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

async fn use_database(link: &mut Link, database: Option<&str>) -> Result<()> {
    link.settle().await?;
    match database {
        _ if database == link.client.session().database() => Ok(()),
        Some(name) => {
            link.client.use_database(name)?;
            link.event().await.map(drop)
        }
        None => Err(Error::new(ErrorKind::Usage, "the session's database has been dropped")),
    }
}
