//! Follows one reply, message by message.

use super::column::{Encoding, describe};
use super::notices::Notices;
use super::{count_placeholders, row};
use crate::client::reply::{MAX_DEFINITIONS, Outcome, ReplyReader, Scope, Shape};
use crate::client::statements::Described;
use crate::client::{Event, Warning};
use crate::frame::Framer;
use crate::message::Status;
use crate::mysqlx::message::{decode, from_server, unexpected};
use crate::row::{Column, Columns, RowFormat};
use crate::{Error, ErrorKind, Result};

/// A row's buffer that has grown past this is freed after its reply.
const RETAINED_ROW: usize = 256 << 10;
/// As on the classic protocol.
const MAX_COLUMNS: usize = u16::MAX as usize;

#[derive(Default)]
pub(in crate::client) struct Reader {
    stage: Stage,
    columns: Vec<Column>,
    definitions_size: usize,
    encodings: Vec<Encoding>,
    is_out_params: bool,
    /// The current row's values, as a binary row of the classic protocol has them.
    pub(in crate::client) row: Vec<u8>,
    pub(super) notices: Notices,
    /// Those of the user's last statement.
    pub(super) warnings: Vec<Warning>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    BeforeResult,
    Columns,
    Rows,
    AfterLastResult,
}

impl Reader {
    /// Takes in the next message, which is neither a notice nor an error. The results go to
    /// `shared`, where the client's caller looks for them.
    pub(super) fn read(
        &mut self,
        kind: u8,
        framer: &mut Framer,
        shared: &mut ReplyReader,
        scope: &mut Scope<'_>,
    ) -> Result<Outcome> {
        // Nothing counts the columns, so only the next message shows their end. That one stays.
        if self.stage == Stage::Columns && kind != from_server::COLUMN {
            return Ok(self.start_rows(shared, scope));
        }
        let payload = framer.take_x_message();
        let has_results = !matches!(scope.shape, Shape::Ok | Shape::Prepare(_));
        match (self.stage, kind, scope.shape) {
            (Stage::BeforeResult, from_server::OK, Shape::Prepare(preparation)) => {
                let param_count = count_placeholders(&preparation.sql, scope.session);
                shared.described =
                    Some(Described { id: preparation.id, param_count, ..Described::default() });
                Ok(Outcome::Final(Event::Prepared))
            }
            (_, _, Shape::Prepare(_)) => Err(unexpected(kind)),
            (Stage::BeforeResult | Stage::Columns, from_server::COLUMN, _) if has_results => {
                self.add_column(payload, scope).map(|()| Outcome::Pending)
            }
            (Stage::Rows, from_server::ROW, Shape::Collections) => {
                self.read_listing(payload, shared)
            }
            (Stage::Rows, from_server::ROW, _) => {
                row::convert(payload, &self.encodings, &mut self.row, &mut shared.layout)?;
                Ok(Outcome::Partial(Event::Row))
            }
            (Stage::BeforeResult | Stage::Rows, from_server::LAST_RESULT_ENDED, _) => {
                self.end_rows(shared);
                self.stage = Stage::AfterLastResult;
                Ok(Outcome::Pending)
            }
            (
                Stage::BeforeResult | Stage::Rows,
                from_server::RESULT_FOLLOWS | from_server::OUT_PARAMS_FOLLOW,
                _,
            ) if has_results => {
                let had_rows = std::mem::take(&mut self.stage) == Stage::Rows;
                self.report(Status::MORE_RESULTS, shared, scope);
                self.is_out_params = kind == from_server::OUT_PARAMS_FOLLOW;
                Ok(if had_rows { Outcome::Partial(Event::Done) } else { Outcome::Pending })
            }
            (Stage::BeforeResult, from_server::OK, Shape::Ok)
            | (Stage::BeforeResult | Stage::AfterLastResult, from_server::STATEMENT_ENDED, _) => {
                self.end_rows(shared);
                self.report(Status::empty(), shared, scope);
                Ok(Outcome::Final(Event::Done))
            }
            _ => Err(unexpected(kind)),
        }
    }

    /// `is_users` if the reply was to a statement of the user's, whose warnings are then kept.
    pub(in crate::client) fn end_reply(&mut self, failure: Option<&Error>, is_users: bool) {
        let mut warnings = std::mem::take(&mut self.notices).warnings;
        if is_users {
            let listed =
                |error: &Error| Some(Warning::new("Error", error.code()?, error.message()));
            warnings.extend(failure.and_then(listed));
            self.warnings = warnings;
        }
        (self.stage, self.definitions_size, self.is_out_params) = Default::default();
        self.columns.clear();
        self.row.clear();
        self.row.shrink_to(RETAINED_ROW);
    }

    fn add_column(&mut self, payload: &[u8], scope: &Scope<'_>) -> Result<()> {
        if std::mem::replace(&mut self.stage, Stage::Columns) == Stage::BeforeResult {
            self.definitions_size = 0;
            self.encodings.clear();
        }
        self.definitions_size += payload.len();
        if self.definitions_size > MAX_DEFINITIONS || self.columns.len() == MAX_COLUMNS {
            let message = format!(
                "a result has more than {MAX_COLUMNS} columns, or {MAX_DEFINITIONS} bytes of them"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let (column, encoding) = describe(&decode(payload)?, &scope.locale());
        self.columns.push(column);
        self.encodings.push(encoding);
        Ok(())
    }

    fn start_rows(&mut self, shared: &mut ReplyReader, scope: &Scope<'_>) -> Outcome {
        let mut columns = std::mem::take(&mut self.columns);
        if let Shape::Collections = scope.shape {
            columns.truncate(1);
        }
        shared.layout.start(Columns::new(columns, &[], scope.locale(), None), RowFormat::Binary);
        self.stage = Stage::Rows;
        Outcome::Partial(Event::Columns)
    }

    /// The server lists tables and views too, each with its kind in a second column.
    fn read_listing(&mut self, payload: &[u8], shared: &mut ReplyReader) -> Result<Outcome> {
        let Some(name) = payload.strip_suffix(b"\x0A\x0BCOLLECTION\0") else {
            return Ok(Outcome::Pending);
        };
        row::convert(name, &self.encodings[..1], &mut self.row, &mut shared.layout)?;
        Ok(Outcome::Partial(Event::Row))
    }

    /// A statement without rows must not show the columns of the one before it.
    fn end_rows(&self, shared: &mut ReplyReader) {
        if self.stage == Stage::BeforeResult {
            shared.forget_columns();
        }
    }

    fn report(&mut self, mut status: Status, shared: &mut ReplyReader, scope: &Scope<'_>) {
        status.set(Status::OUT_PARAMS, self.is_out_params);
        self.notices.report(status | scope.session.status, &mut shared.done);
    }
}
