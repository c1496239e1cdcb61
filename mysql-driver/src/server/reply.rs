//! Writers that take each reply through its steps in order, since each step uses up the last.

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;

use mysql_proto::client::Done;
use mysql_proto::message::Status;
use mysql_proto::server::{Field, FilePiece, Session};
use mysql_proto::{Error, Params, Result};

use super::channel::Channel;

/// What a [`Reply`] may be, besides an error.
pub mod kind {
    /// Success, and no more.
    #[derive(Debug)]
    pub enum Bare {}
    /// One or more results, with or without rows.
    #[derive(Debug)]
    pub enum Results {}
    /// A prepared statement.
    #[derive(Debug)]
    pub enum Statement {}
    /// A table's columns.
    #[derive(Debug)]
    pub enum Fields {}
    /// A line of text.
    #[derive(Debug)]
    pub enum Text {}
    /// The rest of a result's rows.
    #[derive(Debug)]
    pub enum Rows {}
    /// What follows a client's file.
    #[derive(Debug)]
    pub enum File {}
}

/// The means to answer one [`Command`](super::Command).
///
/// Every future may be dropped: what it has queued is sent before the next command is read, and a
/// reply that is left unfinished ends in an error.
pub struct Reply<'p, Kind> {
    channel: &'p mut Channel,
    kind: PhantomData<Kind>,
}

/// A result whose columns have been announced.
pub type RowWriter<'p> = Reply<'p, kind::Rows>;

/// A client's local file, on its way.
pub type FileReader<'p> = Reply<'p, kind::File>;

impl<'p, Kind> Reply<'p, Kind> {
    pub(super) fn new(channel: &'p mut Channel) -> Self {
        Self { channel, kind: PhantomData }
    }

    /// What is known of the client.
    pub fn session(&self) -> &Session {
        self.channel.core.session()
    }

    /// Sets the status that this and later replies carry, such as `IN_TRANSACTION`.
    pub fn set_status(&mut self, status: Status) {
        self.channel.core.session_mut().set_status(status);
    }

    /// Ends the reply with an error. Make one with [`Error::server`]; any other is sent as 1105.
    pub async fn error(mut self, error: impl Into<Error>) -> Result<()> {
        self.channel.core.error(error.into())?;
        self.send().await
    }

    async fn send(&mut self) -> Result<()> {
        poll_fn(|cx| self.channel.poll_flush(cx)).await
    }

    async fn end(mut self, done: &Done) -> Result<()> {
        self.channel.core.ok(done)?;
        self.send().await
    }

    async fn go_on(mut self, done: &Done) -> Result<Reply<'p, kind::Results>> {
        self.channel.core.ok_and_more(done).map_err(|error| self.refuse(error))?;
        self.send().await.map(|()| Reply::new(self.channel))
    }

    /// Passes a mistake on to the client too, since no writer is left to do that.
    fn refuse(&mut self, error: Error) -> Error {
        _ = self.channel.core.error(error.clone());
        error
    }
}

impl Reply<'_, kind::Bare> {
    /// Reports success.
    pub async fn ok(self) -> Result<()> {
        self.end(&Done::default()).await
    }
}

impl<'p> Reply<'p, kind::Results> {
    /// Returns whether `query` was a probe. An error is its answer.
    pub(super) fn answer_probe(&mut self, query: &mysql_proto::server::Query) -> Result<bool> {
        self.channel.core.answer_probe(query)
    }

    /// Reports a result without rows, which is the last.
    pub async fn done(self, done: Done) -> Result<()> {
        self.end(&done).await
    }

    /// Reports a result without rows, which another will follow.
    pub async fn done_and_more(self, done: Done) -> Result<Self> {
        self.go_on(&done).await
    }

    /// Begins a result of 1 to 65,535 columns.
    pub fn rows(mut self, fields: &[Field]) -> Result<RowWriter<'p>> {
        self.channel.core.start_rows(fields).map_err(|error| self.refuse(error))?;
        Ok(Reply::new(self.channel))
    }

    /// Asks for the client's file of this name, as for `LOAD DATA LOCAL`. If the client has not
    /// enabled that, this fails, and the client gets the same error.
    pub fn request_file(mut self, name: &str) -> Result<FileReader<'p>> {
        self.channel.core.request_file(name).map_err(|error| self.refuse(error))?;
        Ok(Reply::new(self.channel))
    }
}

impl<'p> RowWriter<'p> {
    /// Adds a row: a tuple, a slice, a `Vec` or a struct that derives `Params`. This waits while the
    /// client is behind. If a value does not fit its column, nothing is added.
    #[inline]
    pub async fn write(&mut self, row: impl Params) -> Result<()> {
        self.channel.core.row(&row)?;
        if self.channel.core.is_backed_up() { self.send().await } else { Ok(()) }
    }

    /// Sends the rows so far, which otherwise wait until there are 64 KiB of them.
    pub async fn flush(&mut self) -> Result<()> {
        self.channel.core.flush();
        self.send().await
    }

    /// Ends the result, which is the last.
    pub async fn finish(self) -> Result<()> {
        self.end(&Done::default()).await
    }

    /// Ends the result, which another will follow.
    pub async fn finish_and_more(self) -> Result<Reply<'p, kind::Results>> {
        self.go_on(&Done::default()).await
    }
}

impl<'p> FileReader<'p> {
    /// The next piece of the file, or `None` at its end. After an error it is incomplete.
    pub async fn next(&mut self) -> Result<Option<&[u8]>> {
        loop {
            match self.channel.core.step_file()? {
                FilePiece::NeedInput => poll_fn(|cx| self.channel.poll_read(cx)).await?,
                FilePiece::Data => return Ok(Some(self.channel.core.file_data())),
                FilePiece::End => return Ok(None),
            }
        }
    }

    /// Passes over what is left of the file, and gives the means to report the result.
    pub async fn finish(mut self) -> Result<Reply<'p, kind::Results>> {
        while self.next().await?.is_some() {}
        Ok(Reply::new(self.channel))
    }
}

impl Reply<'_, kind::Statement> {
    /// Accepts the statement. An execution's columns may differ from these, but the C clients
    /// insist on their number, unless it is 0 here.
    pub async fn prepared(mut self, param_count: usize, fields: &[Field]) -> Result<()> {
        self.channel.core.prepared(param_count, fields)?;
        self.send().await
    }
}

impl Reply<'_, kind::Fields> {
    /// Lists the columns.
    pub async fn fields(mut self, fields: &[Field]) -> Result<()> {
        self.channel.core.fields(fields)?;
        self.send().await
    }
}

impl Reply<'_, kind::Text> {
    /// Sends the line.
    pub async fn text(mut self, text: &str) -> Result<()> {
        self.channel.core.statistics(text)?;
        self.send().await
    }
}

impl<Kind> fmt::Debug for Reply<'_, Kind> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").finish_non_exhaustive()
    }
}
