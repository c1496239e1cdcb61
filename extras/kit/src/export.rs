//! `mysql-kit export`

use std::error::Error;
use std::io;

use clap::{Args, ValueEnum};
use mysql_blocking::ErrorKind;

use crate::failure::Failure;
use crate::server::Server;

#[derive(Args)]
pub(crate) struct Export {
    #[arg(long, default_value = "csv")]
    format: Format,
    /// Keeps a spreadsheet from running text as a formula, by a ' before it
    #[arg(long)]
    for_spreadsheets: bool,
    /// The query
    #[arg(allow_hyphen_values = true)]
    sql: String,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Tsv,
    Jsonl,
}

impl Export {
    pub(crate) fn run(&self, server: &Server) -> Result<(), Failure> {
        use mysql_blocking::Export;
        let format = match self.format {
            Format::Csv => Export::CSV,
            Format::Tsv => Export::TSV,
            Format::Jsonl => Export::JSON_LINES,
        };
        let format = if self.for_spreadsheets { format.for_spreadsheets() } else { format };
        let mut conn = server.connect_exactly()?;
        // A pager may take its time.
        conn.query("SET net_write_timeout = 86400", ()).execute()?;
        match conn.query(&self.sql, ()).copy_to(format, io::stdout().lock()) {
            Err(error) if error.kind() == ErrorKind::Writer && has_reader_left(&error) => Ok(()),
            copied => Ok(copied.map(drop)?),
        }
    }
}

/// As `head` does once it has enough.
fn has_reader_left(error: &dyn Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
