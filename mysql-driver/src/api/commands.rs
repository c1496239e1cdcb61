//! A connection's commands other than queries.

use mysql_proto::auth::Credentials;
use mysql_proto::client::{Protocol, Statement, Warning};
use mysql_proto::row::Columns;
use mysql_proto::{Result, client::Client};

use crate::link::Link;
use crate::runtime::Runtime;
use crate::{Connection, Query};

/// All of these are safe to cancel: the command either is not sent or takes its whole effect.
impl<R: Runtime> Connection<R> {
    /// Prepares `sql` now, and keeps it prepared while the handle lives.
    ///
    /// Queries prepare and cache statements by themselves. Use this to check SQL early or to see
    /// its columns. The SQL goes to the server as it is, so its placeholders must be `?`.
    pub async fn prepare(&mut self, sql: &str) -> Result<Statement> {
        self.link.settle().await?;
        loop {
            if let Some(statement) = self.link.client.statement(sql) {
                return Ok(statement.clone());
            }
            if let Err(refusal) = self.command(|client| client.prepare(sql)).await {
                self.link.client.way_around(&refusal, Protocol::Prepared).ok_or(refusal)?;
            }
        }
    }

    /// Checks that the server still answers.
    pub async fn ping(&mut self) -> Result<()> {
        self.link.settle_for_command().await?;
        self.link.client.ping()?;
        self.link.event().await.map(drop)
    }

    /// Changes the default database.
    pub async fn use_database(&mut self, name: &str) -> Result<()> {
        self.command(|client| client.use_database(name)).await
    }

    /// Changes whether one query may hold several statements.
    pub async fn set_multi_statements(&mut self, allow: bool) -> Result<()> {
        self.command(|client| client.set_multi_statements(allow)).await
    }

    /// Describes the columns of a table in the default database, through `COM_FIELD_LIST`.
    pub async fn list_columns(&mut self, table: &str) -> Result<Columns> {
        self.command(|client| client.list_columns(table)).await?;
        Ok(self.link.client.columns().clone())
    }

    /// The server's one-line summary of its uptime, threads and queries.
    pub async fn server_statistics(&mut self) -> Result<String> {
        self.command(Client::statistics).await?;
        Ok(self.link.client.done().info().to_owned())
    }

    /// The warnings of the last statement, which [`Done::warning_count`](crate::Done::warning_count) counts.
    pub async fn warnings(&mut self) -> Result<Vec<Warning>> {
        warnings(&mut self.link).await
    }

    /// Makes the session as it was just after connecting: rolls back, drops temporary tables,
    /// releases locks and forgets variables, then applies the `SET`s of the server's `init_connect`
    /// and the [`Options`](crate::Options) again.
    ///
    /// The active roles stay, and so does the database if the options name none. A failure closes
    /// the connection. So does a prepared XA transaction, which a reset would break.
    pub async fn reset(&mut self) -> Result<()> {
        self.link.start_anew().await
    }

    /// Logs in as another account on the same socket. The session starts anew in `database`, as
    /// after a [`reset`](Self::reset). A refusal closes the connection.
    ///
    /// If the future is dropped once the change has begun, the next call finishes it first, and
    /// fails if it is refused.
    pub async fn change_user(
        &mut self,
        credentials: Credentials,
        database: Option<&str>,
    ) -> Result<()> {
        self.link.change_user(credentials, database).await
    }

    async fn command(&mut self, queue: impl FnOnce(&mut Client) -> Result<()>) -> Result<()> {
        self.link.settle().await?;
        queue(&mut self.link.client)?;
        self.link.event().await.map(drop)
    }
}

pub(super) async fn warnings(link: &mut Link) -> Result<Vec<Warning>> {
    #[cfg(feature = "mysqlx")]
    if link.client.session().abilities().sends_warnings {
        link.settle().await?;
        return Ok(link.client.warnings().to_vec());
    }
    let rows: Vec<(String, _, String)> = Query::on(link, "SHOW WARNINGS", ()).all().await?;
    Ok(rows.into_iter().map(|(level, code, message)| Warning::new(level, code, message)).collect())
}
