//! The ways to reach a server and get rows from it.

use mysql_driver::runtime::Runtime;
use mysql_driver::{Capabilities, Compression, Connection, Options, RowFormat, Rows, SslMode};

#[derive(Debug)]
pub(crate) struct Setup {
    /// A position in `MYSQL_TEST_URLS`, which wraps around.
    server: usize,
    pub(crate) format: RowFormat,
    compression: Option<Compression>,
}

impl Setup {
    pub(crate) fn new(server: usize, format: RowFormat, compression: Option<Compression>) -> Self {
        Self { server, format, compression }
    }

    /// Text and binary, plain and compressed, each on the next server. Every runtime starts at
    /// another, so that together they try each of these on each server.
    pub(crate) fn all(first_server: usize) -> impl Iterator<Item = Self> {
        [RowFormat::Text, RowFormat::Binary]
            .into_iter()
            .flat_map(|format| [(format, None), (format, Some(Compression::Zlib))])
            .zip(first_server..)
            .map(|((format, compression), server)| Self::new(server, format, compression))
    }

    /// Connects without TLS, since rustls allocates for each record.
    pub(crate) async fn connect<R: Runtime>(&self) -> Connection<R> {
        let urls = std::env::var("MYSQL_TEST_URLS").unwrap_or_default();
        let url = urls.split_whitespace().cycle().nth(self.server);
        let url = url.expect("MYSQL_TEST_URLS names no server; tests/run starts some");
        let options = url.parse::<Options>().unwrap().compression(self.compression);
        let options = options.ssl_mode(SslMode::Disabled).get_server_public_key(true);
        let conn = Connection::connect(options).await.unwrap();
        let is_compressed = conn.session().capabilities().contains(Capabilities::COMPRESS);
        assert_eq!(is_compressed, self.compression.is_some(), "{self:?}");
        conn
    }

    pub(crate) async fn rows<'c, R: Runtime>(
        &self,
        conn: &'c mut Connection<R>,
        sql: &str,
    ) -> Rows<'c> {
        let query = conn.query(sql, ());
        let query = if self.format == RowFormat::Binary { query.prepared() } else { query };
        query.rows().await.unwrap()
    }
}
