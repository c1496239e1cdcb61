//! Reads the log, whose numbers have no gap, and cleans up its old end.

use std::time::Duration;

use mysql_proto::{Error, ErrorKind, Result};

use super::reader::Received;
use crate::Query;
use crate::api::notify::check_channel;
use crate::link::Link;

const PAGE: usize = 256;
const DELETED_AT_ONCE: u64 = 4096;

/// Tells a row from another that has got its number, in a log that was set back.
const MARK: &str = "CONCAT(CAST(id AS BINARY), CAST(sent_at AS BINARY))";

/// What a transaction has sent.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Notification {
    /// Its channel.
    pub channel: String,
    /// Its text.
    pub payload: String,
}

/// The names as a list in SQL. They are in hex, which means the same in every character set and mode.
pub(super) struct Channels(String);

impl Channels {
    pub(super) fn new(names: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let literal = |name: &str| {
            let digits = String::from_iter(name.bytes().map(|byte| format!("{byte:02X}")));
            check_channel(name).map(|()| format!("X'{digits}'"))
        };
        let literals: Vec<_> =
            names.into_iter().map(|name| literal(name.as_ref())).collect::<Result<_>>()?;
        if literals.is_empty() {
            return Err(Error::new(ErrorKind::Usage, "a listener needs at least one channel"));
        }
        Ok(Self(literals.join(", ")))
    }
}

/// The last row that has been read. Before the first, `seq` is 0.
#[derive(Default)]
pub(super) struct Place {
    pub(super) seq: u64,
    mark: Vec<u8>,
}

/// A number, a mark, a channel and a payload. The last two are `NULL` for other channels.
type Entry = (u64, Vec<u8>, Option<Vec<u8>>, Option<Vec<u8>>);

pub(super) async fn end(link: &mut Link) -> Result<Place> {
    let sql = format!("SELECT seq, {MARK} FROM _notify_log ORDER BY seq DESC LIMIT 1");
    let last = Query::on(link, sql, ()).optional().await?;
    Ok(last.map(|(seq, mark)| Place { seq, mark }).unwrap_or_default())
}

/// Reads a page after `place`, and moves it on. Returns whether that was the last page.
pub(super) async fn read(
    link: &mut Link,
    channels: &Channels,
    place: &mut Place,
    received: &mut Received,
) -> Result<bool> {
    let seq = place.seq;
    let is_wanted = format!("seq > {seq} AND channel IN ({})", channels.0);
    // The row at `place` comes too, for its mark. So do other channels' rows, for their numbers.
    let sql = format!(
        "SELECT seq, {MARK}, IF({is_wanted}, channel, NULL), IF({is_wanted}, payload, NULL)
        FROM _notify_log WHERE seq >= {seq} ORDER BY seq LIMIT {PAGE}"
    );
    let page: Vec<Entry> = Query::on(link, sql, ()).all().await?;
    let is_last = page.len() < PAGE;
    place.advance(page, received).map(|()| is_last)
}

/// Deletes some of the rows before `seq` that are older than `age`. Returns whether that was all.
///
/// Those rows must have left the queue, or they would be logged again.
pub(super) async fn prune(link: &mut Link, seq: u64, age: Duration) -> Result<bool> {
    let sql = format!(
        "SELECT COUNT(*), COALESCE(MAX(seq), 0) FROM (
            SELECT seq, logged_at FROM _notify_log WHERE seq < {seq}
            ORDER BY seq LIMIT {DELETED_AT_ONCE}
        ) oldest WHERE logged_at <= UTC_TIMESTAMP(6) - INTERVAL {} MICROSECOND LIMIT 1",
        age.as_micros()
    );
    let (count, last): (u64, u64) = link.ask(&sql).await?;
    if count > 0 {
        link.run(&format!("DELETE FROM _notify_log WHERE seq <= {last}")).await?;
    }
    Ok(count < DELETED_AT_ONCE)
}

impl Place {
    fn advance(&mut self, page: Vec<Entry>, received: &mut Received) -> Result<()> {
        // The log's last row is never deleted, so an empty page means that the log is shorter.
        let is_set_back = match page.first() {
            Some((seq, mark, ..)) => *seq == self.seq && *mark != self.mark,
            None => self.seq > 0,
        };
        if is_set_back {
            let message = "notifications may have been missed: their log has been set back, as by \
                           a restored backup or a failover to a server that was behind";
            return Err(Error::new(ErrorKind::Missed, message));
        }
        for (seq, mark, channel, payload) in page {
            if seq > self.seq + 1 {
                let message = format!(
                    "{} notifications, of any channel, were deleted before this listener read \
                     them; call `next` more often, or raise every listener's `keep_for`",
                    seq - self.seq - 1
                );
                return Err(Error::new(ErrorKind::Missed, message));
            }
            *self = Self { seq, mark };
            // Under MariaDB's `EMPTY_STRING_IS_NULL`, an empty payload may be stored as `NULL`.
            received.extend(channel.map(|channel| decode(channel, payload.unwrap_or_default())));
        }
        Ok(())
    }
}

fn decode(channel: Vec<u8>, payload: Vec<u8>) -> Result<Notification> {
    let channel = String::from_utf8_lossy(&channel).into_owned();
    match String::from_utf8(payload) {
        Ok(payload) => Ok(Notification { channel, payload }),
        Err(why) => {
            let message = format!("a payload on the channel `{channel}` is not UTF-8");
            Err(Error::new(ErrorKind::Conversion, message).with_source(why))
        }
    }
}
