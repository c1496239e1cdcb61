//! `mysql-kit run`

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};
use mysql_blocking::{Connection, Status};

use crate::failure::{Failure, say};
use crate::server::Server;

pub(crate) fn run(server: &Server, path: &Path) -> Result<(), Failure> {
    let options = server.options()?;
    let (name, len, script): (_, _, Box<dyn Read>) = if path == Path::new("-") {
        ("the standard input".into(), None, Box::new(io::stdin().lock()))
    } else {
        let file = File::open(path)
            .map_err(|why| Failure::usage(format!("cannot read {}: {why}", path.display())))?;
        let len = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        (path.display().to_string(), len, Box::new(file))
    };
    let mut conn = Connection::connect(options)?;
    let progress = progress_bar(len);
    let outcome = conn.run_script(&name, progress.wrap_read(script));
    progress.finish_and_clear();
    let count = outcome?;
    if conn.session().status().contains(Status::IN_TRANSACTION) {
        return Err(Failure::of_work(format!(
            "{name} ends inside a transaction, which has been rolled back"
        )));
    }
    say(format_args!("ran {count} statement{}", if count == 1 { "" } else { "s" }));
    Ok(())
}

/// It is drawn only if the standard error is a terminal.
fn progress_bar(len: Option<u64>) -> ProgressBar {
    let (bar, template) = match len {
        Some(len) => (ProgressBar::new(len), "{wide_bar} {bytes} of {total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {bytes}"),
    };
    bar.with_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    )
}
