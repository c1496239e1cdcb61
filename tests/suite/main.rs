//! One suite, run through every adapter. docs/testing.md describes the harness in `support`.

// Without servers, the macros make no tests of the cases that need one.
#![cfg_attr(not(feature = "servers"), allow(dead_code, unused_imports))]

#[macro_use]
mod support;

mod arguments;
mod auth;
mod batches;
#[cfg(feature = "servers")]
mod binlog;
#[cfg(feature = "servers")]
mod blocking;
mod cancellation;
mod checked;
mod commands;
mod compression;
mod differential;
mod errors;
mod events;
mod everyday;
mod export;
mod framing;
mod interruption;
mod layers;
mod lifecycle;
mod login;
mod mapping;
mod migrations;
mod mysqlx;
#[cfg(feature = "servers")]
mod notify;
mod pipelines;
mod pool;
mod prepared;
#[cfg(feature = "servers")]
mod proxy;
mod reconnecting;
mod relations;
mod results;
mod round_trips;
mod runtimes;
mod same_writes;
mod scripted_compression;
mod scripted_gateways;
mod scripted_login;
mod scripted_replies;
mod scripted_settings;
mod scripts;
mod send;
#[cfg(feature = "servers")]
mod server_limits;
mod serving;
mod session_check;
mod session_settings;
mod shards;
mod sockets;
mod spans;
mod statement_cache;
mod tls;
mod transactions;
mod transport;
mod types;
#[cfg(feature = "servers")]
mod unusual;
mod uploads;
