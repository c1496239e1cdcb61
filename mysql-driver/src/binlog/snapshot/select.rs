//! The query that reads a table as the log would give it.

use mysql_proto::binlog::Key;
use mysql_proto::row::OwnedRow;
use mysql_proto::value::Value;
use mysql_proto::{Result, quote_identifier};

use crate::Query;
use crate::binlog::history::{Listed, quoted};
use crate::link::Link;

pub(super) struct Select {
    pub(super) sql: String,
    pub(super) arguments: Vec<Value<'static>>,
    /// Whether the rows come in the order of their key.
    pub(super) is_resumable: bool,
}

/// Selects the rows after `after`. `*` would leave out invisible columns.
pub(super) async fn of(
    link: &mut Link,
    table: &Listed,
    key: &mut Vec<usize>,
    after: Option<&Key>,
) -> Result<Select> {
    let name = quoted(&table.name)?;
    let shown = Query::on(link, format!("SHOW COLUMNS FROM {name}"), ()).all::<OwnedRow>().await?;
    let mut columns = Vec::new();
    for column in &shown {
        let sql_type = String::from_utf8_lossy(column.get("Type")?).into_owned();
        columns.push((quote_identifier(&String::from_utf8_lossy(column.get("Field")?))?, sql_type));
    }
    if table.is_versioned && !has_own_period(link, table).await? {
        columns.extend(["row_start", "row_end"].map(|name| (name.into(), "timestamp".into())));
        // Each version of a row has the same key but for this.
        key.extend((!key.is_empty()).then_some(columns.len() - 1));
    }
    let list = columns.iter().map(|(name, sql_type)| match width_in_log(sql_type) {
        Some(width) => format!("CAST({name} AS BINARY({width})) AS {name}"),
        None => name.clone(),
    });
    let history = if table.is_versioned { " FOR SYSTEM_TIME ALL" } else { "" };
    let mut sql = format!("SELECT {} FROM {name}{history}", list.collect::<Vec<_>>().join(", "));

    let plain = |&index: &usize| columns.get(index).filter(|(_, sql_type)| is_ordered(sql_type));
    let mut key: Vec<_> =
        key.iter().map(|index| Some(&*plain(index)?.0)).collect::<Option<_>>().unwrap_or_default();
    // An index of prefixes gives no order, and a sort may not compare long values whole.
    let prefixes = format!("SHOW INDEX FROM {name} WHERE Key_name = 'PRIMARY' AND Sub_part > 0");
    if !Query::on(link, prefixes, ()).all::<OwnedRow>().await?.is_empty() {
        key.clear();
    }
    let mut arguments = Vec::new();
    if let Some(values) = after.map(Key::values) {
        // Servers use no index for a comparison of rows.
        let mut cases = Vec::new();
        for (count, last) in key.iter().enumerate() {
            let equal: String =
                key[..count].iter().map(|name| format!("{name} = ? AND ")).collect();
            cases.push(format!("({equal}{last} > ?)"));
            arguments.extend(values.iter().take(count + 1).cloned());
        }
        sql += &format!(" WHERE {}", cases.join(" OR "));
    }
    if !key.is_empty() {
        sql += &format!(" ORDER BY {}", key.join(", "));
    }
    Ok(Select { sql, arguments, is_resumable: !key.is_empty() })
}

async fn has_own_period(link: &mut Link, table: &Listed) -> Result<bool> {
    let sql = "SELECT COUNT(*) > 0 FROM information_schema.COLUMNS \
               WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ? AND GENERATION_EXPRESSION = 'ROW START'";
    Query::on(link, sql, &table.name).one().await
}

/// The log has the bytes of MariaDB's own types.
fn width_in_log(sql_type: &str) -> Option<u8> {
    match sql_type {
        "uuid" | "inet6" => Some(16),
        "inet4" => Some(4),
        _ => None,
    }
}

/// Whether an index has such values in the order in which they compare with an argument.
fn is_ordered(sql_type: &str) -> bool {
    let name = sql_type.split(['(', ' ']).next().unwrap_or_default();
    name.ends_with("int") && !name.ends_with("point")
        || ["char", "varchar", "binary", "varbinary", "date", "datetime", "timestamp"]
            .contains(&name)
}
