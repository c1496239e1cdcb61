//! node-mysql2, and the `mysql` package that it follows.

use super::Treatment::*;
use super::{Reading, Rule, Wish};
use crate::options::named::{Expected, flag};
use crate::options::value::between_quotes;

pub(super) const RULES: &[Rule] = &[
    Rule("ssl", Custom(ssl)),
    Rule("timezone", Custom(timezone)),
    Rule("charset", Custom(charset)),
    Rule("socketPath", Same("socket")),
    Rule("localAddress", Same("bind-address")),
    Rule("multipleStatements", Same("multi-statements")),
    Rule("maxPreparedStatements", Same("statement-cache-size")),
    Rule("connectionLimit", Same("pool-max")),
    Rule("keepAliveInitialDelay", Millis("tcp-keepalive")),
    Rule("acquireTimeout", MillisFrom(1000)),
    Rule("idleTimeout", MillisFrom(1000)),
    Rule("flags", Refused("capabilities have options of their own, such as found-rows")),
    Rule("charsetNumber", Refused("give the collation by name")),
    Rule("passwordSha1", Refused("a hash cannot log in; give the password")),
    Rule(
        "bigNumberStrings connectAttributes dateStrings debug decimalNumbers disableEval \
         enableKeepAlive gracefulEnd insecureAuth jsonStrings maxIdle namedPlaceholders \
         nestTables queueLimit rowsAsArray stringifyObjects supportBigNumbers trace typeCast \
         waitForConnections",
        PassedOver,
    ),
];

/// A flag is our own `ssl`.
fn ssl(reading: Reading, value: &str) -> Result<Reading, Expected> {
    const EXPECTED: Expected = "true, false, or JSON with rejectUnauthorized, verifyIdentity and \
                                minVersion; give a CA, such as Amazon's bundle, as ssl-ca";
    let Some(members) = value.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) else {
        return reading.set("ssl", value).map_err(|_| EXPECTED);
    };
    let (mut reading, mut checks) = (reading.wish(Wish::Encrypt), true);
    for member in members.split(',').filter(|member| !member.trim().is_empty()) {
        let (name, value) = member.split_once(':').ok_or(EXPECTED)?;
        // A shell or an environment file may have taken the quotes.
        let [name, value] =
            [name, value].map(|text| between_quotes(text.trim()).unwrap_or(text.trim()));
        match (name, value, flag(value)) {
            ("rejectUnauthorized", _, Ok(is_on)) => checks = is_on,
            ("verifyIdentity", _, Ok(true)) => reading = reading.wish(Wish::CheckName),
            ("verifyIdentity", _, Ok(false))
            | ("minVersion", "TLSv1" | "TLSv1.1" | "TLSv1.2", _) => {}
            ("minVersion", "TLSv1.3", _) => reading = reading.set("tls-version", value)?,
            _ => return Err(EXPECTED),
        }
    }
    Ok(if checks { reading.wish(Wish::CheckCa) } else { reading })
}

/// Node's words say how to read a date, and MariaDB's JDBC `disabled` to leave the zone alone. No
/// server has such zones. Any other value is our own `time-zone`, as it is in sqlx.
fn timezone(reading: Reading, value: &str) -> Result<Reading, Expected> {
    match value {
        "Z" | "local" | "disabled" => Ok(reading),
        _ if value.len() == 5
            && value.starts_with(['+', '-'])
            && value[1..].bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            reading.set("time-zone", &format!("{}:{}", &value[..3], &value[3..]))
        }
        _ => reading.set("time-zone", value),
    }
}

/// In Node it may name a collation.
fn charset(reading: Reading, value: &str) -> Result<Reading, Expected> {
    reading.set(if value.contains('_') { "collation" } else { "character-set" }, value)
}
