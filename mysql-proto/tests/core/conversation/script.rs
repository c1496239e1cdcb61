//! What the server says in a conversation, and what the client must make of it.

use mysql_proto::ErrorKind;
use mysql_proto::message::*;
use mysql_proto::value::Value;

use super::table::{Table, text_row, with_length};
use super::{Auth, Conversation, Exchange, Fate, Outcome, Run};
use crate::generate::{SqlType, binary_width};
use crate::messages::encoded;
use crate::stream::{Cuts, compress, frames};

/// An event, with what it lends.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Seen {
    LoggedIn,
    Columns(Vec<ColumnType>),
    /// `None` stands for a value that cannot be decoded.
    Row(Vec<Option<Value<'static>>>),
    Done {
        rows_affected: u64,
        warnings: u32,
        has_more: bool,
    },
    Prepared {
        params: usize,
        columns: usize,
    },
    Error(ErrorKind, Option<u16>),
}

#[derive(Clone, Debug)]
pub(super) enum Call {
    Ping,
    Query,
    Withdraw,
    Prepare(String),
    Execute(String, Vec<Value<'static>>),
}

/// What the server sends between two of the client's writes.
#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub(crate) messages: Vec<Vec<u8>>,
    sequence: u8,
    is_login: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    /// Each call, and after how many events the client abandons it, if it does.
    pub(super) calls: Vec<(Call, Option<usize>)>,
    pub(crate) bursts: Vec<Burst>,
    pub(crate) expected: Vec<Seen>,
    capabilities: Capabilities,
}

/// Messages, each with the event that it completes.
type Reply = Vec<(Vec<u8>, Option<Seen>)>;

const NATIVE: &[u8] = b"mysql_native_password";
const SHA2: &[u8] = b"caching_sha2_password";

impl Script {
    pub(crate) fn new(conversation: &Conversation) -> Self {
        let mut script = Self { capabilities: conversation.capabilities, ..Self::default() };
        script.log_in(conversation);
        if !conversation.is_refused {
            conversation.exchanges.iter().for_each(|exchange| script.exchange(exchange));
        }
        script
    }

    /// A query and an execution that each give `values`, however unfit, as rows of `column`.
    pub(crate) fn one_column(column: &ColumnDefinition<'_>, values: &[Vec<u8>]) -> Self {
        let capabilities = Capabilities::PROTOCOL_41 | Capabilities::DEPRECATE_EOF;
        let exchanges = Vec::new();
        let mut script = Self::new(&Conversation {
            capabilities,
            auth: Auth::Native,
            is_refused: false,
            exchanges,
        });
        script.call(Call::Prepare(String::new()), script.prepared(0, None), Fate::default());
        let binary = |value: &Vec<u8>| match binary_width(column.column_type) {
            Some(width) => [&[0, 0], &[value, &[0; 8][..]].concat()[..width]].concat(),
            None => [vec![0, 0], with_length(value)].concat(),
        };
        for (call, rows) in [
            (Call::Query, values.iter().map(|value| with_length(value)).collect()),
            (Call::Execute(String::new(), Vec::new()), values.iter().map(binary).collect()),
        ] {
            let head = vec![vec![1], encoded(|out| column.encode(capabilities, out))];
            let end = encoded(|out| OkPacket::default().encode_end(capabilities, out));
            let messages = [head, rows, vec![end]].concat();
            script.calls.push((call, None));
            script.bursts.push(Burst { messages, sequence: 1, is_login: false });
        }
        script
    }

    /// Each burst's bytes. With `compression`, those after the login are in frames of such sizes.
    pub(crate) fn wire(&self, compression: Option<&Cuts>) -> Vec<Vec<u8>> {
        let bytes = |burst: &Burst| {
            let plain = frames(&burst.messages, burst.sequence);
            match compression.filter(|_| !burst.is_login) {
                Some(cuts) => compress(&plain, cuts, burst.sequence),
                None => plain,
            }
        };
        self.bursts.iter().map(bytes).collect()
    }

    fn has(&self, capability: Capabilities) -> bool {
        self.capabilities.contains(capability)
    }

    fn log_in(&mut self, conversation: &Conversation) {
        let greeting = Greeting {
            version: if self.has(Capabilities::MYSQL) { b"9.7.0" } else { b"11.8.0-MariaDB" },
            nonce: vec![b'n'; 20],
            capabilities: self.capabilities,
            auth_plugin: if matches!(conversation.auth, Auth::Native) { NATIVE } else { SHA2 },
            ..Greeting::default()
        };
        let greeting = encoded(|out| greeting.encode(out).unwrap());
        let (verdict, seen) = match conversation.is_refused {
            true => error(1045),
            false => (self.ok(OkPacket::default()), Seen::LoggedIn),
        };
        let switch = [&[0xFE], NATIVE, &[0], &[b'm'; 20], &[0]].concat();
        let replies = match conversation.auth {
            Auth::Native => vec![vec![verdict]],
            Auth::Sha2Fast => vec![vec![vec![1, 3], verdict]],
            Auth::Sha2Full => vec![vec![vec![1, 4]], vec![verdict]],
            Auth::SwitchToNative => vec![vec![switch], vec![verdict]],
        };
        for (sequence, messages) in (0..).step_by(2).zip([vec![vec![greeting]], replies].concat()) {
            self.bursts.push(Burst { messages, sequence, is_login: true });
        }
        self.expected.push(seen);
    }

