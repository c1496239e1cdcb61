//! Runs the built tool against real servers.

mod dumps;
mod migrations;
mod support;
mod usage;
