//! Runs one file, so that the history always tells what has run.
//!
//! Statements that a rollback undoes share a transaction with the record of them. Any other is
//! marked as running first, and is sent in one query with its record. The server goes on with that
//! query even if the client is killed.

use std::collections::BTreeSet;

use mysql_proto::message::Status;
use mysql_proto::script::{Outline, Quoting, Role, Statement};
use mysql_proto::{Error, ErrorClass, Result};

use super::files::{File, mistake};
use super::history::{History, Progress, Record, checksums};
use super::resume::what_ran;
use crate::Query;
use crate::api::script;
use crate::link::Link;

const COMMIT: &str = "COMMIT AND NO CHAIN NO RELEASE";
const ROLLBACK: &str = "ROLLBACK AND NO CHAIN NO RELEASE";

/// A file on its way up or down.
pub(super) struct Job<'a> {
    pub(super) history: &'a History,
    pub(super) version: i64,
    pub(super) file: &'a File,
    pub(super) is_down: bool,
    /// The step's row once it has been applied.
    pub(super) applied: Record,
    /// What else is to be done when the file has run.
    pub(super) last_words: Option<String>,
}

struct Run<'a> {
    job: Job<'a>,
    link: &'a mut Link,
    checksums: Vec<String>,
    /// How many statements the history counts as run.
    recorded: usize,
    is_in_transaction: bool,
    /// Whether the file itself has begun a transaction.
    has_begun: bool,
    holds_locks: bool,
    /// How many bytes had been sent just after the last statement that went without a record.
    undisturbed_at: Option<u64>,
    /// The tables that no rollback restores, if that is known.
    without_transactions: Option<BTreeSet<String>>,
}

/// Runs `statements` from the one after the first `run` on.
pub(super) async fn run(
    link: &mut Link,
    job: Job<'_>,
    statements: &[Outline],
    run: usize,
) -> Result<()> {
    let (is_in_transaction, has_begun, holds_locks, without_transactions) = Default::default();
    let checksums = checksums(statements);
    let mut state = Run {
        job,
        link,
        checksums,
        recorded: run,
        is_in_transaction,
        has_begun,
        holds_locks,
        undisturbed_at: None,
        without_transactions,
    };
    for (index, outline) in statements.iter().enumerate().skip(run) {
        if let Err(error) = state.take(index, outline).await {
            return Err(outline
                .statement()
                .blame(&state.job.file.name, state.explain(error).await));
        }
    }
    match state.finish().await {
        Err(error) => Err(state.explain(error).await.with_context(&state.job.file.name)),
        finished => finished,
    }
}

