//! TLS against real servers, and against scripted peers for certificates that none presents.

mod scripted;
#[cfg(feature = "servers")]
mod servers;

use std::path::{Path, PathBuf};

use mysql_driver::{ErrorKind, Options};

use crate::support::Conn;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("suite/tls/certificates").join(name)
}

/// Connecting must fail with this kind of error, and its text must hold `hint`.
async fn assert_refused(options: Options, kind: ErrorKind, hint: &str) {
    let error = Conn::connect(&options).await.expect_err(hint);
    assert!(error.kind() == kind && error.message().contains(hint), "no {hint:?} in {error:?}");
}
