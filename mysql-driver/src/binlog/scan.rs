//! Reads a stretch of the log on the side, without its rows.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use mysql_proto::binlog::{ChangeDecoder, Checkpoint, Logged, Step};
use mysql_proto::{Error, ErrorKind, Result};

use super::reader::Reader;
use super::replica::{self, Facts, Upstream};
use crate::link::Link;

/// How far the caller's clock may be ahead of the server's.
const MOST_SKEW: Duration = Duration::from_secs(60);

/// Shows `visit` the decoder at each change from `from` on, and returns where that has stopped it.
async fn scan(
    (upstream, facts): (&Upstream, &Facts),
    from: &Checkpoint,
    mut visit: impl FnMut(&ChangeDecoder) -> ControlFlow<()>,
) -> Result<Checkpoint> {
    let mut reader = reader_at((upstream, facts), from);
    loop {
        match reader.decoder.step()? {
            Step::Change if visit(&reader.decoder).is_continue() => reader.note_change(),
            Step::NeedInput if !reader.is_at_end() => {
                if let Err(error) = reader.fetch().await {
                    reader.recover_from(&error)?;
                }
                reader.ensure_same_server(facts)?;
            }
            _ => return Ok(reader.decoder.checkpoint().clone()),
        }
    }
}

fn reader_at((upstream, facts): (&Upstream, &Facts), from: &Checkpoint) -> Reader {
    let mut upstream = upstream.clone();
    let binlog = &mut upstream.binlog;
    (binlog.server_id, binlog.stops_at_end, binlog.wants_sql) = (None, true, false);
    let mut decoder = ChangeDecoder::new(from.bare());
    decoder.filter(Arc::new(|_, _| false));
    Reader::new(upstream, decoder, facts.clone())
}

/// A statement that may have changed a definition.
pub(super) struct Ddl {
    pub(super) logged: Logged,
    /// Whether it was committed before the place in question.
    pub(super) is_earlier: bool,
}

/// The DDL from `from` to the end of the log.
pub(super) async fn ddl(
    server: (&Upstream, &Facts),
    from: &Checkpoint,
    place: &Checkpoint,
) -> Result<Vec<Ddl>> {
    let (mut found, mut committed) = (Vec::<Ddl>::new(), 0);
    let visit = |decoder: &ChangeDecoder| {
        if let Some(logged) = decoder.logged() {
            let ddl = || Ddl { logged: logged.clone(), is_earlier: false };
            found.extend(logged.reach().may_change_definitions().then(ddl));
        } else if committed < found.len() && decoder.is_between_transactions() {
            found[committed..].iter_mut().for_each(|ddl| ddl.is_earlier = !decoder.is_past(place));
            committed = found.len();
        }
        ControlFlow::Continue(())
    };
    scan(server, from, visit).await?;
    Ok(found)
}

/// The place before the first transaction that was committed at `time` or later.
pub(super) async fn place_at(
    upstream: &Upstream,
    (link, facts): (&mut Link, &Facts),
    time: SystemTime,
) -> Result<Checkpoint> {
    let time = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    if time > facts.now() + MOST_SKEW {
        let message = "the time to start from is yet to come, by the server's clock";
        return Err(Error::new(ErrorKind::Config, message));
    }
    let files = replica::files(link).await?;
    // The files before `low` were begun before that second, and those from `high` on were not.
    let (mut low, mut high, mut is_first_second) = (0, files.len(), false);
    while low < high {
        let middle = low.midpoint(high);
        let mut reader = reader_at((upstream, facts), &files[middle]);
        reader.connect().await?;
        reader.decoder.step()?;
        let created = reader.decoder.checkpoint().created().map(u64::from);
        is_first_second = created == Some(time.as_secs());
        match created.is_some_and(|created| created < time.as_secs()) {
            true => low = middle + 1,
            false => high = middle,
        }
    }
    let first = &files[low.saturating_sub(1)];
    let is_first_file = first.position().is_some_and(|(file, _)| file.ends_with(".000001"));
    if low == 0 && !(is_first_file && is_first_second) {
        let message = "the log does not go back to that time; from_start gives all that it has";
        return Err(Error::new(ErrorKind::Config, message));
    }
    // Most servers log whole seconds. A transaction in that very second is given, not lost.
    let is_exact = !facts.dialect.is_mariadb && facts.dialect.version >= 80_001;
    let least = if is_exact { time.as_micros() } else { u128::from(time.as_secs()) * 1_000_000 };
    let visit = |decoder: &ChangeDecoder| match decoder.begun_at().map(u128::from) >= Some(least) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    };
    scan((upstream, facts), first, visit).await
}
