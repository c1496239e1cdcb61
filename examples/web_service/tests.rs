//! The service's own tests. As a test of its own, the example would not be built as a program too.

#[expect(dead_code, reason = "the tests call only some of the service")]
#[path = "../web_service.rs"]
mod web_service;
