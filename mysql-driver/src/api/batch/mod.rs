//! One statement for many rows.

mod feed;

use std::future::poll_fn;
use std::iter;
use std::pin::pin;
use std::time::{Duration, Instant};

use feed::{Feed, NoFeed, Streamed};
use futures_core::Stream;
use mysql_proto::client::{Batcher, Done, Event, Protocol};
use mysql_proto::value::ConversionError;
use mysql_proto::{Error, ErrorKind, Params, Result, quote_identifier};

use crate::api::lease::Source;
use crate::link::Span;
use crate::runtime::Deadline;

/// From this round trip on, chunks are sent ahead.
const FAR: Duration = Duration::from_millis(2);

/// The statement of an `execute_many`. Plain SQL converts into one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Batch {
    sql: String,
    keeps_going: bool,
}

impl Batch {
    /// Runs `sql` for each row, and stops at the first that fails.
    pub fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), keeps_going: false }
    }

    /// Goes on past rows that are refused for their data. The call still fails in the end, and
    /// its [report](crate::Error::batch_report) lists them.
    pub fn keep_going(mut self) -> Self {
        self.keeps_going = true;
        self
    }
}

impl<S: Into<String>> From<S> for Batch {
    fn from(sql: S) -> Self {
        Self::new(sql)
    }
}

/// Where an `insert_many` puts its rows. A table's name converts into one.
///
/// ```
/// let upsert = mysql_driver::Insert::new("stock").columns(["item", "count"]).or_update(["count"]);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Insert {
    database: Option<String>,
    table: String,
    columns: Vec<String>,
    updated: Vec<String>,
    keeps_going: bool,
}

impl Insert {
    /// Inserts into `table`. Names are quoted, so a dot is part of the name.
    pub fn new(table: impl Into<String>) -> Self {
        let (columns, updated) = Default::default();
        Self { database: None, table: table.into(), columns, updated, keeps_going: false }
    }

    /// The table's database, if that is not the default one.
    pub fn database(mut self, name: impl Into<String>) -> Self {
        self.database = Some(name.into());
        self
    }

    /// The column for each value of a row. Default: a derived struct's own, and otherwise all the
    /// table's in their order. A struct's values go in the order of its fields, whatever the names.
    pub fn columns(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.columns = owned(names);
        self
    }

    /// Makes it an upsert: where a unique key is taken, these columns of that row get the new values.
    /// A `generated` field is not inserted, so it cannot be that key.
    pub fn or_update(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.updated = owned(names);
        self
    }

    /// See [`Batch::keep_going`].
    pub fn keep_going(mut self) -> Self {
        self.keeps_going = true;
        self
    }

