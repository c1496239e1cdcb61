//! What the start of a URL says.

use mysql_proto::Result;
use mysql_proto::pool::Balance;

use super::foreign::Reading;
use super::{Options, Role, config_error};

/// What SQLAlchemy writes after `mysql+` or `mariadb+`, and whether that checks the server's name
/// whenever it has a CA.
const PYTHON_DRIVERS: &[(&str, bool)] = &[
    ("aiomysql", true),
    ("asyncmy", true),
    ("cymysql", false),
    ("mariadbconnector", false),
    ("mysqlconnector", false),
    ("mysqldb", false),
    ("pymysql", true),
];

const UNKNOWN_JDBC: &str = "this kind of JDBC URL is not supported; list the hosts after \
                            jdbc:mysql://";

/// Whether `text` starts as a URL of any scheme does.
pub(super) fn starts(text: &str) -> bool {
    let is_scheme = |scheme: &str| {
        let scheme = ["jdbc:mysql:", "jdbc:mariadb:", "jdbc:"]
            .into_iter()
            .find_map(|prefix| scheme.strip_prefix(prefix))
            .unwrap_or(scheme);
        scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    text.split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme))
}

/// What holds before the rest of the URL is read. `scheme` is in lower case.
pub(super) fn defaults(scheme: &str) -> Result<Reading> {
    let mut reading = Reading::new(Options::new());
    match scheme.split([':', '+']).collect::<Vec<_>>()[..] {
        ["mysql" | "mariadb" | "mysql2" | "trilogy"] => {}
        #[cfg(feature = "mysqlx")]
        ["mysqlx"] => reading.options = reading.options.x_protocol(),
        #[cfg(not(feature = "mysqlx"))]
        ["mysqlx"] => return Err(config_error("mysqlx:// needs the cargo feature `mysqlx`")),
        ["jdbc", product @ ("mysql" | "mariadb"), ref mode @ ..] => {
            reading.tls.use_ssl_verifies = product == "mariadb";
            reading.options = match mode {
                [] | ["sequential" | "failover"] => reading.options,
                ["loadbalance" | "load-balance"] => reading.options.balance(Balance::RoundRobin),
                ["replication" | "aurora"] => reading.options.target(Role::Primary),
                _ => {
                    return Err(config_error(UNKNOWN_JDBC));
                }
            };
        }
        ["mysql" | "mariadb", driver] => {
            let known = PYTHON_DRIVERS.iter().find(|known| known.0 == driver);
            reading.tls.ca_implies_name = known.ok_or_else(unknown)?.1;
        }
        _ => return Err(unknown()),
    }
    Ok(reading)
}

/// Why `text`, which is no DSN either, does not start as a URL does, if that is plain to see.
pub(super) fn mistake(text: &str) -> Option<mysql_proto::Error> {
    let start = text.split_once("://").map(|(start, _)| start);
    let why = match start {
        _ if text.is_empty() => {
            "the URL is empty; expected mysql://user:password@host:port/database"
        }
        Some(start) if start.contains('=') => "the URL starts with NAME=; give only the value",
        Some(start) if start.starts_with(['"', '\'']) => "the URL is in quotes; take them off",
        Some(start) if !start.contains(['@', '/']) => return Some(unknown()),
        _ if text.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("server=")) => {
            "a connection string of .NET is not read; write mysql://user:password@host:port/database"
        }
        _ => return None,
    };
    Some(config_error(why))
}

fn unknown() -> mysql_proto::Error {
    config_error(
        "the URL must start with mysql://, mariadb:// or mysqlx://, or as one of JDBC or \
         SQLAlchemy does",
    )
}
