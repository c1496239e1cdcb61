//! Gives the rows of a view as inserts, in transactions that each end in a checkpoint.
//!
//! A view cannot outlive its connection. So after a restart the stream first catches up with a new
//! one, giving only the changes to what was copied before, and then goes on copying from that.

mod select;
mod view;

use std::sync::Arc;

use mysql_proto::Result;
use mysql_proto::binlog::{Change, ChangeDecoder, Key, Table, TableName};
use mysql_proto::client::Event;
pub(super) use view::View;

use crate::Query;
use crate::link::Link;

/// How many rows share a transaction, and of about how many bytes.
const MOST_ROWS: u32 = 4096;
const MOST_BYTES: u64 = 4 << 20;

pub(super) struct Snapshot {
    view: View,
    /// Tables that the view lacks, because they are no longer there.
    gone: Vec<TableName>,
    current: Option<Current>,
    /// What was given last.
    given: Given,
}

struct Current {
    table: Arc<Table>,
    is_held: bool,
    is_resumed: bool,
    is_resumable: bool,
    is_wanted_again: bool,
    rows: u32,
    /// The count of received bytes at which to end the transaction.
    byte_limit: u64,
}

#[derive(Clone, Copy, Eq, PartialEq)]
enum Given {
    Begin,
    Table,
    Row,
    Commit,
}

impl Snapshot {
    /// Starts to copy, with `decoder` at the view's place.
    pub(super) fn new(view: View, gone: Vec<TableName>, decoder: &mut ChangeDecoder) -> Self {
        decoder.learn(view.schema.clone());
        Self { view, gone, current: None, given: Given::Commit }
    }

    /// Whether the caller has had changes since the last commit.
    pub(super) fn is_inside_transaction(&self) -> bool {
        self.given != Given::Commit
    }

    /// Notes that a table is to be copied from its first row, even if it is being copied now.
    pub(super) fn want_again(&mut self, name: &TableName, decoder: &ChangeDecoder) {
        if let Some(current) = &mut self.current {
            current.is_wanted_again |=
                decoder.folded(current.table.database(), current.table.name()) == *name;
        }
    }

    /// Advances to the table's next change, or returns `false` if it is time for the next table.
    #[inline]
    pub(super) async fn step(&mut self, decoder: &mut ChangeDecoder) -> Result<bool> {
        let Some(current) = &mut self.current else { return Ok(false) };
        let link = link_of(&mut self.view, current.is_held);
        self.given = match self.given {
            Given::Commit => {
                (current.rows, current.byte_limit) = (0, link.traffic().received + MOST_BYTES);
                Given::Begin
            }
            Given::Begin if !std::mem::replace(&mut current.is_resumed, true) => Given::Table,
            Given::Row
                if current.rows >= MOST_ROWS || link.traffic().received > current.byte_limit =>
            {
                let row =
                    link.client.row().filter(|_| current.is_resumable && !current.is_wanted_again);
                decoder.copied_up_to(
                    &name_of(&current.table),
                    row.and_then(|row| Key::of(&current.table, &row)),
                );
                Given::Commit
            }
            _ if link.event().await? == Event::Row => {
                current.rows += 1;
                Given::Row
            }
            _ => {
                if !current.is_wanted_again {
                    decoder.copied_whole(&name_of(&current.table));
                }
                self.view.tables.pop();
                self.current = None;
                Given::Commit
            }
        };
        Ok(true)
    }

    #[inline]
    pub(super) fn change<'a>(&'a self, decoder: &'a ChangeDecoder) -> Option<Change<'a>> {
        let View { reader, holder, tables, facts, .. } = &self.view;
        Some(match self.given {
            Given::Row => {
                let current = self.current.as_ref()?;
                let link = holder.as_ref().filter(|_| current.is_held).unwrap_or(reader);
                Change::copy_of(&current.table, link.client.row()?)
            }
            Given::Begin => Change::begin_at(facts.now().as_secs() as u32),
            Given::Table => Change::snapshot_of(&self.current.as_ref()?.table, &tables.last()?.1),
            Given::Commit => Change::Commit(decoder.checkpoint()),
        })
    }

    /// Advances to the first change of the next table, and returns whether there is one.
    pub(super) async fn next_table(&mut self, decoder: &mut ChangeDecoder) -> Result<bool> {
        self.gone.drain(..).for_each(|name| decoder.copied_whole(&name));
        let View { tables, schema, reader, holder, .. } = &mut self.view;
        let Some((listed, _)) = tables.last() else { return Ok(false) };
        if listed.has_transactions {
            *holder = None;
            // Lets DDL at the tables that are done.
            reader.run(&format!("ROLLBACK TO before_{}", tables.len())).await?;
        }
        let link = holder.as_mut().unwrap_or(reader);
        let mut key = schema.primary_key(&listed.name.0, &listed.name.1).unwrap_or_default();
        let after = decoder.copied_key(&listed.name);
        link.run("SET character_set_results = utf8mb4").await?;
        let select = select::of(link, listed, &mut key, after).await?;
        // Text then stays in its column's character set, as it does in the log.
        link.run("SET character_set_results = NULL").await?;
        let columns = Query::on(link, &select.sql, &select.arguments)
            .prepared()
            .rows()
            .await?
            .columns()
            .clone();
        self.current = Some(Current {
            table: Arc::new(Table::of_result(&listed.name.0, &listed.name.1, columns, key)),
            is_held: !listed.has_transactions,
            is_resumed: after.is_some(),
            is_resumable: select.is_resumable,
            is_wanted_again: false,
            rows: 0,
            byte_limit: link.traffic().received + MOST_BYTES,
        });
        self.given = Given::Begin;
        Ok(true)
    }
}

fn link_of(view: &mut View, is_held: bool) -> &mut Link {
    view.holder.as_mut().filter(|_| is_held).unwrap_or(&mut view.reader)
}

fn name_of(table: &Table) -> TableName {
    (table.database().into(), table.name().into())
}
