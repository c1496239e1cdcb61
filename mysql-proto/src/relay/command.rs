//! Looks at the start of a command, and passes it on with the backend's statement id.

use std::sync::Arc;

use super::footprint::Footprint;
use super::{Ledger, Step};
use crate::Result;
use crate::client::Client;
use crate::frame::Pipe;
use crate::message::{Capabilities, ChangeUser, Command, Execute};
use crate::server::Server;
use crate::server::statements::{read_attributes, read_count};
use crate::sql::Escapes;
use crate::wire::{Put, Reader};

/// SQL is read up to this length. What is longer passes unread, and pins the session.
const MOST_INSPECTED: usize = 2 << 20;
const REFRESH: u8 = 0x07;
const DEBUG: u8 = 0x0D;
/// Where a statement's id lies in the commands that have one, and in the reply to a prepare.
pub(super) const ID: std::ops::Range<usize> = 1..5;
/// The length of an execution up to its values.
const EXECUTE_HEAD: usize = 10;

#[derive(Debug)]
pub(super) enum Action {
    Pass(Inspected),
    Kill(Step),
    Login,
    Refuse,
}

#[derive(Debug)]
pub(super) enum Inspected {
    Query(Arc<Footprint>),
    /// Without its text if that is too long.
    Prepare(Option<Arc<[u8]>>, Arc<Footprint>),
    Execute {
        id: u32,
        wants_cursor: bool,
        types: Types,
        footprint: Arc<Footprint>,
    },
    LongData(u32),
    Fetch(u32),
    ResetStatement(u32),
    CloseStatement(u32),
    UseDatabase(String),
    SetMultiStatements(bool),
    ResetConnection,
    FieldList,
    Statistics,
    /// Any other whose reply is one message.
    Plain,
}

#[derive(Debug)]
pub(super) enum Types {
    /// As they are on the wire, with any names.
    Sent(Vec<u8>),
    /// The client counts on the earlier ones. They would follow the flag at this offset.
    Omitted(usize),
    None,
}

impl Inspected {
    /// Whether it may ask about the statement before it, of which a new backend knows nothing.
    pub(super) fn looks_back(&self) -> bool {
        match self {
            Self::Query(footprint)
            | Self::Prepare(_, footprint)
            | Self::Execute { footprint, .. } => footprint.looks_back,
            // These come between a statement and the question about it.
            Self::CloseStatement(_) | Self::ResetStatement(_) | Self::LongData(_) => true,
            _ => false,
        }
    }

    pub(super) fn statement_id(&self) -> Option<u32> {
        match *self {
            Self::Execute { id, .. }
            | Self::LongData(id)
            | Self::Fetch(id)
            | Self::ResetStatement(id)
            | Self::CloseStatement(id) => Some(id),
            _ => None,
        }
    }
}

