//! Diesel on our connections, on every server in `MYSQL_TEST_URLS`.

mod asynchronous;
mod sessions;
mod support;
mod values;
