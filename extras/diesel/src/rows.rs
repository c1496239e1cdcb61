//! Rows that Diesel may keep. They are copied in chunks, which costs no allocation for each.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use diesel::mysql_like::{MysqlLikeBackend, MysqlType, MysqlValue};
use diesel::result::{Error, QueryResult};
use diesel::row::{PartialRow, RowIndex, RowSealed};
use mysql_driver::{Columns, Rows};

use crate::error;
use crate::values::Reading;

/// A chunk ends one row after it has this many bytes.
const CHUNK_SIZE: usize = 32 << 10;

/// Reads the first result of a reply.
pub(crate) struct Reader<'c, DB> {
    /// `None` once the reply has ended.
    rows: Option<Rows<'c>>,
    readings: Vec<Reading>,
    first: Option<ChunkRows<DB>>,
    /// What went wrong behind the rows of the last chunk.
    failure: Option<Error>,
    /// The sizes of the last chunk, which the next one is likely to have.
    sizes: (usize, usize),
}

impl<'c, DB: MysqlLikeBackend> Reader<'c, DB> {
    /// A reply within one chunk succeeds or fails whole, since `get_result` takes only its first row.
    pub(crate) async fn start(rows: Rows<'c>, wanted: &[Option<MysqlType>]) -> QueryResult<Self> {
        let columns = rows.columns().iter().enumerate();
        let readings = columns.map(|(at, it)| Reading::new(it, wanted.get(at).copied().flatten()));
        let readings: Vec<_> = readings.collect();
        let sizes = (readings.len(), readings.len() * 32);
        let mut reader = Self { rows: Some(rows), readings, first: None, failure: None, sizes };
        reader.first = reader.next_chunk().await?;
        reader.failure.take().map_or(Ok(reader), Err)
    }

    /// At least one row, until there are none.
    pub(crate) async fn next_chunk(&mut self) -> QueryResult<Option<ChunkRows<DB>>> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        let Some(rows) = &mut self.rows else { return self.failure.take().map_or(Ok(None), Err) };
        let mut chunk = Chunk {
            columns: rows.columns().clone(),
            cells: Vec::with_capacity(self.sizes.0),
            bytes: Vec::with_capacity(self.sizes.1),
        };
        let has_more = chunk.fill::<DB>(rows, &self.readings).await;
        if !matches!(has_more, Ok(true))
            && let Some(rows) = self.rows.take()
        {
            let ending = rows.finish().await.map_err(error::of_query::<DB>);
            self.failure = has_more.and(ending).err();
        }
        if chunk.cells.is_empty() {
            return self.failure.take().map_or(Ok(None), Err);
        }
        self.sizes = (chunk.cells.len(), chunk.bytes.len().min(2 * CHUNK_SIZE));
        let rows = 0..chunk.cells.len() / chunk.columns.len();
        Ok(Some(ChunkRows { chunk: Arc::new(chunk), rows, backend: PhantomData }))
    }
}

struct Chunk {
    columns: Columns,
    /// Row by row.
    cells: Vec<Cell>,
    bytes: Vec<u8>,
}

struct Cell {
    /// In `bytes`, where it starts at the end of the one before.
    end: usize,
    /// `None` for NULL.
    sql_type: Option<MysqlType>,
}

impl Chunk {
    /// Returns whether more rows may follow. One large row does not fill it, so that its end is seen.
    async fn fill<DB: MysqlLikeBackend>(
        &mut self,
        rows: &mut Rows<'_>,
        readings: &[Reading],
    ) -> QueryResult<bool> {
        while let Some(row) = rows.next().await.map_err(error::of_query::<DB>)? {
            let is_full = self.bytes.len() + size_of_val(&self.cells[..]) >= CHUNK_SIZE;
            self.push(&row, readings)?;
            if is_full {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn push(&mut self, row: &mysql_driver::Row<'_>, readings: &[Reading]) -> QueryResult<()> {
        let start = self.cells.len();
        for (value, reading) in row.values().zip(readings) {
            let written = value.raw().map(|raw| reading.write(value, raw, &mut self.bytes));
            if let Some(Err(why)) = written {
                self.cells.truncate(start);
                let (name, sql_type) = (value.column().name(), reading.sql_type);
                let message = format!("column `{name}` cannot be read as {sql_type:?}: {why}");
                return Err(Error::DeserializationError(message.into()));
            }
            let sql_type = written.map(|_| reading.sql_type);
            self.cells.push(Cell { end: self.bytes.len(), sql_type });
        }
        Ok(())
    }
}

pub(crate) struct ChunkRows<DB> {
    chunk: Arc<Chunk>,
    rows: Range<usize>,
    backend: PhantomData<fn() -> DB>,
}

impl<DB> Iterator for ChunkRows<DB> {
    type Item = QueryResult<Row<DB>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let first_cell = self.rows.next()? * self.chunk.columns.len();
        Some(Ok(Row { chunk: self.chunk.clone(), first_cell, backend: PhantomData }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rows.size_hint()
    }
}

pub struct Row<DB> {
    chunk: Arc<Chunk>,
    first_cell: usize,
    backend: PhantomData<fn() -> DB>,
}

impl<DB> fmt::Debug for Row<DB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Row").field("columns", &self.chunk.columns).finish_non_exhaustive()
    }
}

impl<DB> RowSealed for Row<DB> {}

impl<DB> RowIndex<usize> for Row<DB> {
    #[inline]
    fn idx(&self, index: usize) -> Option<usize> {
        (index < self.chunk.columns.len()).then_some(index)
    }
}

impl<DB> RowIndex<&str> for Row<DB> {
    fn idx(&self, name: &str) -> Option<usize> {
        self.chunk.columns.iter().position(|column| column.name() == name)
    }
}

impl<'a, DB: MysqlLikeBackend> diesel::row::Row<'a, DB> for Row<DB> {
    type Field<'f>
        = Field<'f, DB>
    where
        'a: 'f,
        Self: 'f;
    type InnerPartialRow = Self;

    #[inline]
    fn field_count(&self) -> usize {
        self.chunk.columns.len()
    }

    #[inline]
    fn get<'b, I>(&'b self, index: I) -> Option<Field<'b, DB>>
    where
        'a: 'b,
        Self: RowIndex<I>,
    {
        Some(Field { row: self, index: self.idx(index)? })
    }

    #[inline]
    fn partial_row(&self, range: Range<usize>) -> PartialRow<'_, Self> {
        PartialRow::new(self, range)
    }
}

#[derive(Debug)]
pub struct Field<'a, DB> {
    row: &'a Row<DB>,
    index: usize,
}

impl<'a, DB: MysqlLikeBackend> diesel::row::Field<'a, DB> for Field<'a, DB> {
    fn field_name(&self) -> Option<&str> {
        Some(self.row.chunk.columns[self.index].name())
    }

    #[inline]
    fn value(&self) -> Option<MysqlValue<'_>> {
        let (Chunk { cells, bytes, .. }, at) = (&*self.row.chunk, self.row.first_cell + self.index);
        let start = at.checked_sub(1).map_or(0, |before| cells[before].end);
        Some(MysqlValue::new(&bytes[start..cells[at].end], cells[at].sql_type?))
    }
}