/// `None` if more input is needed.
pub(super) fn inspect(front: &mut Server, ledger: &Ledger) -> Result<Option<Action>> {
    let has_names = front.session.capabilities.contains(Capabilities::QUERY_ATTRIBUTES);
    let escapes = Escapes::under(front.session.status());
    let Some((len, start)) = front.framer.peek_message(|_, _| MOST_INSPECTED)? else {
        return Ok(None);
    };
    let is_whole = start.len() == len;
    let footprint = |sql: Option<&[u8]>| match sql.filter(|_| is_whole) {
        Some(sql) => Footprint::of(&String::from_utf8_lossy(sql), escapes),
        None => Footprint::unread(),
    };
    let Ok(command) = Command::decode(start) else { return Ok(Some(Action::Refuse)) };
    Ok(Some(Action::Pass(match command {
        Command::Quit | Command::Other { code: ChangeUser::TAG, .. } => {
            return Ok(Some(Action::Login));
        }
        Command::Query(body) => {
            let mut reader = Reader::new(body, "query");
            let is_read = !has_names || read_attributes(&mut reader).is_ok();
            let footprint = footprint(is_read.then(|| reader.rest()));
            if let Some((connection_id, is_query)) = footprint.kill {
                return Ok(Some(Action::Kill(Step::Kill { connection_id, is_query })));
            }
            Inspected::Query(Arc::new(footprint))
        }
        Command::Prepare(sql) => {
            Inspected::Prepare(is_whole.then(|| sql.into()), Arc::new(footprint(Some(sql))))
        }
        Command::Execute(execute) => {
            let id = ledger.resolve(execute.statement_id);
            let (param_count, footprint) = ledger.describe(id);
            // A procedure's own cursors show in the status, and could not be told from the client's.
            let wants_cursor = execute.wants_cursor() && !footprint.runs_procedure;
            let types = find_types(&execute, param_count, has_names).unwrap_or(Types::None);
            Inspected::Execute { id, wants_cursor, types, footprint }
        }
        Command::LongData { statement_id, .. } => Inspected::LongData(ledger.resolve(statement_id)),
        Command::Fetch { statement_id, .. } => Inspected::Fetch(ledger.resolve(statement_id)),
        Command::ResetStatement(id) => Inspected::ResetStatement(ledger.resolve(id)),
        Command::CloseStatement(id) => Inspected::CloseStatement(ledger.resolve(id)),
        Command::UseDatabase(name) => Inspected::UseDatabase(String::from_utf8_lossy(name).into()),
        Command::SetMultiStatements(allow) => Inspected::SetMultiStatements(allow),
        Command::ResetConnection => Inspected::ResetConnection,
        Command::FieldList { .. } => Inspected::FieldList,
        Command::Statistics => Inspected::Statistics,
        Command::Ping | Command::Other { code: REFRESH | DEBUG, .. } => Inspected::Plain,
        Command::BulkExecute { .. } | Command::Other { .. } => return Ok(Some(Action::Refuse)),
    })))
}

/// A malformed execution is the backend's to refuse.
fn find_types(execute: &Execute<'_>, param_count: usize, has_names: bool) -> Result<Types> {
    if param_count == 0 {
        return Ok(Types::None);
    }
    let mut reader = Reader::new(execute.params, "execute request");
    let offset = |reader: &Reader<'_>| execute.params.len() - reader.clone().rest().len();
    let count = if has_names { read_count(&mut reader)? } else { param_count };
    reader.bytes(count.div_ceil(8))?;
    let flag = offset(&reader);
    if reader.u8()? == 0 {
        return Ok(Types::Omitted(EXECUTE_HEAD + flag));
    }
    for _ in 0..count {
        reader.bytes(2)?;
        has_names.then(|| reader.lenenc_bytes()).transpose()?;
    }
    Ok(Types::Sent(execute.params[flag + 1..offset(&reader)].into()))
}

/// Queues the command, or opens the pipe for it. Returns `false` if more input is needed first.
pub(super) fn send(
    command: &Inspected,
    front: &mut Server,
    back: &mut Client,
    ledger: &Ledger,
    pipe: &mut Pipe,
) -> Result<bool> {
    let patch = |start: &mut [u8]| {
        if let Some(id) = command.statement_id() {
            start[ID].copy_from_slice(&ledger.backend_id(id).to_le_bytes());
        }
        if let Inspected::Execute { wants_cursor: false, .. } = command {
            start[ID.end] &= !Execute::CURSOR;
        }
    };
    back.framer.start_exchange();
    // A new backend has never seen the types. Adding them moves every later frame's border, so
    // this one message is taken whole.
    if let &Inspected::Execute { id, types: Types::Omitted(flag), .. } = command
        && let Some(types) = ledger.types_to_repeat(id)
    {
        if !front.framer.next_message()? {
            return Ok(false);
        }
        let (head, values) = front.framer.message().split_at(flag);
        back.framer.write(|out| {
            let start = out.len();
            [head, &[1], types, &values[1..]].into_iter().for_each(|part| out.put_bulk(part));
            patch(&mut out[start..]);
            Ok(())
        })?;
        return Ok(true);
    }
    if let Some((_, start)) = front.framer.peek_message(|_, _| EXECUTE_HEAD)? {
        patch(start);
    }
    pipe.open();
    Ok(true)
}
