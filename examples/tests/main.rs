//! Runs the built examples against real servers: one module for each example.

mod proxy;
mod query;
mod sqlite_server;
mod support;
mod web_service;
