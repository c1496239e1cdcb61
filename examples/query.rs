//! Runs SQL and prints every result as the official client's `--batch` mode does.
//!
//! ```text
//! cargo run --example query -- [--runtime blocking|tokio|smol|async-std] [--prepared] [URL] SQL
//! ```
//!
//! Without a URL it starts the server of `sqlite_server` in this process, and queries that.
//! Rows are printed as they arrive, so those before an error appear, as with `--batch --quick`.

mod sqlite;

use std::error::Error;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use mysql_blocking::server::Users;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, Row, RowFormat, Rows};

const USAGE: &str = "usage: query [--runtime blocking|tokio|smol|async-std] [--prepared] [URL] SQL";

type Outcome = Result<(), Box<dyn Error>>;

struct Arguments {
    run: fn(&Self) -> Outcome,
    is_prepared: bool,
    url: Option<String>,
    sql: String,
}

fn main() -> ExitCode {
    let Some(arguments) = parse_arguments() else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    match (arguments.run)(&arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_broken_pipe(&*error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn parse_arguments() -> Option<Arguments> {
    let (mut runtime, mut is_prepared, mut positional) = ("tokio".to_owned(), false, Vec::new());
    let mut words = std::env::args_os().skip(1).map(|word| word.into_string().ok());
    while let Some(word) = words.next() {
        match word?.as_str() {
            "--runtime" => runtime = words.next()??,
            "--prepared" => is_prepared = true,
            other => positional.push(other.to_owned()),
        }
    }
    let (sql, url) = (positional.pop()?, positional.pop());
    positional.is_empty().then_some(Arguments { run: runner(&runtime)?, is_prepared, url, sql })
}

/// The same `query` runs on every runtime.
fn runner(runtime: &str) -> Option<fn(&Arguments) -> Outcome> {
    Some(match runtime {
        "blocking" => |job| mysql_blocking::block_on(query::<mysql_blocking::Blocking>(job)),
        "tokio" => |job| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(query::<mysql_tokio::Tokio>(job))
        },
        "smol" => |job| smol::block_on(query::<mysql_smol::Smol>(job)),
        "async-std" => {
            |job| async_std::task::block_on(query::<mysql_smol::async_std::AsyncStd>(job))
        }
        _ => return None,
    })
}

async fn query<R: Runtime>(arguments: &Arguments) -> Outcome {
    let url = arguments.url.clone().map_or_else(start_sqlite, Ok)?;
    let mut conn = Connection::<R>::connect(url).await?;
    let query = conn.query(&arguments.sql, ());
    let mut rows = if arguments.is_prepared { query.prepared() } else { query }.rows().await?;
    let mut out = BufWriter::new(io::stdout());
    loop {
        print_result(&mut rows, &mut out).await?;
        out.flush()?;
        if !rows.next_result().await? {
            return Ok(conn.close().await?);
        }
    }
}

/// Returns the URL of an empty database that lasts as long as this process.
fn start_sqlite() -> mysql_driver::Result<String> {
    let password = format!("{:x}", RandomState::new().hash_one(()));
    let options = sqlite::options(Users::new().with("demo", password.as_str()));
    let server = sqlite::Server::bind(options, "127.0.0.1:0", None)?;
    let url = format!("mysql://demo:{password}@{}?multi-statements=true", server.address);
    std::thread::spawn(|| server.run());
    Ok(url)
}

/// A result without rows prints nothing, not even its header.
async fn print_result(rows: &mut Rows<'_>, out: &mut impl Write) -> Outcome {
    let names: Vec<_> = rows.columns().iter().map(|column| column.name()).collect();
    let mut header = Some(names.join("\t"));
    while let Some(row) = rows.next().await? {
        if let Some(header) = header.take() {
            writeln!(out, "{header}")?;
        }
        print_row(&row, out)?;
    }
    Ok(())
}

fn print_row(row: &Row<'_>, out: &mut impl Write) -> Outcome {
    for (index, value) in row.values().enumerate() {
        if index > 0 {
            out.write_all(b"\t")?;
        }
        match value.raw() {
            None => out.write_all(b"NULL")?,
            Some(text) if value.format() == RowFormat::Text => print_escaped(text, out)?,
            Some(_) => match value.get::<&[u8]>() {
                Ok(bytes) => print_escaped(bytes, out)?,
                // A number, date or time in binary: a `String` holds it as the server writes it.
                Err(_) => out.write_all(row.get::<String>(index)?.as_bytes())?,
            },
        }
    }
    Ok(out.write_all(b"\n")?)
}

fn print_escaped(bytes: &[u8], out: &mut impl Write) -> io::Result<()> {
    bytes.iter().try_for_each(|&byte| match byte {
        0 => out.write_all(b"\\0"),
        b'\t' => out.write_all(b"\\t"),
        b'\n' => out.write_all(b"\\n"),
        b'\\' => out.write_all(b"\\\\"),
        _ => out.write_all(&[byte]),
    })
}

/// Whoever reads our output, such as `head`, has seen enough.
fn is_broken_pipe(error: &(dyn Error + 'static)) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
