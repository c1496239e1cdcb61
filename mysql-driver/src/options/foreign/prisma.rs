//! Prisma.

use super::Treatment::*;
use super::{Reading, Rule, Wish};
use crate::options::named::Expected;

pub(super) const RULES: &[Rule] = &[
    Rule("sslaccept", Custom(accept)),
    Rule("sslcert", Custom(certificate)),
    Rule("socket", Custom(socket)),
    Rule("connection_limit", Same("pool-max")),
    Rule("pool_timeout", Same("acquire-timeout")),
    Rule("socket_timeout", Same("read-timeout")),
    Rule("max_connection_lifetime", Same("max-lifetime")),
    Rule("max_idle_connection_lifetime", Same("idle-timeout")),
    Rule(
        "sslidentity sslpassword",
        Refused("PKCS #12 is not read; export it as PEM for ssl-cert and ssl-key"),
    ),
    Rule("schema", PassedOver),
];

fn accept(reading: Reading, value: &str) -> Result<Reading, Expected> {
    match value {
        "strict" => Ok(reading.wish(Wish::CheckName)),
        "accept_invalid_certs" => Ok(reading.wish(Wish::Encrypt)),
        _ => Err("strict or accept_invalid_certs"),
    }
}

/// In sqlx it is the client's certificate. The file tells which, once it is read.
fn certificate(mut reading: Reading, path: &str) -> Result<Reading, Expected> {
    reading.options = reading.options.ssl_cert(path).with_tls(|tls| tls.cert_may_be_ca = true);
    Ok(reading)
}

fn socket(reading: Reading, path: &str) -> Result<Reading, Expected> {
    let inner = path.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    reading.set("socket", inner.unwrap_or(path))
}
