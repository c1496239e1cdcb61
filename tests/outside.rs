//! A user's program, which `tests/packaging` builds outside the checkout and without TLS.

use mysql_blocking::server::Mock;
use mysql_blocking::{Connection, ErrorKind, FromRow, IntoOptions, Result, SslMode};

#[derive(FromRow)]
struct Answer {
    n: u8,
}

fn main() -> Result<()> {
    let mock = Mock::start()?;
    mock.expect("SELECT 6 * ? AS n").with((7,)).rows(["n"], [(42,)]);
    let answer: Answer = Connection::connect(mock.url())?.query("SELECT 6 * ? AS n", (7,)).one()?;
    assert_eq!(answer.n, 42);

    let options = mock.url().into_options()?.ssl_mode(SslMode::Required);
    let error = Connection::connect(options).unwrap_err();
    assert!(error.kind() == ErrorKind::Config && error.message().contains("feature"), "{error}");
    println!("a program outside the checkout has run its query");
    mock.verify()
}
