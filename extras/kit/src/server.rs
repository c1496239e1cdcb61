//! Finds the server's URL. There is no default.

use std::path::Path;
use std::{env, fs};

use clap::Args;
use mysql_blocking::{Connection, Options};
use mysql_proto::script;

use crate::failure::Failure;

const VARIABLE: &str = "DATABASE_URL";

#[derive(Args)]
pub(crate) struct Server {
    /// The server and database, as mysql://user:password@host:port/database [default: DATABASE_URL,
    /// from the environment or a file .env here or above]
    #[arg(long, global = true)]
    url: Option<String>,
}

impl Server {
    pub(crate) fn options(&self) -> Result<Options, Failure> {
        let url = match self.url.clone().or_else(|| env::var(VARIABLE).ok().filter(|url| !url.is_empty())) {
            Some(url) => url,
            None => from_files()?.ok_or_else(|| {
                Failure::usage(format!("no server is named; pass --url, or set {VARIABLE} in the environment or in .env"))
            })?,
        };
        parse_url(&url)
    }

    /// A session that neither the URL nor the server's defaults keep from passing every value whole.
    pub(crate) fn connect_exactly(&self) -> Result<Connection, Failure> {
        let mut conn = Connection::connect(self.options()?.client_side_binding(false))?;
        if conn.session().variable("character_set_results") != Some("utf8mb4") {
            conn.query("SET NAMES utf8mb4", ()).execute()?;
        }
        conn.query("SET autocommit = 1, sql_select_limit = 18446744073709551615", ()).execute()?;
        Ok(conn)
    }
}

pub(crate) fn parse_url(url: &str) -> Result<Options, Failure> {
    // That is how a URL looks whose variables were not set.
    if !names_server(url) {
        return Err(Failure::usage("the URL names no host or socket"));
    }
    Ok(url.parse()?)
}

fn names_server(url: &str) -> bool {
    let (start, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
    let place = start.rsplit('@').next().unwrap_or_default();
    let place = place.split_once("://").map_or(place, |(_, rest)| rest);
    !(place.is_empty() || place.starts_with(['/', ':']))
        || ["socket", "host="].iter().any(|name| query.to_ascii_lowercase().contains(name))
}

fn from_files() -> Result<Option<String>, Failure> {
    let here =
        env::current_dir().map_err(|why| Failure::usage(format!("cannot look for .env: {why}")))?;
    let file = here.ancestors().map(|folder| folder.join(".env")).find(|file| file.is_file());
    file.map_or(Ok(None), |file| {
        from_file(&file)
            .map_err(|why| Failure::usage(format!("cannot read {}: {why}", file.display())))
    })
}

fn from_file(file: &Path) -> Result<Option<String>, String> {
    let saved = fs::read(file).map_err(|why| why.to_string())?;
    let text = script::decode(&saved).map_err(|why| why.to_string())?;
    let (mut url, mut has_odd_line) = (None, false);
    // Its errors quote the line, which may hold a password.
    for entry in dotenvy::from_read_iter(String::from_utf8_lossy(&text).as_bytes()) {
        match entry {
            Ok((name, value)) => url = url.or((name == VARIABLE).then_some(value)),
            Err(_) => has_odd_line = true,
        }
    }
    match url {
        None if has_odd_line => {
            Err("a line is not NAME=value; put a value with spaces or quotes in single quotes"
                .into())
        }
        url => Ok(url),
    }
}
