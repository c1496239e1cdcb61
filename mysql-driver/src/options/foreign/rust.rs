//! mysql_async and mysql. All of sqlx's names are spellings of our own.

use super::Treatment::*;
use super::Wish::*;
use super::{Reading, Rule};
use crate::options::named::{Expected, flag, number};

pub(super) const RULES: &[Rule] = &[
    Rule("require_ssl", Tls(CheckUnlessWaived, Nothing)),
    Rule("verify_ca", Tls(CheckCa, WaiveCa)),
    Rule("verify_identity", Tls(CheckUnlessWaived, WaiveName)),
    Rule("compression compress", Custom(compression)),
    Rule("tcp_keepalive", MillisFrom(1000)),
    Rule("tcp_keepalive_time_ms", Millis("tcp-keepalive")),
    Rule("tcp_connect_timeout_ms", Millis("connect-timeout")),
    Rule("conn_ttl inactive_connection_ttl", Same("idle-timeout")),
    Rule("abs_conn_ttl", Same("max-lifetime")),
    Rule("wait_timeout", Variable),
    Rule("server_key_path", Same("server-public-key-path")),
    Rule("built_in_roots", RefusedIf(false, "give ssl-ca instead, which alone is then trusted")),
    Rule(
        "abs_conn_ttl_jitter check_health prefer_socket secure_auth tcp_keepalive_probe_count \
         tcp_keepalive_probe_interval_secs tcp_user_timeout_ms ttl_check_interval",
        PassedOver,
    ),
];

/// Both take a level of zlib. A flag is our own `compress`, and a list our own `compression`.
fn compression(reading: Reading, value: &str) -> Result<Reading, Expected> {
    let level = match value {
        "fast" => "1",
        "best" => "9",
        _ if flag(value).is_ok() => return reading.set("compress", value),
        _ if number(value).is_ok() => value,
        _ => return reading.set("compression", value),
    };
    reading.set("compress", "true")?.set("zlib-compression-level", level)
}
