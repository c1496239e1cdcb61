//! Runs a script as it is read.

use std::future::poll_fn;
use std::io;

use mysql_proto::client::{Event, NOT_UTF8};
use mysql_proto::message::Capabilities;
use mysql_proto::script::{Quoting, Splitter, Statement};
use mysql_proto::{Error, ErrorKind, Result, codes, redact};

use crate::link::{Link, Span};
use crate::runtime::{Deadline, Runtime};
use crate::{Connection, Reader};

const CHUNK: usize = 64 << 10;

/// The server's error or warning for bytes that are no text in a column's character set.
const INCORRECT_STRING: u16 = 1366;

impl<R: Runtime> Connection<R> {
    /// Runs a script or a dump as the official client would, and returns the number of its
    /// statements. It holds one statement at a time, and discards any rows.
    ///
    /// It stops at the first error, which gives `name`, the line and the statement. What has run
    /// until then stays, also if the future is dropped. So do the script's changes to the session.
    ///
    /// ```
    /// # use mysql_driver::{Connection, Result, runtime::Runtime};
    /// # async fn run<R: Runtime>(conn: &mut Connection<R>) -> Result<()> {
    /// conn.run_script("schema.sql", "CREATE TABLE a (n INT); CREATE TABLE b (n INT)".as_bytes()).await?;
    /// # Ok(()) }
    /// ```
    pub async fn run_script(&mut self, name: &str, mut script: impl Reader) -> Result<u64> {
        let (link, mut splitter) = (&mut **self.link, Splitter::new());
        let (mut buffer, mut count) = (vec![0; CHUNK], 0);
        let blame = |error: Error| error.with_context(name);
        link.settle().await?;
        loop {
            let len = match poll_fn(|cx| script.poll_read(cx, &mut buffer)).await {
                Err(why) if why.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map_err(|why| {
                    blame(Error::new(ErrorKind::Reader, "it cannot be read").with_source(why))
                })?,
            };
            if len == 0 { splitter.end() } else { splitter.feed(&buffer[..len]) }.map_err(blame)?;
            while let Some(statement) =
                splitter.next(Quoting::of(link.client.session())).map_err(blame)?
            {
                run_as_one(link, statement).await.map_err(|error| statement.blame(name, error))?;
                count += 1;
            }
            if len == 0 {
                return Ok(count);
            }
        }
    }
}

/// Under another delimiter, the official client sends several statements at once.
async fn run_as_one(link: &mut Link, statement: Statement<'_>) -> Result<()> {
    let takes_several =
        link.client.session().capabilities().contains(Capabilities::MULTI_STATEMENTS);
    if !statement.has_semicolons || takes_several || link.client.session().is_x_protocol() {
        return run(link, statement, "", &mut 0).await;
    }
    let allowed = Allowed(link);
    allowed.0.settle().await?;
    allowed.0.client.set_multi_statements(true)?;
    allowed.0.drain().await?;
    let outcome = run(allowed.0, statement, "", &mut 0).await;
    drop(allowed);
    outcome.and(link.drain().await)
}

/// Has the connection refuse several statements again, even if the future is dropped.
struct Allowed<'a>(&'a mut Link);

impl Drop for Allowed<'_> {
    fn drop(&mut self) {
        self.0.client.refuse_multi_statements();
    }
}

/// Runs a statement and then the SQL `after` in one query, and counts the `results` that succeed.
pub(crate) async fn run(
    link: &mut Link,
    statement: Statement<'_>,
    after: &str,
    results: &mut usize,
) -> Result<()> {
    let (sql, span) = (statement.sql, Span::query("SCRIPT", link, &()));
    link.settle_for_query(Deadline::of_query(link.options().query_timeout)).await?;
    let is_doubtful = link.client.would_misread(sql);
    if is_doubtful {
        link.client.ensure_readable(sql)?;
    }
    let outcome = async {
        link.ensure_not_cancelled()?;
        while !link.client.submit_bytes(sql, statement.has_semicolons, after)? {
            link.drain().await?;
        }
        let mut has_warned = false;
        loop {
            match link.event().await? {
                Event::Ready => return Ok(has_warned),
                Event::Done => {
                    *results += 1;
                    has_warned |= link.client.done().warning_count() > 0;
                }
                _ => {}
            }
        }
    };
    match outcome.await.map_err(|error: Error| span.fail(error)) {
        Err(error) if is_doubtful && error.code().is_some_and(is_about_bytes) => {
            Err(error.with_context(NOT_UTF8))
        }
        Err(error) if error.code() == Some(codes::SYNTAX_ERROR) => {
            Err(near_own_text(error, sql, after))
        }
        // Outside strict mode, which every dump turns off, the server stores question marks.
        Ok(true) if is_doubtful && after.is_empty() => {
            let warnings = super::commands::warnings(link).await?;
            match warnings.iter().any(|warning| warning.code == INCORRECT_STRING) {
                true => Err(Error::new(ErrorKind::Conversion, NOT_UTF8)
                    .with_context("it has stored garbled text")),
                false => Ok(()),
            }
        }
        outcome => outcome.map(drop),
    }
}

/// The server quotes what follows a mistake, which may be a password, or the SQL that was added.
fn near_own_text(error: Error, sql: &[u8], after: &str) -> Error {
    let Some((start, near)) = error.message().split_once(" near '") else { return error };
    let Some((near, line)) = near.rsplit_once("' at line ") else { return error };
    let lower = String::from_utf8_lossy(sql).to_lowercase();
    let has_secret = ["identifi", "password"].iter().any(|word| lower.contains(word));
    let own = near.split("\n;").next().filter(|_| !after.is_empty()).unwrap_or(near);
    let own = if own.starts_with("; REPLACE INTO") { "" } else { own };
    if !has_secret && own == near {
        return error;
    }
    let own = if has_secret { redact(own) } else { own.into() };
    Error::server(codes::SYNTAX_ERROR, "42000", format!("{start} near '{own}' at line {line}"))
}

fn is_about_bytes(code: u16) -> bool {
    matches!(code, INCORRECT_STRING | 1064 | 1300 | 3854 | 3988)
}
