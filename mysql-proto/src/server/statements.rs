//! One connection's prepared statements, with their long data and cursors.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::Config;
use super::rows::Cursor;
use crate::arguments::binary::ValueBlock;
use crate::message::{ColumnType, Execute};
use crate::value::Value;
use crate::wire::Reader;
use crate::{Error, Result, codes};

const WRONG_ARGUMENTS: u16 = 1210;
/// What a parameter's type, or its entry among the long data, is charged as.
const PARAM_OVERHEAD: usize = 64;

/// Parameters and attributes.
type Values = (Vec<Value<'static>>, Vec<(String, Value<'static>)>);

pub(super) struct Statements {
    by_id: HashMap<u32, Statement>,
    last_id: u32,
    max_count: usize,
    max_held_bytes: usize,
    held: usize,
}

struct Statement {
    sql: Arc<[u8]>,
    param_count: u16,
    bindings: Bindings,
    /// Long data has no reply, so its failure waits for the execution.
    failure: Option<Error>,
    cursor: Option<Cursor>,
    /// What its long data and cursor are charged as.
    transient_size: usize,
}

/// What earlier commands have said about a statement's values.
#[derive(Default)]
struct Bindings {
    types: Vec<(ColumnType, bool)>,
    long_data: BTreeMap<u16, Vec<u8>>,
}

impl Statements {
    pub(super) fn new(config: &Config) -> Self {
        let &Config { max_statements: max_count, max_held_bytes, .. } = config;
        Self { by_id: HashMap::new(), last_id: 0, max_count, max_held_bytes, held: 0 }
    }

    /// How many more bytes may be held.
    pub(super) fn room(&self) -> usize {
        self.max_held_bytes.saturating_sub(self.held)
    }

    pub(super) fn next_id(&mut self, sql_len: usize) -> Result<u32> {
        if self.by_id.len() >= self.max_count || sql_len > self.room() {
            let Self { max_count, max_held_bytes, .. } = self;
            let message = format!(
                "a connection may have {max_count} prepared statements, of {max_held_bytes} bytes in all"
            );
            return Err(Error::server(codes::TOO_MANY_STATEMENTS, "42000", message));
        }
        loop {
            // The highest id means "the last one" to MariaDB's clients.
            self.last_id = self.last_id % (u32::MAX - 1) + 1;
            if !self.by_id.contains_key(&self.last_id) {
                return Ok(self.last_id);
            }
        }
    }

    pub(super) fn insert(&mut self, id: u32, sql: Arc<[u8]>, param_count: u16) {
        self.held += sql.len();
        let (bindings, failure, cursor, transient_size) = Default::default();
        self.by_id
            .insert(id, Statement { sql, param_count, bindings, failure, cursor, transient_size });
    }

    pub(super) fn remove(&mut self, id: u32) -> bool {
        let removed = self.by_id.remove(&id);
        self.held -= removed.as_ref().map_or(0, |gone| gone.sql.len() + gone.transient_size);
        removed.is_some()
    }

    pub(super) fn clear(&mut self) {
        (self.by_id, self.held) = (HashMap::new(), 0);
    }

    /// Drops the long data and the cursor.
    pub(super) fn reset(&mut self, id: u32) -> Result<()> {
        let statement = self.get(id)?;
        (statement.failure, statement.cursor) = (None, None);
        statement.bindings.long_data.clear();
        self.held -= std::mem::take(&mut statement.transient_size);
        Ok(())
    }

    pub(super) fn add_long_data(&mut self, id: u32, param: u16, data: &[u8]) {
        let (room, max_held_bytes) = (self.room(), self.max_held_bytes);
        let Ok(statement) = self.get(id) else { return };
        let is_new = !statement.bindings.long_data.contains_key(&param);
        let size = data.len() + if is_new { PARAM_OVERHEAD } else { 0 };
        if param >= statement.param_count {
            let message = "long data was sent for a parameter that the statement lacks";
            statement.failure = Some(Error::server(WRONG_ARGUMENTS, "HY000", message));
        } else if size > room {
            let message = format!("the long data is past the limit of {max_held_bytes} bytes");
            statement.failure = Some(Error::server(codes::DATA_TOO_LONG, "22001", message));
        } else if statement.failure.is_none() {
            statement.bindings.long_data.entry(param).or_default().extend_from_slice(data);
            statement.transient_size += size;
            self.held += size;
        }
    }

