//! A file or the standard input, with a progress bar.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Failure;

/// Its name for messages, and its bytes. The bar is drawn only if the standard error is a terminal,
/// and goes with the reader.
pub(crate) fn open(path: &Path) -> Result<(String, impl Read + use<>), Failure> {
    let (name, len, source): (_, _, Box<dyn Read>) = if path == Path::new("-") {
        ("the standard input".into(), None, Box::new(io::stdin().lock()))
    } else {
        let file = File::open(path)
            .map_err(|why| Failure::usage(format!("cannot read {}: {why}", path.display())))?;
        let len = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        (path.display().to_string(), len, Box::new(file))
    };
    let (bar, template) = match len {
        Some(len) => (ProgressBar::new(len), "{wide_bar} {bytes} of {total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {bytes}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    Ok((name, bar.with_style(style).with_finish(ProgressFinish::AndClear).wrap_read(source)))
}
