//! What has to be known of the table.

use mysql_blocking::{Connection, OwnedRow, quote_identifier};

use crate::failure::Failure;

pub(super) struct Column {
    pub(super) name: String,
    pub(super) sql_type: String,
    /// Whether it takes a NULL, to hold or to count on from.
    pub(super) takes_null: bool,
    pub(super) is_generated: bool,
}

pub(super) fn columns(conn: &mut Connection, table: &str) -> Result<Vec<Column>, Failure> {
    let show = format!("SHOW COLUMNS FROM {}", quote_identifier(table)?);
    let mut columns = Vec::new();
    for row in conn.query(show, ()).all::<OwnedRow>()? {
        let text = |name| row.get(name).map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        let extra = text("Extra")?;
        columns.push(Column {
            name: text("Field")?,
            sql_type: text("Type")?,
            takes_null: text("Null")? == "YES" || extra.contains("auto_increment"),
            is_generated: extra.split([' ', ',']).any(|word| word == "GENERATED"),
        });
    }
    let sql = "SELECT TRANSACTIONS = 'YES' FROM information_schema.TABLES JOIN information_schema.ENGINES \
               USING (ENGINE) WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ?";
    match conn.query(sql, (table,)).all::<bool>()?[..] {
        [true, ..] => Ok(columns),
        _ => Err(Failure::of_work(format!(
            "{table} is a view or has no transactions, so a failed import could not be undone"
        ))),
    }
}
