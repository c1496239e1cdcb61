//! Follows one reply, message by message.
//!
//! What a message means depends first on where in the reply it stands, and only then on its first
//! byte: among rows, `0x00` is an empty string and `0xFB` is NULL.

use std::num::NonZeroU32;

use super::guess::Preparation;
use super::statements::{Described, Kind, StatementCache};
use super::{Done, Event, Session, Statement};
use crate::arguments::binary::UNSIGNED;
use crate::column::Locale;
use crate::message::{
    Capabilities, ColumnDefinition, ColumnFlags, OkPacket, PrepareOk, Progress, ResultHeader,
    Status,
};
use crate::row::{Columns, Layout, RowFormat};
use crate::sql::Effects;
use crate::wire::Put;
use crate::zone::Zone;
use crate::{Error, ErrorKind, Result};

/// The most that one result's column definitions may add up to.
pub(super) const MAX_DEFINITIONS: usize = 64 << 20;

/// A scratch buffer that has grown past this is freed after use.
const RETAINED_DEFINITIONS: usize = 16 << 10;

const FILE_REQUEST: u8 = 0xFB;

/// The shape of the reply that a command gets.
#[derive(Debug)]
pub(super) enum Shape {
    /// An OK, or the EOF that some commands get instead.
    Ok,
    /// Bare text, which becomes the `info` of a `Done`.
    Text,
    /// Column definitions with no count before them, and always an end after them.
    FieldList,
    /// Replication events, perhaps for ever.
    #[cfg(feature = "binlog")]
    Binlog,
    TextResults,
    BinaryResults {
        statement: Statement,
        id: u32,
        fetch_size: Option<NonZeroU32>,
    },
    Prepare(Box<Preparation>),
    /// The answers to the client's own questions, and to a listing of collections.
    Settings,
    #[cfg(feature = "mysqlx")]
    TransactionProbe,
    #[cfg(feature = "mysqlx")]
    Collections,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    Start,
    Definitions {
        left: u16,
        of: Group,
    },
    /// The EOF that follows definitions unless `DEPRECATE_EOF` is on.
    Separator(Group),
    Rows,
}

#[derive(Clone, Copy, Debug)]
enum Group {
    Params(PrepareOk),
    PreparedColumns(PrepareOk),
    ResultColumns(ResultHeader),
}

/// What one message came to.
pub(super) enum Outcome {
    /// Nothing to tell yet.
    Pending,
    /// An event, with more of the reply to come.
    Partial(Event),
    /// The reply's last event.
    Final(Event),
    /// The server waits for the content of a local file.
    FileRequest,
    /// The server waits to be asked for more of a cursor's rows.
    CursorPause,
}

/// The rest of the client, as far as a reply touches it.
pub(super) struct Scope<'a> {
    pub(super) shape: &'a Shape,
    pub(super) session: &'a mut Session,
    pub(super) statements: &'a mut StatementCache,
    pub(super) effects: &'a Effects,
}

impl Scope<'_> {
    pub(super) fn locale(&self) -> Locale {
        let mut locale = self.session.locale();
        if self.effects.has_own_time_zone {
            locale.zone = Zone::Unknown;
        }
        locale
    }

    fn columns(&self, definitions: &[u8]) -> Result<Columns> {
        Columns::decode(definitions, self.session.capabilities, self.locale())
    }
}

#[derive(Debug)]
pub(super) struct ReplyReader {
    stage: Stage,
    definitions: Vec<u8>,
    /// What MySQL says of OUT parameters only in their separator, not even that a result follows.
    announced: Status,
    /// Set when the separator says that a cursor is open, so that no rows follow unasked.
    pub(super) is_cursor_waiting: bool,
    /// Kept so that a text query that is repeated allocates nothing.
    last_text_columns: Columns,
    no_columns: Columns,
    pub(super) layout: Layout,
    /// Whether the layout describes a row that can still be lent.
    pub(super) has_row: bool,
    param_types: Vec<Kind>,
    /// The statement whose preparation has just succeeded.
    pub(super) described: Option<Described>,
    pub(super) done: Done,
    pub(super) progress: Progress,
}

impl ReplyReader {
    pub(super) fn new() -> Self {
        let layout = Layout::new();
        Self {
            stage: Stage::Start,
            definitions: Vec::new(),
            announced: Status::empty(),
            is_cursor_waiting: false,
            last_text_columns: layout.columns().clone(),
            no_columns: layout.columns().clone(),
            layout,
            has_row: false,
            param_types: Vec::new(),
            described: None,
            done: Done::default(),
            progress: Progress::default(),
        }
    }

