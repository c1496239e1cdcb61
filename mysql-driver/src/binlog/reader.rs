//! A decoder, and the connection that feeds it and is made again when it is lost.

use std::time::{Duration, Instant};

use mysql_proto::binlog::{Body, ChangeDecoder, Checkpoint, EventDecoder, Header, Way, was_reset};
use mysql_proto::client::Event;
use mysql_proto::{Error, ErrorClass, ErrorKind, Result};

use super::replica::{self, Facts, Upstream};
use super::{BinlogOptions, settings};
use crate::link::Link;
use crate::runtime::{jitter, sleep_until};
use crate::session::is_passing;

pub(super) const CANNOT_READ_BINLOG: u16 = 1236;
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Reader {
    pub(super) upstream: Upstream,
    pub(super) decoder: ChangeDecoder,
    pub(super) facts: Facts,
    pub(super) lag: Option<Duration>,
    end: End,
    server_id: u32,
    link: Option<Box<Link>>,
    /// Since when nothing new has come, and the next pause, once a connection has been lost.
    outage: Option<(Instant, Duration)>,
    /// The pause that is owed before the next attempt.
    pause: Option<Duration>,
}

/// Whether the end of the log has been reached. A server ends its reply in the same way when it is
/// interrupted, so it is asked again until its answer proves that nothing was left.
#[derive(Default)]
struct End {
    /// The time of the first request, by the server's clock.
    asked_at: u64,
    has_given_more: bool,
    /// Whether a transaction has come that began after the first request.
    has_caught_up: bool,
    is_reached: bool,
}

/// What one wait for the server has brought.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Fetched {
    Heartbeat,
    Other,
}

impl Reader {
    pub(super) fn new(upstream: Upstream, decoder: ChangeDecoder, facts: Facts) -> Self {
        let server_id = upstream.binlog.server_id.unwrap_or_else(replica::random_id);
        let end = End { asked_at: facts.now().as_secs(), ..End::default() };
        Self {
            upstream,
            decoder,
            facts,
            lag: None,
            end,
            server_id,
            link: None,
            outage: None,
            pause: None,
        }
    }

    pub(super) async fn fetch(&mut self) -> Result<Fetched> {
        let Some(link) = &mut self.link else {
            return Box::pin(self.connect()).await.map(|()| Fetched::Other);
        };
        let event = link.event().await.map_err(|error| explain(error, self.decoder.checkpoint()));
        if event? == Event::Binlog {
            let event = link.client.binlog_event();
            // The decoder takes a stream, in which an event of the wrong length would shift the rest.
            let is_heartbeat = Header::of_whole(event)?.is_heartbeat();
            self.decoder.feed(event);
            if is_heartbeat {
                // It shows that an outage is over, however quiet the log.
                (self.outage, self.lag) = (None, Some(Duration::ZERO));
            }
            Ok(if is_heartbeat { Fetched::Heartbeat } else { Fetched::Other })
        } else if self.upstream.binlog.stops_at_end && self.decoder.finish().is_ok() {
            self.link = None;
            self.end.is_reached = self.end.has_caught_up || !self.end.has_given_more;
            Ok(Fetched::Other)
        } else {
            Err(link.fail(ended()))
        }
    }

    /// Hangs up. The next fetch starts at the checkpoint, and gives nothing twice.
    pub(super) fn disconnect(&mut self) {
        (self.link, self.end.is_reached) = (None, false);
        self.decoder.resume(self.facts.source.clone());
    }

    #[inline]
    pub(super) fn note_progress(&mut self) {
        self.outage = None;
    }

    /// Takes in the decoder's current change.
    #[inline]
    pub(super) fn note_change(&mut self) {
        (self.outage, self.end.has_given_more) = (None, true);
        if let Some(committed_at) = self.decoder.begun_at().map(Duration::from_micros) {
            self.lag = Some(self.facts.now().saturating_sub(committed_at));
            self.end.has_caught_up |= committed_at.as_secs() > self.end.asked_at;
        }
    }

    pub(super) fn is_connected(&self) -> bool {
        self.link.is_some()
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.end.is_reached
    }

    /// A second connection, for questions about the same log.
    pub(super) async fn connect_aside(&mut self) -> Result<(Box<Link>, Facts)> {
        if self.link.is_none() {
            self.connect().await?;
        }
        let (link, facts) = self.upstream.connect(None).await?;
        self.ensure_same_server(&facts).map(|()| (link, facts))
    }

    pub(super) fn ensure_same_server(&self, other: &Facts) -> Result<()> {
        let is_same = other.source.server_id == self.facts.source.server_id;
        is_same
            .then_some(())
            .ok_or_else(|| Error::new(ErrorKind::Io, "another server has answered"))
    }

