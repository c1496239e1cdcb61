//! Follows one query for whoever watches. If nobody does, it holds nothing and reads no clock.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use mysql_proto::client::Done;
use mysql_proto::{Error, Params, redact};

use super::{Link, trace};
use crate::{Event, Options};

/// The most of a query's text that is shown.
const MAX_TEXT: usize = 4096;

/// It lasts from the call to the end of the rows.
pub(crate) struct Span {
    trace: trace::Span,
    watch: Option<Box<Watch>>,
}

struct Watch {
    options: Arc<Options>,
    sql: String,
    start: Instant,
    error: OnceLock<Error>,
    warnings: AtomicU32,
}

pub(super) fn shown(sql: &str) -> String {
    let end = (0..=MAX_TEXT.min(sql.len())).rfind(|&end| sql.is_char_boundary(end));
    redact(&sql[..end.unwrap_or(0)])
}

impl Span {
    #[inline]
    pub(crate) fn query(sql: &str, link: &Link, params: &dyn Params) -> Self {
        let is_watched = link.options.is_watched() || link.options.watching.slow_query.is_some();
        Self {
            trace: trace::Span::query(sql, link, params),
            watch: is_watched.then(|| Watch::new(sql, link)),
        }
    }

    /// Takes in the end of one result.
    #[inline]
    pub(crate) fn note(&self, done: &Done) {
        self.watch
            .iter()
            .for_each(|watch| _ = watch.warnings.fetch_max(done.warning_count(), Relaxed));
    }

    pub(crate) fn fail(&self, error: Error) -> Error {
        self.watch.iter().for_each(|watch| _ = watch.error.set(error.clone()));
        self.trace.fail(error)
    }
}

impl Watch {
    #[cold]
    fn new(sql: &str, link: &Link) -> Box<Self> {
        let (options, (error, warnings)) = (link.shared_options(), Default::default());
        Box::new(Self { options, sql: shown(sql), start: Instant::now(), error, warnings })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let (sql, took, count) = (&*self.sql, self.start.elapsed(), self.warnings.load(Relaxed));
        self.options.tell(&Event::Query { sql, took, error: self.error.get() });
        if self.options.watching.slow_query.is_some_and(|threshold| took >= threshold) {
            self.options.tell(&Event::SlowQuery { sql, took });
        }
        if count > 0 {
            self.options.tell(&Event::Warnings { sql, count });
        }
    }
}

impl Link {
    #[inline]
    pub(super) fn report_packets(&mut self) {
        if self.options.client.traces_packets {
            let id = self.client.session().connection_id();
            self.client
                .take_packets()
                .iter()
                .for_each(|packet| self.options.tell_packet(id, packet));
        }
    }
}