    /// The SQL and the values of an execution, which uses up the long data and closes the cursor.
    pub(super) fn bind(
        &mut self,
        execute: &Execute<'_>,
        has_names: bool,
    ) -> Result<(Arc<[u8]>, Values)> {
        let statement = self.get(execute.statement_id)?;
        let bound =
            statement.bind(execute, has_names).map(|values| (statement.sql.clone(), values));
        self.reset(execute.statement_id).and(bound)
    }

    pub(super) fn open_cursor(&mut self, id: u32, cursor: Cursor) -> Result<()> {
        let (size, statement) = (cursor.size(), self.get(id)?);
        statement.cursor = Some(cursor);
        statement.transient_size += size;
        self.held += size;
        Ok(())
    }

    pub(super) fn cursor(&mut self, id: u32) -> Result<&mut Cursor> {
        const NO_OPEN_CURSOR: u16 = 1421;
        let lack =
            || Error::server(NO_OPEN_CURSOR, "HY000", format!("statement {id} has no cursor"));
        self.get(id)?.cursor.as_mut().ok_or_else(lack)
    }

    fn get(&mut self, id: u32) -> Result<&mut Statement> {
        let unknown = || format!("unknown prepared statement {id}");
        self.by_id
            .get_mut(&id)
            .ok_or_else(|| Error::server(codes::UNKNOWN_STATEMENT, "HY000", unknown()))
    }
}

impl Statement {
    fn bind(&mut self, execute: &Execute<'_>, has_names: bool) -> Result<Values> {
        let mut reader = Reader::new(execute.params, "execute request");
        let params = usize::from(self.param_count);
        let has_count = has_names && (params > 0 || execute.flags & Execute::HAS_COUNT != 0);
        let count = if has_count { read_count(&mut reader)? } else { params };
        if count < params {
            return Err(reader.malformed("it has fewer values than the statement has parameters"));
        }
        let values = read_values(&mut reader, (params, count), has_names, &mut self.bindings);
        // Those of attributes are sent anew with their names.
        self.bindings.types.truncate(params);
        self.bindings.types.shrink_to_fit();
        self.failure.take().map_or(values, Err)
    }
}

pub(crate) fn read_count(reader: &mut Reader<'_>) -> Result<usize> {
    let count = u16::try_from(reader.lenenc_int()?);
    count.map(usize::from).map_err(|_| reader.malformed("it has more than 65535 values"))
}

/// Reads what precedes the SQL of a query under `QUERY_ATTRIBUTES`.
pub(crate) fn read_attributes(reader: &mut Reader<'_>) -> Result<Vec<(String, Value<'static>)>> {
    let count = read_count(reader)?;
    if reader.lenenc_int()? != 1 {
        return Err(reader.malformed("it does not have one set of attributes"));
    }
    Ok(read_values(reader, (0, count), true, &mut Bindings::default())?.1)
}

/// Reads `count` values, of which the first `params` are parameters and the rest attributes.
fn read_values(
    reader: &mut Reader<'_>,
    (params, count): (usize, usize),
    has_names: bool,
    Bindings { types, long_data }: &mut Bindings,
) -> Result<Values> {
    let block = ValueBlock::read(reader, count, has_names, types)?;
    let mut values = Values::default();
    for (index, &declared) in types.iter().enumerate() {
        let value = match long_data.remove(&(index as u16)) {
            Some(bytes) => long_value(bytes, declared.0),
            None => block.value(reader, index, declared)?.into_owned(),
        };
        match block.names.get(index).filter(|_| index >= params) {
            Some(name) => values.1.push((String::from_utf8_lossy(name).into_owned(), value)),
            None => values.0.push(value),
        }
    }
    Ok(values)
}

fn long_value(bytes: Vec<u8>, column_type: ColumnType) -> Value<'static> {
    if column_type.is_blob() {
        return Value::Bytes(bytes.into());
    }
    match String::from_utf8(bytes) {
        Ok(text) => Value::Text(text.into()),
        Err(error) => Value::Bytes(error.into_bytes().into()),
    }
}