    fn into_batch(self, first: &dyn Params) -> Result<Batch> {
        let columns = if self.columns.is_empty() { owned(first.columns()) } else { self.columns };
        if !columns.is_empty() && columns.len() != first.count() {
            let message = format!("{} column(s) got {} value(s)", columns.len(), first.count());
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let position = |name: &str| columns.iter().position(|one| one.eq_ignore_ascii_case(name));
        let mut fields = first.columns().iter().enumerate();
        if let Some((_, name)) =
            fields.find(|(at, name)| position(name).is_some_and(|to| to != *at))
        {
            let message = format!(
                "column `{name}` would get another field's value; list the columns in the order of the fields"
            );
            return Err(Error::new(ErrorKind::Usage, message));
        }
        if let Some(name) =
            self.updated.iter().find(|name| !columns.is_empty() && position(name).is_none())
        {
            let message =
                format!("column `{name}` is not inserted, so it has no value to be updated with");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let quoted = |names: &[String]| -> Result<Vec<_>> {
            names.iter().map(|name| quote_identifier(name)).collect()
        };
        let table: Vec<_> = self.database.into_iter().chain([self.table]).collect();
        let mut sql = format!("INSERT INTO {}", quoted(&table)?.join("."));
        if !columns.is_empty() {
            sql += &format!(" ({})", quoted(&columns)?.join(", "));
        }
        sql += &format!(" VALUES ({})", vec!["?"; first.count()].join(", "));
        for (index, name) in quoted(&self.updated)?.iter().enumerate() {
            let lead = if index == 0 { " ON DUPLICATE KEY UPDATE" } else { "," };
            // The one spelling that every server knows.
            sql += &format!("{lead} {name} = VALUES({name})");
        }
        Ok(Batch { sql, keeps_going: self.keeps_going })
    }
}

impl<S: Into<String>> From<S> for Insert {
    fn from(table: S) -> Self {
        Self::new(table)
    }
}

fn owned(names: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect()
}

// `I` and `P` are parameters of their own. As projections they would keep the compiler from proving
// the future `Send` for an iterator with a closure in it.

pub(crate) async fn insert_many<I: Iterator<Item = P>, P: Params>(
    source: Source<'_>,
    insert: Insert,
    mut rows: I,
) -> Result<Done> {
    let Some(first) = rows.next() else { return Ok(Done::default()) };
    let batch = insert.into_batch(&first)?;
    execute_many(source, batch, Led { first: Some(first), rest: rows }).await
}

pub(crate) async fn insert_stream<P: Params, F: Into<ConversionError>>(
    source: Source<'_>,
    insert: Insert,
    rows: impl Stream<Item = Result<P, F>>,
) -> Result<Done> {
    let rows = pin!(rows);
    let mut feed = Streamed::new(rows);
    let Some(first) = feed.first().await? else { return Ok(Done::default()) };
    let batch = insert.into_batch(first)?;
    run(source, batch, iter::empty(), feed).await
}

pub(crate) async fn execute_many<I: Iterator<Item = P>, P: Params>(
    source: Source<'_>,
    batch: Batch,
    rows: I,
) -> Result<Done> {
    run(source, batch, rows, NoFeed).await
}

async fn run<I: Iterator<Item = P>, P: Params, D: Feed<P>>(
    mut source: Source<'_>,
    Batch { sql, keeps_going }: Batch,
    rows: I,
    mut feed: D,
) -> Result<Done> {
    let link = &mut *source.lease().await?;
    let span = Span::query(&sql, link, &());
    let timeout = link.options().query_timeout;
    link.settle_for_query(Deadline::of_query(timeout)).await?;
    let protocol = link.options().resolve(Protocol::Auto);
    let mut batcher = Batcher::new(sql, rows, keeps_going, protocol, &link.client);
    // Two slow answers, since a busy machine may hold up one.
    let mut asked_at = (link.round_trip >= FAR).then(Instant::now);
    loop {
        let event = match batcher.goes_ahead() {
            true => link.flush().await.map(|()| Event::Ready),
            false => link.event().await,
        };
        if !matches!(event, Ok(Event::Ready))
            && asked_at.take().is_some_and(|start| start.elapsed() >= FAR)
        {
            batcher.set_far();
        }
        match event {
            Ok(Event::Ready) => {
                let runtime = link.runtime().clone();
                let fed = poll_fn(|cx| feed.poll_fill(cx, &mut batcher, &*runtime)).await;
                match fed.and_then(|()| link.ensure_not_cancelled()) {
                    Ok(()) => {
                        link.renew_query_deadline(Deadline::of_query(timeout));
                        batcher.advance(&mut link.client);
                    }
                    Err(error) => batcher.give_up(error, &mut link.client),
                }
                asked_at = asked_at.map(|_| Instant::now());
            }
            event => {
                if matches!(event, Ok(Event::Done)) {
                    link.renew_query_deadline(Deadline::of_query(timeout));
                }
                batcher.observe(&mut link.client, event);
            }
        }
        if let Some(outcome) = batcher.outcome() {
            link.last_failure = outcome.as_ref().err().and_then(Error::class);
            return outcome.inspect(|done| span.note(done)).map_err(|error| span.fail(error));
        }
    }
}

/// An iterator with its first item put back.
struct Led<I, P> {
    first: Option<P>,
    rest: I,
}

impl<I: Iterator<Item = P>, P> Iterator for Led<I, P> {
    type Item = P;

    fn next(&mut self) -> Option<P> {
        self.first.take().or_else(|| self.rest.next())
    }
}
