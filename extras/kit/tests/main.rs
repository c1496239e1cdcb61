//! Runs the built tool against real servers.

extern crate mysql_blocking as mysql_driver;

mod dumps;
#[cfg(unix)]
mod limits;
mod migrations;
mod nulls;
mod prepare;
#[cfg(unix)]
mod proxy;
#[path = "../../../tests/suite/support/random.rs"]
mod random;
mod structs;
mod support;
mod tables;
mod usage;

use support::Server;
