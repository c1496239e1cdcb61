//! The pool.

mod checkout;
pub(crate) mod cleanliness;
#[cfg(feature = "servers")]
mod drops;
#[cfg(feature = "servers")]
mod failover;
#[cfg(feature = "servers")]
mod faults;
mod retries;

use mysql_driver::{Options, Result};

use crate::support::{Pool, eventually};

/// A pool whose every borrower gets the same connection, as long as that lives.
fn pool_of_one(options: Options) -> Result<Pool> {
    Pool::new(options.pool_max(1))
}

async fn session_id(pool: &Pool) -> Result<u32> {
    pool.query("SELECT CONNECTION_ID()", ()).one().await
}

/// Waits until no connection is borrowed or being cleaned.
async fn until_at_rest(pool: &Pool) -> Result<()> {
    let is_at_rest = |now: mysql_driver::PoolStatistics| now.open == now.idle;
    eventually(async || Ok(is_at_rest(pool.statistics()))).await
}
