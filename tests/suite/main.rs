//! One suite, run through every adapter. docs/testing.md describes the harness in `support`.

#[macro_use]
mod support;

#[cfg(feature = "servers")]
mod arguments;
mod auth;
#[cfg(feature = "servers")]
mod blocking;
#[cfg(feature = "servers")]
mod cancellation;
#[cfg(feature = "servers")]
mod commands;
#[cfg(feature = "servers")]
mod compression;
#[cfg(feature = "servers")]
mod framing;
#[cfg(feature = "servers")]
mod lifecycle;
#[cfg(feature = "servers")]
mod login;
#[cfg(feature = "servers")]
mod prepared;
#[cfg(feature = "servers")]
mod results;
mod scripted_compression;
mod scripted_login;
mod scripted_replies;
#[cfg(feature = "servers")]
mod server_limits;
mod sockets;
#[cfg(feature = "servers")]
mod statement_cache;
mod tls;
mod transport;
#[cfg(feature = "servers")]
mod typed_rows;
#[cfg(feature = "servers")]
mod uploads;
mod scripted_settings;
#[cfg(feature = "servers")]
mod session_settings;