    pub(super) fn is_at_start(&self) -> bool {
        matches!(self.stage, Stage::Start)
    }

    pub(super) fn is_among_rows(&self) -> bool {
        matches!(self.stage, Stage::Rows)
    }

    /// Forgets a reply that an error has ended.
    pub(super) fn restart(&mut self) {
        self.stage = Stage::Start;
        self.announced = Status::empty();
        self.is_cursor_waiting = false;
        self.clear_definitions();
    }

    /// Takes the next message, which is not an ERR.
    pub(super) fn read(&mut self, payload: &[u8], scope: &mut Scope<'_>) -> Result<Outcome> {
        let capabilities = scope.session.capabilities;
        match self.stage {
            Stage::Start => self.start(payload, scope),
            Stage::Definitions { left, of } => {
                match of {
                    Group::Params(_) => self.keep_param_type(payload, scope.session),
                    _ => self.keep_definition(payload)?,
                }
                self.expect_definitions(left - 1, of, scope)
            }
            Stage::Separator(group) => {
                let separator = OkPacket::decode_end(payload, capabilities)?;
                let outcome = self.end_group(group, scope)?;
                if separator.status.contains(Status::OUT_PARAMS) {
                    self.announced = separator.status & (Status::OUT_PARAMS | Status::MORE_RESULTS);
                }
                self.is_cursor_waiting = is_cursor_waiting(scope.shape, separator.status);
                Ok(outcome)
            }
            Stage::Rows if OkPacket::is_end(payload, capabilities) => {
                let mut end = OkPacket::decode_end(payload, capabilities)?;
                end.status |= std::mem::take(&mut self.announced);
                if is_cursor_waiting(scope.shape, end.status) {
                    return Ok(Outcome::CursorPause);
                }
                self.end_result(&end, scope)
            }
            Stage::Rows => self.layout.scan(payload).map(|()| Outcome::Partial(Event::Row)),
        }
    }

    fn start(&mut self, payload: &[u8], scope: &mut Scope<'_>) -> Result<Outcome> {
        let capabilities = scope.session.capabilities;
        match (scope.shape, payload.first()) {
            (Shape::Prepare(_), _) => {
                let reply = PrepareOk::decode(payload)?;
                self.param_types.clear();
                self.start_prepared_group(reply.param_count, Group::Params(reply), scope)
            }
            #[cfg(feature = "binlog")]
            (Shape::Binlog, Some(&OkPacket::TAG)) => Ok(Outcome::Partial(Event::Binlog)),
            #[cfg(feature = "binlog")]
            (Shape::Binlog, Some(&OkPacket::END_TAG)) => Ok(Outcome::Final(Event::Done)),
            #[cfg(feature = "binlog")]
            (Shape::Binlog, _) => Err(Error::protocol("a replication event has no marker")),
            (Shape::Text, _) => {
                let status = scope.session.status;
                self.end_without_rows(
                    &OkPacket { info: payload, status, ..OkPacket::default() },
                    scope,
                )
            }
            (Shape::FieldList, _) if OkPacket::is_end(payload, capabilities) => {
                self.layout.start(scope.columns(&self.definitions)?, RowFormat::Text);
                self.clear_definitions();
                self.end_result(&OkPacket::decode_end(payload, capabilities)?, scope)
            }
            (Shape::FieldList, _) => self.keep_definition(payload).map(|()| Outcome::Pending),
            (Shape::Ok, Some(&OkPacket::END_TAG)) => {
                self.end_without_rows(&OkPacket::decode_end(payload, capabilities)?, scope)
            }
            (Shape::Ok, _) | (_, Some(&OkPacket::TAG)) => {
                self.end_without_rows(&OkPacket::decode(payload, capabilities)?, scope)
            }
            // The file's name follows. It is never looked at.
            (_, Some(&FILE_REQUEST)) => Ok(Outcome::FileRequest),
            _ => {
                let header = ResultHeader::decode(payload, capabilities)?;
                let count = if header.has_definitions { header.column_count } else { 0 };
                self.expect_definitions(count, Group::ResultColumns(header), scope)
            }
        }
    }

    /// In the reply to a prepare, an empty group has no separator either.
    fn start_prepared_group(
        &mut self,
        count: u16,
        group: Group,
        scope: &mut Scope<'_>,
    ) -> Result<Outcome> {
        match count {
            0 => self.end_group(group, scope),
            _ => self.expect_definitions(count, group, scope),
        }
    }

