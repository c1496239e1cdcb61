//! Runs the built examples against real servers: one module for each example.

mod query;
mod support;
mod web_service;
