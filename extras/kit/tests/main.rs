//! Runs the built tool against real servers.

mod dumps;
mod migrations;
#[cfg(unix)]
mod proxy;
mod support;
mod usage;
