//! One suite, run through every adapter. docs/testing.md describes the harness in `support`.

#[macro_use]
mod support;

#[cfg(feature = "servers")]
mod lifecycle;
mod scripted_login;