impl Run<'_> {
    async fn take(&mut self, index: usize, outline: &Outline) -> Result<()> {
        let statement = outline.statement();
        if outline.quoting != Quoting::of(self.link.client.session())
            && statement.sql.contains(&b'\\')
        {
            return Err(mistake("an earlier statement has changed how backslashes are read; do that with a plain SET".into()));
        }
        let looks_back = outline.uses.contains("row_count") && !outline.uses.contains("begin");
        if looks_back
            && (outline.role != Role::Rows || self.undisturbed_at != Some(self.link.traffic().sent))
        {
            return Err(mistake(
                "the history's own statements would change ROW_COUNT() here; put `SET @n = ROW_COUNT()` \
                 right after a change of rows in a transaction".into(),
            ));
        }
        match outline.role {
            Role::Rows => {
                let fails_whole = !self.names_table_without_transactions(outline).await?;
                if !fails_whole || self.holds_locks {
                    return self.run_alone(index, statement, fails_whole).await;
                }
                if !std::mem::replace(&mut self.is_in_transaction, true) {
                    self.link.run("START TRANSACTION").await?;
                }
                self.send(statement).await?;
                // As for sqlx, such a file's statements commit one by one.
                if self.job.file.text.starts_with(b"-- no-transaction") && !self.has_begun {
                    self.commit(index + 1).await?;
                }
            }
            Role::Session { .. } => self.send(statement).await?,
            Role::Alone { fails_whole } => self.run_alone(index, statement, fails_whole).await?,
            Role::Begin | Role::Commit => {
                self.commit(index).await?;
                self.has_begun = outline.role == Role::Begin;
            }
            Role::Rollback => {
                let has_autocommit =
                    self.link.client.session().status().contains(Status::AUTOCOMMIT);
                if std::mem::take(&mut self.has_begun) || !has_autocommit {
                    self.link.run(ROLLBACK).await?;
                    self.is_in_transaction = true;
                    self.commit(index + 1).await?;
                }
            }
            Role::SessionOutside | Role::Lock | Role::Unlock => {
                self.commit(index).await?;
                let also = if outline.role == Role::Lock {
                    format!("\n, {} WRITE", self.job.history.table())
                } else {
                    String::new()
                };
                script::run(self.link, statement, &also, &mut 0).await?;
                self.holds_locks = outline.role == Role::Lock
                    || (self.holds_locks && outline.role != Role::Unlock);
            }
        }
        Ok(())
    }

    async fn send(&mut self, statement: Statement<'_>) -> Result<()> {
        script::run(self.link, statement, "", &mut 0).await?;
        self.undisturbed_at = Some(self.link.traffic().sent);
        Ok(())
    }

    async fn run_alone(
        &mut self,
        index: usize,
        statement: Statement<'_>,
        fails_whole: bool,
    ) -> Result<()> {
        self.link.run(&format!("{}; {COMMIT}", self.record(index, true))).await?;
        (self.recorded, self.is_in_transaction, self.has_begun) = (index, false, false);
        self.without_transactions = None;
        let (after, mut results) = (format!("\n; {}; {COMMIT}", self.record(index + 1, false)), 0);
        match script::run(self.link, statement, &after, &mut results).await {
            Ok(()) => self.recorded = index + 1,
            Err(error) if fails_whole && results == 0 && error.delivery().is_none() => {
                _ = self.link.run(&format!("{}; {COMMIT}", self.record(index, false))).await;
                return Err(error);
            }
            Err(error) => return Err(error.with_context("it may have run in whole or in part")),
        }
        Ok(())
    }

    /// Ends the open transaction, if there is one, with the record of the first `run` statements.
    async fn commit(&mut self, run: usize) -> Result<()> {
        if self.is_in_transaction {
            self.link.run(&format!("{}; {COMMIT}", self.record(run, false))).await?;
            (self.recorded, self.is_in_transaction) = (run, false);
        }
        Ok(())
    }

    async fn finish(&mut self) -> Result<()> {
        let Job { history, version, is_down, applied, last_words, .. } = &self.job;
        let opening = match (self.is_in_transaction, self.holds_locks) {
            (true, _) => "",
            (false, true) => "UNLOCK TABLES; START TRANSACTION; ",
            (false, false) => "START TRANSACTION; ",
        };
        let record = history.store(*version, (!is_down).then_some(applied));
        let last_words = last_words.as_ref().map(|sql| format!("{sql}; ")).unwrap_or_default();
        self.link.run(&format!("{opening}{record}; {last_words}{COMMIT}")).await
    }

    fn record(&self, run: usize, is_running: bool) -> String {
        let &Job { history, version, is_down, ref applied, .. } = &self.job;
        if run == 0 && !is_running {
            return history.store(version, is_down.then_some(applied));
        }
        let progress = Progress { is_down, run, checksum: self.checksums[run].clone(), is_running };
        history.store(version, Some(&Record { progress: Some(progress), ..applied.clone() }))
    }

    async fn names_table_without_transactions(&mut self, outline: &Outline) -> Result<bool> {
        if self.without_transactions.is_none() {
            let sql = "SELECT CAST(TABLE_NAME AS BINARY) FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() \
                       AND ENGINE NOT IN ('InnoDB', 'ROCKSDB', 'TokuDB') AND TABLE_TYPE <> 'SEQUENCE'";
            let mut names: Vec<Vec<u8>> = Query::on(self.link, sql, ()).all().await?;
            if !names.is_empty() {
                // These may lead to them.
                let sql = "SELECT CAST(TABLE_NAME AS BINARY) FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() \
                           UNION SELECT CAST(EVENT_OBJECT_TABLE AS BINARY) FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() \
                           UNION SELECT CAST(ROUTINE_NAME AS BINARY) FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE()";
                names.extend(Query::on(self.link, sql, ()).all::<Vec<u8>>().await?);
            }
            let names = names.iter().map(|name| String::from_utf8_lossy(name).to_lowercase());
            self.without_transactions = Some(names.collect());
        }
        Ok(self
            .without_transactions
            .as_ref()
            .is_some_and(|names| !names.is_disjoint(&outline.uses)))
    }

    /// Rolls back, and adds what has run to the error.
    async fn explain(&mut self, error: Error) -> Error {
        _ = self.link.run(ROLLBACK).await;
        let advice = match error.class() {
            _ if error.delivery().is_some() => "migrate again to learn how far it has come",
            Some(ErrorClass::LockTimeout) => "another session holds a lock, so migrate again later",
            _ => "once it is mended, migrate again",
        };
        error.with_source(format!("{}; {advice}", what_ran(self.recorded)))
    }
}
