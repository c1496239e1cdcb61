//! Applies and undoes steps, one session at a time.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use mysql_proto::Result;
use mysql_proto::script::{Outline, Quoting, outline};

use super::files::{File, Migration, Migrations, mistake};
use super::history::{History, Progress, Record, TABLE, checksums};
use super::plan::{self, Leniency, Step, Target};
use super::resume::{ensure_resumable, restore_session};
use super::run::{self, Job};
use super::sqlx;
use crate::runtime::Runtime;
use crate::session::{Established, connect};
use crate::{IntoOptions, Options};

/// Brings a database's schema to the version of its [`Migrations`].
///
/// Each call uses a connection of its own, and each step a fresh session. Any number of programs
/// may migrate at once: they take turns, and each step runs once.
///
/// # Cancellation
///
/// A dropped future is like a killed program. The history says how far it has come, and the next
/// call goes on from there.
pub struct Migrator<R> {
    options: Options,
    migrations: Migrations,
    lock_timeout: Duration,
    leniency: Leniency,
    runtime: PhantomData<fn() -> R>,
}

/// A session, and the history as it has read it.
struct Reading {
    link: Established,
    history: History,
    records: BTreeMap<i64, Record>,
    has_table: bool,
    has_sqlx_table: bool,
}

impl<R: Runtime> Migrator<R> {
    /// One for the database that a URL or [`Options`] name. It does not connect yet.
    pub fn new(options: impl IntoOptions, migrations: Migrations) -> Result<Self> {
        // A step takes as long as it takes.
        let options =
            options.into_options()?.query_timeout(None).read_timeout(None).multi_statements(true);
        let (lock_timeout, leniency) = (Duration::from_secs(5), Leniency::default());
        Ok(Self { options, migrations, lock_timeout, leniency, runtime: PhantomData })
    }

    /// How long DDL may wait for a table that others are using, in whole seconds. The application's
    /// statements queue up behind it meanwhile. Default: 5 s.
    #[must_use]
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self { lock_timeout, ..self }
    }

    /// Applies a step even if a later one has been applied, as after two branches were merged.
    #[must_use]
    pub fn allow_out_of_order(mut self) -> Self {
        self.leniency.out_of_order = true;
        self
    }

    /// Lets the history have steps that the files lack, as when an older build starts again.
    #[must_use]
    pub fn allow_missing(mut self) -> Self {
        self.leniency.missing = true;
        self
    }

    /// Applies every step that is pending, and returns the names of their files.
    pub async fn up(&self) -> Result<Vec<String>> {
        self.go_to(Target::Latest, |_| {}).await
    }

    /// Applies or undoes steps until `target` is reached. Returns the names of the files that have
    /// run, and shows each to `on_step` when it has.
    pub async fn go_to(
        &self,
        target: Target,
        mut on_step: impl FnMut(&str),
    ) -> Result<Vec<String>> {
        let (mut link, mut files) = (self.connect().await?, Vec::new());
        loop {
            let mut reading = self.read(link, true).await?;
            let steps = plan::steps(&self.migrations, &reading.records, target, self.leniency)?;
            let Some(&(version, step)) = steps.first() else {
                _ = reading.link.close().await;
                return Ok(files);
            };
            let file =
                Box::pin(reading.run(version, step, matches!(target, Target::DownTo(_)))).await?;
            on_step(&file.name);
            files.push(file.name.clone());
            link = reading.link;
            link.reset().await?;
        }
    }

    /// The statements that [`go_to`](Self::go_to) would run, as a script. It changes nothing.
    pub async fn dry_run(&self, target: Target) -> Result<String> {
        let (reading, mut script) = (self.read(self.connect().await?, false).await?, String::new());
        for (version, step) in
            plan::steps(&self.migrations, &reading.records, target, self.leniency)?
        {
            let file = step.file(matches!(target, Target::DownTo(_)));
            let (statements, run) = reading.statements(version, file)?;
            _ = writeln!(script, "-- {}", file.name);
            for sql in statements[run..].iter().map(|outline| outline.statement().sql) {
                let sql = String::from_utf8_lossy(sql);
                let may_end_in_comment = sql
                    .lines()
                    .last()
                    .is_some_and(|last| last.contains("--") || last.contains('#'));
                _ = writeln!(script, "{sql}{};", if may_end_in_comment { "\n" } else { "" });
            }
        }
        Ok(script)
    }

    /// Every step that the files or the history have. It changes nothing, and waits for nobody.
    pub async fn status(&self) -> Result<Vec<Step>> {
        Ok(plan::status(&self.migrations, &self.read(self.connect().await?, false).await?.records))
    }

    /// Takes a step's file as it is now for what has run, after an edit. A step whose file is
    /// missing is forgotten. Nothing is run.
    pub async fn accept(&self, version: i64) -> Result<()> {
        let mut reading = self.read(self.connect().await?, true).await?;
        let record = reading.records.get(&version).cloned();
        let record =
            record.ok_or_else(|| mistake(format!("no step of version {version} has run")))?;
        let Some(step) = self.migrations.0.get(&version) else {
            return reading.store(version, None).await;
        };
        if record.progress.as_ref().is_some_and(|progress| !sqlx::has_left(progress)) {
            return Err(mistake(format!(
                "{} has run only in part; say how many of its present statements have with `--statements-run N`",
                record.file
            )));
        }
        let progress = record.progress;
        reading.store(version, Some(&Record { progress, ..Record::applied(&step.up) })).await
    }

    /// Says how many statements of a half-run file have run, counted in the file as it is now.
    /// The step then goes on after those. With none, it is as if it had not been begun.
    pub async fn accept_part(&self, version: i64, statements_run: usize) -> Result<()> {
        self.set_progress(version, |progress| {
            let message = || format!("the step of version {version} is not half run");
            (!sqlx::has_left(progress)).then_some(statements_run).ok_or_else(|| mistake(message()))
        })
        .await
    }

    /// Says whether the statement that is in doubt has run, after a look at the database. The step
    /// then goes on after it, or with it. For a step that sqlx has left, it speaks of the whole file.
    pub async fn resolve(&self, version: i64, has_run: bool) -> Result<()> {
        self.set_progress(version, |progress| {
            let run = progress.is_running.then_some(progress.run + usize::from(has_run));
            run.ok_or_else(|| mistake(format!("no statement of version {version} is in doubt")))
        })
        .await
    }

    async fn set_progress(
        &self,
        version: i64,
        count: impl FnOnce(&Progress) -> Result<usize>,
    ) -> Result<()> {
        let mut reading = self.read(self.connect().await?, true).await?;
        let progress = reading.records.get(&version).and_then(|record| record.progress.clone());
        let (Some(step), Some(progress)) = (self.migrations.0.get(&version), progress) else {
            return Err(mistake(format!(
                "no statement of version {version} is in doubt, and it is not half run"
            )));
        };
        let (applied, run) = (Record::applied(&step.up), count(&progress)?);
        let record = match () {
            () if sqlx::has_left(&progress) => (run > progress.run).then_some(applied),
            () if run == 0 => progress.is_down.then_some(applied),
            () => {
                let file = step.file(progress.is_down);
                let checksum = checksums(&reading.split(file)?).get(run).cloned();
                let checksum = checksum.ok_or_else(|| {
                    mistake(format!("{} has fewer than {run} statements", file.name))
                })?;
                Some(Record {
                    progress: Some(Progress { run, checksum, is_running: false, ..progress }),
                    ..applied
                })
            }
        };
        reading.store(version, record.as_ref()).await
    }

    async fn connect(&self) -> Result<Established> {
        connect(Arc::new(R::current()), Arc::new(self.options.clone())).await
    }

    async fn read(&self, mut link: Established, locks: bool) -> Result<Reading> {
        let (history, seconds) =
            (History::of(&link)?, self.lock_timeout.as_secs_f64().ceil().max(1.0));
        let limit = if link.client.session().is_mariadb() {
            "max_statement_time"
        } else {
            "max_execution_time"
        };
        link.run(&format!(
            "SET autocommit = 1, lock_wait_timeout = {seconds}, {limit} = 0, sql_select_limit = 18446744073709551615"
        ))
        .await?;
        if locks {
            history.lock(&mut link).await?;
        }
        let (own, theirs) = (
            history.read(&mut link).await?,
            sqlx::read(&mut link, &history, &self.migrations).await?,
        );
        let (has_table, has_sqlx_table) = (own.is_some(), theirs.is_some());
        let records = theirs.into_iter().chain(own).flatten().collect();
        Ok(Reading { link, history, records, has_table, has_sqlx_table })
    }
}

