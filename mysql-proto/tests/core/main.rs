//! Seeded property tests of the pure core. `PROPTEST_RNG_SEED` picks other cases, and
//! `PROPTEST_CASES` more of them.

#[cfg(feature = "binlog")]
mod binlog;
mod conversation;
mod framing;
mod generate;
mod hostile;
#[cfg(feature = "server")]
mod joined;
mod layouts;
mod messages;
#[cfg(feature = "mysqlx")]
mod mysqlx;
mod pool;
mod replies;
mod scripts;
mod stream;
mod values;

use proptest::test_runner::{Config, RngSeed};

/// The same `cases` on every run, unless the environment asks for others.
fn seeded(cases: u32) -> Config {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    config
}