    fn exchange(&mut self, exchange: &Exchange) {
        match exchange {
            Exchange::Withdrawn => self.calls.push((Call::Withdraw, None)),
            Exchange::Ping(fate) => {
                let ok = Outcome { table: None, rows_affected: 0, warnings: 0 };
                self.call(Call::Ping, self.results(&[ok], None), *fate);
            }
            Exchange::Query(outcomes, fate) => {
                self.call(Call::Query, self.results(outcomes, None), *fate);
            }
            Exchange::Statement { params, table, fate, runs } => {
                let sql = format!("statement {}", self.calls.len());
                let reply = self.prepared(params.len(), table.as_ref());
                self.call(Call::Prepare(sql.clone()), reply, *fate);
                if fate.error_at.is_none() && fate.abandoned_at.is_none() {
                    self.execute(&Call::Execute(sql, params.clone()), table.as_ref(), runs);
                }
            }
        }
    }

    fn execute(&mut self, call: &Call, prepared: Option<&Table>, runs: &[Run]) {
        let mut known = prepared.map(|table| table.types.clone()).unwrap_or_default();
        for run in runs {
            let mut outcomes = run.outcomes.clone();
            if run.is_as_prepared {
                outcomes[0].table = prepared.cloned();
            }
            self.call(call.clone(), self.results(&outcomes, Some(&mut known)), run.fate);
            if run.fate.error_at.is_some() {
                // The error may have come before the definitions.
                known.clear();
            }
        }
    }

    fn call(&mut self, call: Call, mut reply: Reply, fate: Fate) {
        if let Some(at) = fate.error_at {
            reply.truncate(at.index(reply.len()));
            let (message, seen) = error(1317);
            reply.push((message, Some(seen)));
        }
        let (messages, events): (Vec<_>, Vec<_>) = reply.into_iter().unzip();
        let events: Vec<_> = events.into_iter().flatten().collect();
        let patience = fate.abandoned_at.map(|at| at.index(events.len()));
        self.expected.extend(events.into_iter().take(patience.unwrap_or(usize::MAX)));
        self.calls.push((call, patience));
        self.bursts.push(Burst { messages, sequence: 1, is_login: false });
    }

    fn prepared(&self, params: usize, table: Option<&Table>) -> Reply {
        let columns = table.map(|table| table.definitions(self.capabilities)).unwrap_or_default();
        let seen = Seen::Prepared { params, columns: columns.len() };
        let header = PrepareOk {
            statement_id: self.calls.len() as u32,
            column_count: columns.len() as u16,
            param_count: params as u16,
            warnings: 0,
        };
        let param = encoded(|out| ColumnDefinition::default().encode(self.capabilities, out));
        let mut messages = vec![encoded(|out| header.encode(out))];
        for group in [vec![param; params], columns].into_iter().filter(|group| !group.is_empty()) {
            messages.extend(group.into_iter().chain(self.separator()));
        }
        leading_to(messages, seen)
    }

    /// Rows are binary if `known` is given: the columns that the client has for the statement.
    fn results(&self, outcomes: &[Outcome], mut known: Option<&mut Vec<SqlType>>) -> Reply {
        let mut reply = Reply::new();
        for (index, outcome) in outcomes.iter().enumerate() {
            let has_more = index + 1 < outcomes.len();
            let mut ok = OkPacket { warnings: outcome.warnings, ..OkPacket::default() };
            ok.status.set(Status::MORE_RESULTS, has_more);
            let end = if let Some(table) = &outcome.table {
                reply.extend(self.rows(table, known.as_deref_mut()));
                encoded(|out| ok.encode_end(self.capabilities, out))
            } else {
                ok.rows_affected = outcome.rows_affected;
                self.ok(ok)
            };
            let (rows_affected, warnings) = (ok.rows_affected, ok.warnings.into());
            reply.push((end, Some(Seen::Done { rows_affected, warnings, has_more })));
        }
        reply
    }

    fn rows(&self, table: &Table, known: Option<&mut Vec<SqlType>>) -> Reply {
        let is_binary = known.is_some();
        let previous = known.map(|known| std::mem::replace(known, table.types.clone()));
        let has_definitions = !self.has(Capabilities::MARIADB_CACHE_METADATA)
            || previous.as_ref() != Some(&table.types);
        let header = ResultHeader { column_count: table.types.len() as u16, has_definitions };
        let mut messages = vec![encoded(|out| header.encode(self.capabilities, out))];
        if has_definitions {
            messages.extend(table.definitions(self.capabilities));
        }
        messages.extend(self.separator());
        let codes = table.types.iter().map(|sql_type| sql_type.code).collect();
        let mut reply = leading_to(messages, Seen::Columns(codes));
        for row in &table.rows {
            let message = if is_binary { table.binary_row(row) } else { text_row(row) };
            reply.push((message, Some(Seen::Row(row.iter().cloned().map(Some).collect()))));
        }
        reply
    }

    fn ok(&self, ok: OkPacket<'_>) -> Vec<u8> {
        encoded(|out| ok.encode(self.capabilities, out))
    }

    fn separator(&self) -> Option<Vec<u8>> {
        (!self.has(Capabilities::DEPRECATE_EOF)).then(|| vec![0xFE, 0, 0, 2, 0])
    }
}

fn leading_to(messages: Vec<Vec<u8>>, seen: Seen) -> Reply {
    let mut reply: Reply = messages.into_iter().map(|message| (message, None)).collect();
    reply.last_mut().unwrap().1 = Some(seen);
    reply
}

fn error(code: u16) -> (Vec<u8>, Seen) {
    let err = ErrPacket { code, sqlstate: Some(*b"HY000"), message: b"no" };
    (encoded(|out| err.encode(out)), Seen::Error(ErrorKind::Server, Some(code)))
}
