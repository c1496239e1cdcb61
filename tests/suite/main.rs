//! One suite, run through every adapter. docs/testing.md describes the harness in `support`.

#[macro_use]
mod support;

#[cfg(feature = "servers")]
mod arguments;
#[cfg(feature = "servers")]
mod commands;
#[cfg(feature = "servers")]
mod lifecycle;
mod scripted_login;
#[cfg(feature = "servers")]
mod statement_cache;
#[cfg(feature = "servers")]
mod uploads;
