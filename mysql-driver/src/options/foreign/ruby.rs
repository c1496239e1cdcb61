//! Rails and its mysql2 gem, for which Heroku's add-ons write their URLs.

use super::Treatment::*;
use super::Wish::*;
use super::{Reading, Rule};
use crate::options::named::{Expected, flag};

pub(super) const RULES: &[Rule] = &[
    Rule("sslverify", Tls(CheckName, Nothing)),
    Rule("encoding", Same("character-set")),
    Rule("pool", Custom(pool)),
    Rule("timeout", MillisFrom(1000)),
    Rule("checkout_timeout", Same("acquire-timeout")),
    Rule("strict", RefusedIf(true, "sql_mode is not changed unasked; set it in session-variables")),
    Rule("prepared_statements reaping_frequency reconnect", PassedOver),
];

/// In MariaDB's JDBC it is a flag.
fn pool(reading: Reading, value: &str) -> Result<Reading, Expected> {
    let is_flag = flag(value).is_ok() && value != "1";
    if is_flag { Ok(reading) } else { reading.set("pool-max", value) }
}
