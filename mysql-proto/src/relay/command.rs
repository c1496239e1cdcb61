//! Looks at the start of a command, and passes it on with the backend's statement id.

use std::fmt;
use std::sync::Arc;

use super::footprint::Footprint;
use super::{Ledger, Step};
use crate::Result;
use crate::client::Client;
use crate::frame::Pipe;
use crate::message::{Capabilities, ChangeUser, Command, Execute};
use crate::server::statements::{read_attributes, read_count};
use crate::server::{Server, Session};
use crate::sql::Escapes;
use crate::wire::{Put, Reader};

/// SQL is read up to this length. What is longer passes unread, and pins the session.
const MOST_INSPECTED: usize = 2 << 20;
const REFRESH: u8 = 0x07;
const PROCESS_INFO: u8 = 0x0A;
const PROCESS_KILL: u8 = 0x0C;
const DEBUG: u8 = 0x0D;
const BULK_EXECUTE: u8 = 0xFA;
/// The length of a bulk execution up to its types, and the flag after its id that announces them.
const BULK_HEAD: usize = 7;
const BULK_HAS_TYPES: u8 = 128;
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
    OmittedInBulk,
    None,
}

/// A client's command, before it is passed on. SQL is in the session's character set.
#[derive(Clone, Copy, Eq, PartialEq)]
#[non_exhaustive]
pub enum Relayed<'a> {
    /// SQL to run.
    Query(&'a [u8]),
    /// SQL to prepare.
    Prepare(&'a [u8]),
    /// An execution of the statement that was prepared from this SQL.
    Execute(&'a [u8]),
    /// Any of those three, if its SQL is too long to be read or kept, or is not known.
    Unread,
    /// A change of the default database.
    UseDatabase(&'a str),
    /// A `KILL` of the connection with this id, or of its statement.
    Kill(u32),
    /// Any other command that has a reply, by its first byte.
    Other(u8),
}

impl fmt::Debug for Relayed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = String::from_utf8_lossy;
        match *self {
            Self::Query(sql) => write!(f, "Query({:?})", text(sql)),
            Self::Prepare(sql) => write!(f, "Prepare({:?})", text(sql)),
            Self::Execute(sql) => write!(f, "Execute({:?})", text(sql)),
            Self::Unread => f.write_str("Unread"),
            Self::UseDatabase(name) => write!(f, "UseDatabase({name:?})"),
            Self::Kill(id) => write!(f, "Kill({id})"),
            Self::Other(code) => write!(f, "Other({code})"),
        }
    }
}

impl Inspected {
    pub(super) fn footprint(&self) -> Option<&Footprint> {
        match self {
            Self::Query(footprint) | Self::Execute { footprint, .. } => Some(footprint),
            _ => None,
        }
    }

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
    let (is_whole, session) = (start.len() == len, &front.session);
    let name =
        |bytes| session.name(bytes, "").unwrap_or_else(|_| String::from_utf8_lossy(bytes).into());
    let footprint = |sql: Option<&[u8]>| match sql.filter(|_| is_whole) {
        Some(sql) => {
            let mut footprint = Footprint::of(&String::from_utf8_lossy(sql), escapes);
            if footprint.database.is_some()
                && let Ok(text) = session.name(sql, "")
            {
                footprint.database = Footprint::of(&text, escapes).database;
            }
            footprint
        }
        None => Footprint::unread(),
    };
    if let Some((&[BULK_EXECUTE, a, b, c, d, flags, _], rest)) = start.split_first_chunk() {
        let id = ledger.resolve(u32::from_le_bytes([a, b, c, d]));
        let (param_count, footprint) = ledger.describe(id);
        let types = match rest.get(..2 * param_count) {
            _ if flags & BULK_HAS_TYPES == 0 => Types::OmittedInBulk,
            types => types.map_or(Types::None, |types| Types::Sent(types.into())),
        };
        let execute = Inspected::Execute { id, wants_cursor: false, types, footprint };
        return Ok(Some(Action::Pass(execute)));
    }
    let Ok(command) = Command::decode(start) else { return Ok(Some(Action::Refuse)) };
    Ok(Some(Action::Pass(match command {
        Command::Quit | Command::Other { code: ChangeUser::TAG, .. } => {
            return Ok(Some(Action::Login));
        }
        Command::Query(body) => {
            let footprint = footprint(sql_of(body, has_names));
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
        Command::UseDatabase(database) => Inspected::UseDatabase(name(database)),
        Command::SetMultiStatements(allow) => Inspected::SetMultiStatements(allow),
        Command::ResetConnection => Inspected::ResetConnection,
        Command::FieldList { .. } => Inspected::FieldList,
        Command::Statistics => Inspected::Statistics,
        Command::Other { code: PROCESS_INFO, .. } => {
            Inspected::Query(Arc::new(Footprint::of("SHOW PROCESSLIST", escapes)))
        }
        Command::Other { code: PROCESS_KILL, body: &[a, b, c, d] } => {
            let connection_id = u32::from_le_bytes([a, b, c, d]);
            return Ok(Some(Action::Kill(Step::Kill { connection_id, is_query: false })));
        }
        Command::Ping | Command::Other { code: REFRESH | DEBUG, .. } => Inspected::Plain,
        Command::BulkExecute { .. } | Command::Other { .. } => return Ok(Some(Action::Refuse)),
    })))
}

fn sql_of(query: &[u8], has_attributes: bool) -> Option<&[u8]> {
    let mut reader = Reader::new(query, "query");
    (!has_attributes || read_attributes(&mut reader).is_ok()).then(|| reader.rest())
}

/// Shows `vet` a command that has a reply.
pub(super) fn show(
    command: &Inspected,
    front: &mut Server,
    ledger: &Ledger,
    vet: impl FnOnce(&Session, Relayed<'_>) -> Result<()>,
) -> Result<()> {
    let has_attributes = front.session.capabilities.contains(Capabilities::QUERY_ATTRIBUTES);
    let Some((len, &mut [code, ref body @ ..])) =
        front.framer.peek_message(|_, _| MOST_INSPECTED)?
    else {
        return Ok(());
    };
    let shown = match command {
        Inspected::LongData(_) | Inspected::CloseStatement(_) => return Ok(()),
        Inspected::Query(_) if code != PROCESS_INFO => {
            sql_of(body, has_attributes).filter(|_| len == 1 + body.len()).map(Relayed::Query)
        }
        Inspected::Prepare(sql, _) => sql.as_deref().map(Relayed::Prepare),
        &Inspected::Execute { id, .. } => ledger.sql(id).map(Relayed::Execute),
        Inspected::UseDatabase(name) => Some(Relayed::UseDatabase(name)),
        _ => Some(Relayed::Other(code)),
    };
    vet(&front.session, shown.unwrap_or(Relayed::Unread))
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
    if let Inspected::Execute {
        id,
        types: omitted @ (Types::Omitted(_) | Types::OmittedInBulk),
        ..
    } = command
        && let Some(types) = ledger.types_to_repeat(*id)
    {
        if !front.framer.next_message()? {
            return Ok(false);
        }
        let (flag_at, flag, types_at) = match *omitted {
            Types::Omitted(at) => (at, 1, at + 1),
            _ => (ID.end, BULK_HAS_TYPES, BULK_HEAD),
        };
        let (head, values) = front.framer.message().split_at(types_at);
        back.framer.write(|out| {
            let start = out.len();
            [head, types, values].into_iter().for_each(|part| out.put_bulk(part));
            out[start + flag_at] |= flag;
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
