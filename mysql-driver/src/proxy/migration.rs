//! Reads a session's state from one backend, and sets it up on another.
//!
//! Nothing changes on the old backend, and none of the client's statements runs on the new one.

use mysql_proto::message::Status;
use mysql_proto::relay::Ledger;
use mysql_proto::{Error, ErrorKind, Result};

use super::variables;
use crate::link::Link;

/// A statement names a database, table, column, function, index or view that is gone.
const MISSING: [u16; 9] = [1046, 1049, 1054, 1109, 1136, 1146, 1176, 1305, 1356];

/// `new` has no database yet, because some statements may have been prepared without one.
pub(super) async fn copy_session(
    old: &mut Link,
    new: &mut Link,
    ledger: &mut Ledger,
) -> Result<()> {
    // `LIMIT` overrides the session's `sql_select_limit`.
    let sql = "SELECT CAST(DATABASE() AS BINARY), LAST_INSERT_ID() LIMIT 1";
    let (current, last_insert_id): (Option<String>, u64) = old.ask(sql).await?;
    if old.client.session().status().contains(Status::IN_TRANSACTION) {
        return Err(Error::new(ErrorKind::Usage, "a transaction is open"));
    }
    // A read-only session cannot prepare a write, and a change of database sets the other two.
    let is_late = |name: &str| name.ends_with("_read_only") || name.ends_with("_database");
    let (late, early): (Vec<_>, Vec<_>) = (variables::read(old, new, ledger).await?.into_iter())
        .partition(|(name, _)| name.starts_with("@@") && is_late(name));
    variables::set(new, &early).await?;
    for (database, id) in ledger.statements() {
        let is_current = database.as_deref() == ledger.database();
        let copied = match use_database(new, if is_current { &current } else { &database }).await {
            Ok(()) => copy(new, id, ledger).await,
            failure => failure,
        };
        let Err(why) = copied else { continue };
        let is_missing = why.code().is_some_and(|code| MISSING.contains(&code));
        // Otherwise it is the new backend that lacks something.
        let is_gone = match is_current {
            _ if is_missing && (ledger.leave_out(id) || !is_current) => true,
            true if why.code().is_some() => is_refused(old, id, ledger).await?,
            _ => false,
        };
        if !is_gone {
            return Err(why.with_context("a statement cannot be prepared"));
        }
        ledger.omit(id);
    }
    use_database(new, &current).await?;
    variables::set(new, &late).await?;
    new.run(&format!("SET last_insert_id = {last_insert_id}")).await?;
    new.settle().await
}

/// Prepares a statement that a move has left out.
pub(super) async fn copy_late(link: &mut Link, id: u32, ledger: &mut Ledger) -> Result<()> {
    let copied = copy(link, id, ledger).await.map(|()| ledger.hand_over_late(id));
    link.settle().await.and(copied)
}

async fn copy(link: &mut Link, id: u32, ledger: &mut Ledger) -> Result<()> {
    prepare(link, id, ledger).await?;
    ledger.note_copy(id, &mut link.client)
}

async fn is_refused(link: &mut Link, id: u32, ledger: &Ledger) -> Result<bool> {
    link.deadline = link.options().connect_deadline();
    match prepare(link, id, ledger).await {
        Ok(()) => ledger.drop_copy(&mut link.client).map(|()| false),
        Err(error) if error.code().is_some() => Ok(true),
        Err(error) => Err(error),
    }
}

async fn prepare(link: &mut Link, id: u32, ledger: &Ledger) -> Result<()> {
    link.settle().await?;
    ledger.copy(id, &mut link.client)?;
    link.event().await.map(drop)
}

async fn use_database(link: &mut Link, database: &Option<String>) -> Result<()> {
    link.settle().await?;
    let name = match database.as_deref() {
        same if same == link.client.session().database() => return Ok(()),
        Some(name) => name,
        None => {
            return Err(Error::new(ErrorKind::Usage, "the session's database has been dropped"));
        }
    };
    // A server reads the name in the client's character set.
    let mut own_set = None;
    if !name.is_ascii() {
        let sql = "SELECT CAST(@@character_set_client AS BINARY) LIMIT 1";
        own_set = Some(link.ask::<String>(sql).await?);
        link.run("SET character_set_client = utf8mb4").await?;
        link.settle().await?;
    }
    link.client.use_database(name)?;
    let used = link.event().await.map(drop);
    if let Some(set) = own_set {
        link.run(&format!("SET character_set_client = {}", mysql_proto::quote_identifier(&set)?))
            .await?;
    }
    used
}
