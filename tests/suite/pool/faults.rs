//! Transfers between accounts, while futures are dropped, sessions killed and the server restarted.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use mysql_driver::{ErrorClass, Result, TransactionOptions};

use super::until_at_rest;
use crate::support::{
    Adapter, Conn, Pool, Throwaway, eventually, numbers, poll_at_most, runner, sleep, spawn,
};

const TASKS: u64 = 256;
const CONNECTIONS: usize = 16;
const ACCOUNTS: u64 = 100;
const OPENING_BALANCE: i64 = 1000;

/// How many transfers must be acknowledged between one fault and the next.
const PROGRESS: u64 = 40;

struct Bank {
    pool: Pool,
    accounts: String,
    ledger: String,
    acknowledged: AtomicU64,
    /// How often a transaction has been run again.
    repeated: AtomicU64,
    is_closing: AtomicBool,
}

#[derive(Default)]
struct Record {
    acknowledged: Vec<u64>,
    dropped: usize,
    failed: usize,
}

#[test]
fn no_money_is_lost_and_no_transfer_repeated() {
    let throwaway = Arc::new(Throwaway::start("mariadb11", ""));
    for adapter in Adapter::ALL {
        let throwaway = throwaway.clone();
        runner::watch(format!("{adapter:?}"), move || adapter.block_on(Box::pin(run(throwaway))));
    }
}

async fn run(throwaway: Arc<Throwaway>) -> Result<()> {
    let server = throwaway.server();
    let accounts = server.table("id INT KEY, balance BIGINT")?;
    // No key, so that a transfer that was applied twice would be there twice.
    let ledger = server.table("id BIGINT, source INT, target INT, amount INT")?;
    server
        .run(&format!("INSERT INTO {accounts} SELECT n, {OPENING_BALANCE} FROM {}", numbers(2)))?;
    let pool = Pool::new(server.options().pool_max(CONNECTIONS).acquire_timeout(None))?;
    let (acknowledged, repeated, is_closing) = Default::default();
    let bank = Arc::new(Bank { pool, accounts, ledger, acknowledged, repeated, is_closing });
    let tasks: Vec<_> = (0..TASKS).map(|task| spawn(customer(bank.clone(), task))).collect();

    for round in 0..16 {
        let goal = bank.acknowledged.load(Relaxed) + PROGRESS;
        eventually(async || Ok(bank.acknowledged.load(Relaxed) >= goal)).await?;
        if round == 8 {
            let throwaway = throwaway.clone();
            let restart = std::thread::spawn(move || throwaway.restart());
            eventually(async || Ok(restart.is_finished())).await?;
            restart.join().unwrap();
        } else {
            kill_some(&mut server.connect().await?).await?;
        }
    }
    bank.is_closing.store(true, Relaxed);
    let mut all = Record::default();
    for task in tasks {
        let Record { acknowledged, dropped, failed } = task.await;
        all.acknowledged.extend(acknowledged);
        (all.dropped, all.failed) = (all.dropped + dropped, all.failed + failed);
    }
    let was_hit = all.failed > 0 || bank.repeated.load(Relaxed) > 0;
    assert!(all.dropped > 0 && was_hit, "the faults hit nothing");
    audit(&bank, &all.acknowledged).await
}

async fn kill_some(admin: &mut Conn) -> Result<()> {
    let others = "SELECT id FROM information_schema.processlist
                  WHERE user = 'test' AND id != CONNECTION_ID() ORDER BY RAND() LIMIT 3";
    for id in admin.query(others, ()).all::<u64>().await? {
        // It may have gone by now.
        _ = admin.query("KILL ?", (id,)).text().execute().await;
    }
    Ok(())
}

async fn customer(bank: Arc<Bank>, task: u64) -> Record {
    let (mut rng, mut record) = (Rng::with_seed(task), Record::default());
    for id in (task << 32..).take_while(|_| !bank.is_closing.load(Relaxed)) {
        let parties = [rng.u64(..ACCOUNTS), rng.u64(..ACCOUNTS)];
        let polls = if rng.u8(..3) == 0 { rng.usize(1..10) } else { usize::MAX };
        match poll_at_most(polls, transfer(&bank, id, parties, rng.i64(1..100))).await {
            Some(Ok(())) => {
                record.acknowledged.push(id);
                bank.acknowledged.fetch_add(1, Relaxed);
            }
            Some(Err(error)) => {
                use ErrorClass::{ConnectionLost, Deadlock, Interrupted};
                let is_fault =
                    matches!(error.class(), Some(ConnectionLost | Deadlock | Interrupted));
                assert!(is_fault, "{error:?}");
                record.failed += 1;
            }
            None => record.dropped += 1,
        }
        sleep(Duration::from_millis(rng.u64(..5))).await;
    }
    record
}

async fn transfer(bank: &Bank, id: u64, [source, target]: [u64; 2], amount: i64) -> Result<()> {
    let Bank { pool, accounts, ledger, .. } = bank;
    let own_rows = format!("SELECT ? FROM {accounts} LIMIT 20");
    assert_eq!(pool.query(own_rows, (id,)).all::<u64>().await?, [id; 20]);
    let has_run = AtomicBool::new(false);
    pool.transaction(TransactionOptions::new(), async |tx| {
        bank.repeated.fetch_add(has_run.swap(true, Relaxed).into(), Relaxed);
        let add = format!("UPDATE {accounts} SET balance = balance + ? WHERE id = ?");
        tx.query(&add, (-amount, source)).execute().await?;
        tx.query(&add, (amount, target)).execute().await?;
        let note = format!("INSERT INTO {ledger} VALUES (?, ?, ?, ?)");
        tx.query(note, (id, source, target, amount)).execute().await.map(drop)
    })
    .await
}

async fn audit(Bank { pool, accounts, ledger, .. }: &Bank, acknowledged: &[u64]) -> Result<()> {
    until_at_rest(pool).await?;
    let entries: Vec<(u64, usize, usize, i64)> =
        pool.query(format!("SELECT * FROM {ledger}"), ()).all().await?;
    let ids: HashSet<_> = entries.iter().map(|entry| entry.0).collect();
    assert_eq!(ids.len(), entries.len(), "a transfer was applied twice");
    assert!(acknowledged.iter().all(|id| ids.contains(id)), "an acknowledged transfer is missing");

    let mut expected = vec![OPENING_BALANCE; ACCOUNTS as usize];
    for (_, source, target, amount) in entries {
        expected[source] -= amount;
        expected[target] += amount;
    }
    let balances = format!("SELECT balance FROM {accounts} ORDER BY id");
    assert_eq!(pool.query(balances, ()).all::<i64>().await?, expected);

    let mut every_slot = Vec::new();
    for _ in 0..CONNECTIONS {
        every_slot.push(pool.get().await?);
    }
    Ok(())
}
