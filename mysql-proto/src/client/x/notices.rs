//! Notices, which may come at any time, and say all that is known of how a statement has ended.

use prost::Message;

use crate::client::{Done, Warning};
use crate::message::{OkPacket, Status};
use crate::mysqlx::message::by_hand::field;
use crate::mysqlx::message::data::Scalar;
use crate::mysqlx::message::{Notice, StateChanged, WarningNotice, decode, malformed, short_code};
use crate::{Delivery, Error, ErrorKind, Result, codes};

/// The most that the notices about one statement may add up to.
const MAX_NOTICES: usize = 32 << 20;
/// What a notice is counted as besides its bytes.
const OVERHEAD: usize = 64;
/// With which a server says that it hangs up on an idle connection.
const READ_FAILED: u16 = 1810;

/// What has been said about the current statement.
#[derive(Default)]
pub(in crate::client) struct Notices {
    size: usize,
    rows_affected: u64,
    last_insert_id: u64,
    info: String,
    generated_ids: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

impl Notices {
    /// Fails if the notice is the server's farewell.
    pub(super) fn read(&mut self, payload: &[u8], is_reply_due: bool) -> Result<()> {
        self.count(if is_reply_due { payload.len() + OVERHEAD } else { 0 })?;
        // It has no lists, so it is no larger once decoded.
        let notice = Notice::decode(payload).map_err(malformed)?;
        match notice.kind {
            Notice::WARNING => {
                let WarningNotice { level, code, message } = decode(&notice.payload)?;
                let (code, message) =
                    (short_code(code), String::from_utf8_lossy(&message).into_owned());
                if notice.scope != Some(Notice::LOCAL) {
                    if code == READ_FAILED {
                        // The server had stopped reading before any command came.
                        let idle = Error::server(codes::MYSQL_IDLE_TIMEOUT, "HY000", message);
                        return Err(idle.with_delivery(Delivery::NotSent));
                    }
                    if codes::is_farewell(code) {
                        return Err(Error::server(code, "HY000", message));
                    }
                }
                let level = match level {
                    1 => "Note",
                    3 => "Error",
                    _ => "Warning",
                };
                self.warnings.extend(is_reply_due.then(|| Warning::new(level, code, message)));
            }
            Notice::STATE_CHANGED if is_reply_due => {
                match notice.payload.strip_prefix(StateChanged::DOCUMENT_IDS) {
                    Some(ids) => self.take_ids(ids)?,
                    None => self.change(&decode(&notice.payload)?),
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        self.size += bytes;
        if self.size > MAX_NOTICES {
            let message = format!("the notices about a statement exceed {MAX_NOTICES} bytes");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }

    fn take_ids(&mut self, mut ids: &[u8]) -> Result<()> {
        while !ids.is_empty() {
            let id = field(2, &mut ids).ok_or_else(|| malformed("a generated id is cut short"))?;
            self.count(size_of::<String>())?;
            self.generated_ids.push(decode::<Scalar>(id)?.text());
        }
        Ok(())
    }

    fn change(&mut self, StateChanged { subject, values }: &StateChanged) {
        let number = values.first().and_then(|value| value.unsigned).unwrap_or(0);
        match *subject {
            StateChanged::ROWS_AFFECTED => self.rows_affected = number,
            StateChanged::INSERT_ID => self.last_insert_id = number,
            StateChanged::INFO => self.info = values.iter().map(Scalar::text).collect(),

            _ => {}
        }
    }

    /// Ends one result. The warnings count towards the last.
    pub(super) fn report(&mut self, status: Status, done: &mut Done) {
        let is_last = !status.contains(Status::MORE_RESULTS);
        let warnings = if is_last { self.warnings.len().try_into().unwrap_or(u16::MAX) } else { 0 };
        done.set(&OkPacket {
            rows_affected: std::mem::take(&mut self.rows_affected),
            last_insert_id: std::mem::take(&mut self.last_insert_id),
            status,
            warnings,
            info: std::mem::take(&mut self.info).as_bytes(),
            state_changes: &[],
        });
        done.generated_ids = std::mem::take(&mut self.generated_ids);
    }
}
