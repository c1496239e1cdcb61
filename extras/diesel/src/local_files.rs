//! `local_infile=true`. Only a file that the SQL names is opened, whatever the server asks for.

use std::fs::File;
use std::io::{self, Read};
use std::task::{Context, Poll};

use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, Error, ErrorKind, Reader, Result};
use mysql_proto::first_local_file;

pub(crate) fn are_named<R: Runtime>(wire: &Connection<R>, sql: &str) -> bool {
    first_local_file(sql, wire.session().status()).is_some()
}

/// Runs statements as text, and returns how many rows they have affected.
pub(crate) async fn run<R: Runtime>(wire: &mut Connection<R>, mut sql: &str) -> Result<u64> {
    let mut count = 0;
    while let Some((path, next)) = first_local_file(sql, wire.session().status()) {
        let file = File::open(&path).map_err(|why| {
            Error::new(ErrorKind::Reader, format!("cannot open {path}")).with_source(why)
        })?;
        count += wire.query(&sql[..next], ()).load_local(Opened(file)).await?.rows_affected();
        sql = &sql[next..];
    }
    if !sql.is_empty() {
        count += wire.query(sql, ()).execute().await?.rows_affected();
    }
    Ok(count)
}

struct Opened(File);

impl Reader for Opened {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.read(buffer))
    }
}
