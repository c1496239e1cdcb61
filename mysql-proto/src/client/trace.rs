//! Names messages for a trace. Of their content, only SQL without its literals is shown.

use std::borrow::Cow;

use super::Client;
use super::request::Request;
use crate::frame::tap::Packet;
use crate::message::Command;
use crate::redact;

const LONGEST_SQL: usize = 4096;

impl Client {
    /// The messages since the last call, if the configuration asks for them.
    #[doc(hidden)]
    pub fn take_packets(&mut self) -> Vec<Packet> {
        self.framer.tap.as_mut().map(|tap| std::mem::take(&mut tap.packets)).unwrap_or_default()
    }

    pub(super) fn trace_login(&mut self) {
        let is_logged_in = matches!(self.phase, super::Phase::Open(_));
        self.framer.tap.iter_mut().for_each(|tap| tap.is_logged_in = is_logged_in);
    }
}

pub(super) fn of_request(request: Request<'_>) -> Cow<'static, str> {
    let with_sql = |name, sql: &[u8]| {
        format!("{name} {}", redact(&String::from_utf8_lossy(&sql[..sql.len().min(LONGEST_SQL)])))
            .into()
    };
    match request {
        Request::Query { sql, .. } => with_sql("COM_QUERY", sql.as_bytes()),
        Request::Bytes { sql, .. } | Request::Command(Command::Query(sql)) => {
            with_sql("COM_QUERY", sql)
        }
        Request::Prepare { sql, .. } | Request::Command(Command::Prepare(sql)) => {
            with_sql("COM_STMT_PREPARE", sql)
        }
        Request::Execute { id, .. } => format!("COM_STMT_EXECUTE {id}").into(),
        Request::Command(command) => match command {
            Command::Quit => "COM_QUIT",
            Command::Ping => "COM_PING",
            Command::UseDatabase(_) => "COM_INIT_DB",
            Command::FieldList { .. } => "COM_FIELD_LIST",
            Command::Statistics => "COM_STATISTICS",
            Command::Execute(_) => "COM_STMT_EXECUTE",
            Command::BulkExecute { .. } => "COM_STMT_BULK_EXECUTE",
            Command::LongData { .. } => "COM_STMT_SEND_LONG_DATA",
            Command::Fetch { .. } => "COM_STMT_FETCH",
            Command::CloseStatement(_) => "COM_STMT_CLOSE",
            Command::ResetStatement(_) => "COM_STMT_RESET",
            Command::SetMultiStatements(_) => "COM_SET_OPTION",
            Command::ResetConnection => "COM_RESET_CONNECTION",
            _ => "command",
        }
        .into(),
        #[cfg(feature = "mysqlx")]
        Request::Operation(..) => "operation".into(),
    }
}

pub(super) fn of_reply(message: &[u8], is_among_rows: bool) -> Cow<'static, str> {
    match *message {
        [0xFF, low, high, ..] => {
            return format!("error {}", u16::from_le_bytes([low, high])).into();
        }
        [0xFE, ..] if message.len() < crate::frame::MAX_FRAME_PAYLOAD => "end",
        _ if is_among_rows => "row",
        [0, ..] => "OK",
        [0xFB, ..] => "request for a file",
        [3, b'd', b'e', b'f', ..] => "definition",
        [_] | [_, _] => "column count",
        _ => "data",
    }
    .into()
}
