//! Each way to log in.

#[cfg(feature = "servers")]
mod change_user;
#[cfg(feature = "servers")]
mod loaded_plugins;
#[cfg(feature = "servers")]
mod plugins;
mod provisional_trust;
mod scripted;

use mysql_driver::{ErrorKind, Options};

use crate::support::Conn;

/// Asserts that the login fails with an error of `kind` whose message holds `words`.
async fn assert_refused(options: Options, kind: ErrorKind, words: &str) {
    let error = Conn::connect(options).await.unwrap_err();
    assert!(error.kind() == kind && error.message().contains(words), "{error:?}");
}

#[cfg(feature = "servers")]
async fn current_user(conn: &mut Conn) -> mysql_driver::Result<String> {
    conn.query("SELECT SUBSTRING_INDEX(CURRENT_USER(), '@', 1)", ()).one().await
}

/// Asserts that `password` logs `user` in, and that another does not.
#[cfg(feature = "servers")]
async fn assert_password(options: Options, user: &str, password: &str) -> mysql_driver::Result<()> {
    let options = options.database("").user(user);
    assert_refused(options.clone().password("wrong"), ErrorKind::Server, "Access denied").await;
    let mut conn = Conn::connect(options.password(password)).await?;
    assert_eq!(current_user(&mut conn).await?, user);
    Ok(())
}

/// The plugins with a password that `server` has without further setup.
#[cfg(feature = "servers")]
fn password_plugins(server: &crate::support::Server) -> &'static [&'static str] {
    match (server.is_mariadb(), server.major_version()) {
        (true, 11..) => &["mysql_native_password", "ed25519", "parsec"],
        (true, _) => &["mysql_native_password", "ed25519"],
        (false, 8..) => &["caching_sha2_password", "sha256_password"],
        (false, _) => &["mysql_native_password", "sha256_password"],
    }
}
