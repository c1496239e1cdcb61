//! Tries a list of hosts in order.

use std::sync::Arc;
use std::time::Instant;

use mysql_proto::{Error, ErrorKind, Result};

use crate::Options;
use crate::link::Link;
use crate::runtime::Runtime;

const ACCESS_DENIED: u16 = 1045;

/// Connects to the first host that will have it. The link's options name that host alone.
pub(crate) async fn connect(runtime: Arc<dyn Runtime>, options: Arc<Options>) -> Result<Link> {
    let count = options.host_count();
    if count == 1 {
        return crate::connect::connect(runtime, options).await;
    }
    let start = Instant::now();
    let mut failures = String::new();
    let mut index = 0;
    loop {
        let mut one = options.for_host(index);
        // A host that swallows packets must leave time for the others.
        one.connect_timeout = options
            .connect_timeout
            .map(|timeout| timeout.saturating_sub(start.elapsed()) / (count - index) as u32);
        let address = one.address().to_string();
        let error = match crate::connect::connect(runtime.clone(), Arc::new(one)).await {
            Ok(link) => return Ok(link),
            Err(error) => error,
        };
        index += 1;
        if index == count || would_fail_everywhere(&error) {
            return Err(error.with_context(format_args!("{failures}host {address}")));
        }
        failures += &format!("host {address}: {error}; ");
    }
}

/// Trying on would only count a wrong password against the account on every host.
fn would_fail_everywhere(error: &Error) -> bool {
    error.kind() == ErrorKind::Config || error.code() == Some(ACCESS_DENIED)
}