    fn expect_definitions(
        &mut self,
        left: u16,
        of: Group,
        scope: &mut Scope<'_>,
    ) -> Result<Outcome> {
        self.stage = match left {
            0 if scope.session.has(Capabilities::DEPRECATE_EOF) => {
                return self.end_group(of, scope);
            }
            0 => Stage::Separator(of),
            _ => Stage::Definitions { left, of },
        };
        Ok(Outcome::Pending)
    }

    fn keep_definition(&mut self, payload: &[u8]) -> Result<()> {
        if self.definitions.len() + payload.len() > MAX_DEFINITIONS {
            let message = format!("a result's column definitions exceed {MAX_DEFINITIONS} bytes");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        self.definitions.put_lenenc_bytes(payload);
        Ok(())
    }

    fn keep_param_type(&mut self, payload: &[u8], session: &Session) {
        if session.derives_param_types()
            && let Ok(param) = ColumnDefinition::decode(payload, session.capabilities)
        {
            let flags = if param.flags.contains(ColumnFlags::UNSIGNED) { UNSIGNED } else { 0 };
            self.param_types.push([param.column_type.0, flags]);
        }
    }

    fn clear_definitions(&mut self) {
        self.definitions.clear();
        self.definitions.shrink_to(RETAINED_DEFINITIONS);
    }

    fn end_group(&mut self, group: Group, scope: &mut Scope<'_>) -> Result<Outcome> {
        match group {
            Group::Params(reply) => {
                self.start_prepared_group(reply.column_count, Group::PreparedColumns(reply), scope)
            }
            Group::PreparedColumns(reply) => {
                self.described = Some(Described {
                    id: reply.statement_id,
                    param_count: reply.param_count,
                    param_types: std::mem::take(&mut self.param_types),
                    columns: scope.columns(&self.definitions)?,
                });
                self.restart();
                Ok(Outcome::Final(Event::Prepared))
            }
            Group::ResultColumns(header) => self.start_rows(header, scope),
        }
    }

    fn start_rows(&mut self, header: ResultHeader, scope: &mut Scope<'_>) -> Result<Outcome> {
        let (locale, capabilities) = (scope.locale(), scope.session.capabilities);
        let mut unknown = None;
        let (known, format) = match scope.shape {
            Shape::BinaryResults { statement, id, .. } => {
                match scope.statements.by_id(statement, *id) {
                    Some(prepared) => (&mut prepared.columns, RowFormat::Binary),
                    None => (unknown.insert(self.no_columns.clone()), RowFormat::Binary),
                }
            }
            _ => (&mut self.last_text_columns, RowFormat::Text),
        };
        if header.has_definitions && known.definitions() != self.definitions {
            *known = Columns::decode(&self.definitions, capabilities, locale)?;
        } else if *known.locale() != locale {
            *known = Columns::decode(known.definitions(), capabilities, locale)?;
        }
        let may_skip =
            format == RowFormat::Binary && known.len() == usize::from(header.column_count);
        if !header.has_definitions && !may_skip {
            return Err(Error::protocol(
                "the server skipped column definitions that it never sent",
            ));
        }
        self.layout.start(known.clone(), format);
        self.clear_definitions();
        self.stage = Stage::Rows;
        Ok(Outcome::Partial(Event::Columns))
    }

    pub(super) fn forget_columns(&mut self) {
        self.layout.start(self.no_columns.clone(), RowFormat::Text);
    }

    fn end_without_rows(&mut self, ok: &OkPacket<'_>, scope: &mut Scope<'_>) -> Result<Outcome> {
        self.forget_columns();
        self.end_result(ok, scope)
    }

    fn end_result(&mut self, ok: &OkPacket<'_>, scope: &mut Scope<'_>) -> Result<Outcome> {
        let mut ok = *ok;
        if !matches!(scope.shape, Shape::TextResults | Shape::BinaryResults { .. }) {
            // A ping repeats the status of whatever came before it.
            ok.status.remove(Status::MORE_RESULTS);
        }
        scope.session.update(&ok, scope.effects)?;
        self.done.set(&ok);
        self.stage = Stage::Start;
        Ok(match self.done.has_more_results() {
            true => Outcome::Partial(Event::Done),
            false => Outcome::Final(Event::Done),
        })
    }
}

/// Servers set `CURSOR_EXISTS` unasked too, and leave it set on a cursor's last rows.
fn is_cursor_waiting(shape: &Shape, status: Status) -> bool {
    matches!(shape, Shape::BinaryResults { fetch_size: Some(_), .. })
        && status.contains(Status::CURSOR_EXISTS)
        && !status.intersects(Status::LAST_ROW_SENT | Status::MORE_RESULTS)
}