impl Migration {
    fn file(&self, is_down: bool) -> &File {
        self.down.as_ref().filter(|_| is_down).unwrap_or(&self.up)
    }
}

impl Reading {
    async fn run<'a>(
        &mut self,
        version: i64,
        step: &'a Migration,
        is_down: bool,
    ) -> Result<&'a File> {
        let file = step.file(is_down);
        let (statements, run) = self.statements(version, file)?;
        self.ensure_table().await?;
        restore_session(&mut self.link, file, &statements, run).await?;
        let last_words = is_down.then(|| self.forget_in_sqlx(version)).flatten();
        let job = Job {
            history: &self.history,
            version,
            file,
            is_down,
            applied: Record::applied(&step.up),
            last_words,
        };
        run::run(&mut self.link, job, &statements, run).await.map(|()| file)
    }

    fn split(&self, file: &File) -> Result<Vec<Outline>> {
        outline(&file.text, Quoting::of(self.link.client.session()))
            .map_err(|error| error.with_context(&file.name))
    }

    /// A file's statements, and how many of them have run.
    fn statements(&self, version: i64, file: &File) -> Result<(Vec<Outline>, usize)> {
        let statements = self.split(file)?;
        if let Some(outline) = statements.iter().find(|outline| outline.uses.contains(TABLE)) {
            let why = format!(
                "a step must leave {TABLE} alone; dump a database with --ignore-table for it"
            );
            return Err(outline.statement().blame(&file.name, mistake(why)));
        }
        let progress = self.records.get(&version).and_then(|record| record.progress.as_ref());
        progress
            .map(|progress| ensure_resumable(version, file, &statements, progress))
            .transpose()?;
        Ok((statements, progress.map_or(0, |progress| progress.run)))
    }

    async fn ensure_table(&mut self) -> Result<()> {
        if self.has_table { Ok(()) } else { self.history.create(&mut self.link).await }
    }

    async fn store(&mut self, version: i64, record: Option<&Record>) -> Result<()> {
        self.ensure_table().await?;
        if let Some(sql) = self.forget_in_sqlx(version).filter(|_| record.is_none()) {
            self.link.run(&sql).await?;
        }
        self.link.run(&self.history.store(version, record)).await
    }

    fn forget_in_sqlx(&self, version: i64) -> Option<String> {
        self.has_sqlx_table.then(|| {
            format!("DELETE FROM {} WHERE version = {version}", sqlx::table(&self.history))
        })
    }
}

impl<R> fmt::Debug for Migrator<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Migrator").field(&self.migrations).finish()
    }
}
