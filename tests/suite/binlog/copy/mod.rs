//! A copy that is built from snapshot and stream, while random DML and DDL run and the consumer is
//! stopped, killed and resumed, must equal its source.

mod mirror;
mod workload;

use std::sync::Arc;
use std::time::Duration;
use std::{env, thread};

use mirror::Mirror;
use mysql_driver::Result;
use mysql_driver::binlog::{BinlogOptions, Checkpoint};
use workload::{DATABASE, TABLES};

use super::Stream;
use crate::support::random::Rng;
use crate::support::{Adapter, Server, Throwaway, runner, sleep};

#[test]
fn on_every_server() {
    let seeds: u64 = env::var("COPY_SEEDS").map_or(1, |count| count.parse().unwrap());
    for (target, adapter) in Server::all().iter().zip(Adapter::ALL.into_iter().cycle()) {
        let source = Arc::new(Throwaway::start(target.name(), ""));
        for seed in 0..seeds {
            let source = source.clone();
            runner::watch(format!("seed {seed}, {adapter:?} on {}", target.name()), move || {
                adapter.block_on(Box::pin(copy_equals_source(&source, target, seed)))
            });
        }
    }
}

async fn copy_equals_source(source: &Arc<Throwaway>, target: &Server, seed: u64) -> Result<()> {
    let rng = &mut Rng::with_seed(seed + u64::from(target.major_version()) * 1000);
    workload::set_up(source.server())?;
    let mut mirror = Mirror::create(target).await?;
    let (shared, mut fork) = (source.clone(), rng.fork());
    let writer = thread::spawn(move || workload::run(&shared, &mut fork));
    let mut stored: Option<Checkpoint> = None;
    loop {
        let is_last = writer.is_finished();
        let mut options = BinlogOptions::new().snapshot().stop_at_end().retry_for(None);
        options = options.filter(|database, table| database == DATABASE && TABLES.contains(&table));
        if let Some(checkpoint) = &stored {
            options = options.from_checkpoint(checkpoint.to_string().parse()?);
        }
        let Ok(mut stream) =
            Stream::connect(source.server().options(), options).await.inspect_err(|error| {
                assert!(error.delivery().is_some() && !is_last, "{error}");
            })
        else {
            // The server is restarting.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        // What has come since the last commit is lost with the consumer.
        let mut uncommitted = Vec::new();
        let mut lifetime = if is_last { usize::MAX } else { 1 << rng.u8(2..15) };
        while let Some(change) = stream.next().await?.filter(|_| lifetime > 0) {
            lifetime -= 1;
            let checkpoint = change.checkpoint().cloned();
            uncommitted.push(change.into_owned());
            if let Some(checkpoint) = checkpoint {
                mirror.apply(&std::mem::take(&mut uncommitted), &checkpoint).await?;
                stored = Some(checkpoint);
            }
        }
        drop(stream);
        if is_last {
            break;
        }
        sleep(Duration::from_millis(rng.u64(..150))).await;
    }
    writer.join().unwrap()?;
    mirror.assert_equals(source.server()).await
}
