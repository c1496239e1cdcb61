//! Runs the built examples against real servers: one module for each example.

mod any_runtime;
mod bare_core;
mod binlog_tail;
mod collection;
mod proxy;
mod query;
mod sqlite_copy;
mod sqlite_server;
mod support;
mod web_service;