    /// Starts the dump, and reads as far as the description of the first file.
    pub(super) async fn connect(&mut self) -> Result<()> {
        self.serve_pause().await;
        let (from, mut refusal) = (self.decoder.checkpoint().bare(), None);
        for attempt in 0.. {
            let (mut link, mut facts) = self.upstream.connect(Some(self.silence())).await?;
            let Some(&way) = Way::candidates(&from, &facts.source)?.get(attempt) else { break };
            if attempt == 0 {
                settings::check_replica((&mut link, &facts), &self.upstream.binlog).await?;
            }
            // The GTIDs of a log that was reset may lead to a later file, too.
            if way == Way::GtidsToLaterFile
                && let Some(created) = self.creation_of_own_file().await?
                && (refusal.is_some() || from.created().is_some_and(|known| known != created))
            {
                self.decoder.fail(refusal.into_iter().fold(was_reset(), Error::with_source));
                return Ok(());
            }
            replica::start_dump(&mut link, self.server_id, (&from, way), &self.upstream.binlog)
                .await?;
            let opening = match read_opening(&mut link).await {
                Err(error) if error.code() == Some(CANNOT_READ_BINLOG) => {
                    refusal = refusal.or(Some(error));
                    continue;
                }
                opening => opening?,
            };
            match way.accepts(&from, &opening.file, facts.dialect.is_mariadb) {
                Ok(false) => continue,
                Ok(true) => {
                    facts.source.way = Some(way);
                    self.decoder.resume(facts.source.clone());
                    self.decoder.feed(&opening.events);
                    (self.link, self.facts) = (Some(link), facts);
                    (self.end.has_given_more, self.end.is_reached) = (false, false);
                }
                Err(error) => self.decoder.fail(error),
            }
            return Ok(());
        }
        self.decoder.fail(explain(refusal.unwrap_or_else(ended), &from));
        Ok(())
    }

    /// When the file of the checkpoint's name was begun, unless it has been purged.
    async fn creation_of_own_file(&self) -> Result<Option<u32>> {
        let Some((file, _)) = self.decoder.checkpoint().position() else { return Ok(None) };
        let (mut link, _) = self.upstream.connect(Some(self.silence())).await?;
        let (start, options) =
            (Checkpoint::at_position(file, 4), BinlogOptions::new().stop_at_end());
        replica::start_dump(&mut link, replica::random_id(), (&start, Way::Position), &options)
            .await?;
        match read_opening(&mut link).await {
            Err(error) if error.code() == Some(CANNOT_READ_BINLOG) => Ok(None),
            opening => Ok(Some(opening?.created)),
        }
    }

    fn silence(&self) -> Duration {
        (self.upstream.binlog.heartbeat * 3).max(Duration::from_secs(1))
    }

    pub(super) async fn serve_pause(&mut self) {
        if let Some(pause) = self.pause {
            sleep_until(&*self.upstream.runtime, Instant::now() + jitter(pause)).await;
            self.pause = None;
        }
    }

    /// Gets ready for another attempt. Returns the error instead, if waiting will not help or has
    /// gone on for too long.
    pub(super) fn recover_from(&mut self, error: &Error) -> Result<()> {
        use ErrorClass::{Deadlock, Interrupted, LockTimeout};
        self.disconnect();
        if error.code() == Some(CANNOT_READ_BINLOG) {
            // Another attempt might start past what is missing, so there is none.
            self.decoder.fail(error.clone());
            return self.decoder.step().map(drop);
        }
        let (since, pause) = self.outage.take().unwrap_or((Instant::now(), Duration::ZERO));
        let is_over = self.upstream.binlog.retry_for.is_some_and(|limit| since.elapsed() >= limit);
        let may_pass = is_passing(error)
            || matches!(error.class(), Some(Interrupted | LockTimeout | Deadlock));
        if is_over || !may_pass {
            return Err(error.clone());
        }
        self.outage = Some((since, (pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE)));
        self.pause = Some(pause);
        Ok(())
    }
}

fn explain(error: Error, from: &Checkpoint) -> Error {
    match error.code() {
        Some(CANNOT_READ_BINLOG) => error.with_context(format_args!(
            "the server cannot give the log after \"{}\", which may have been purged or reset",
            from.bare()
        )),
        _ => error,
    }
}

/// The events that come before those of the log.
struct Opening {
    file: String,
    created: u32,
    events: Vec<u8>,
}

async fn read_opening(link: &mut Link) -> Result<Opening> {
    let (mut decoder, mut file, mut events) = (EventDecoder::default(), None, Vec::new());
    loop {
        if link.event().await? != Event::Binlog {
            return Err(link.fail(ended()));
        }
        events.extend_from_slice(link.client.binlog_event());
        let event = decoder.decode(link.client.binlog_event())?;
        match (event.body, file.take()) {
            (Body::Rotate { file: name, .. }, None) => file = Some(name.to_owned()),
            (Body::FormatDescription, Some(file)) => {
                return Ok(Opening { file, created: event.header.timestamp, events });
            }
            _ => {
                return Err(Error::new(
                    ErrorKind::Protocol,
                    "the server has not named its first file",
                ));
            }
        }
    }
}

fn ended() -> Error {
    Error::new(ErrorKind::Io, "the server has ended the stream")
}
