//! How queries are sent.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mysql_proto::client::Protocol;
use mysql_proto::message::Progress;

use super::Options;
use super::named::{Setting, flag, seconds};

#[derive(Clone)]
pub(crate) struct ProgressCallback(pub(crate) Arc<dyn Fn(&Progress) + Send + Sync>);

impl fmt::Debug for ProgressCallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<callback>")
    }
}

impl Options {
    /// Writes arguments into the SQL instead of preparing statements, as
    /// [`Query::text`](crate::Query::text) does. For servers and proxies that prepare badly.
    pub fn client_side_binding(mut self, enable: bool) -> Self {
        self.binds_on_client = enable;
        self
    }

    pub(crate) fn resolve(&self, protocol: Protocol) -> Protocol {
        if protocol == Protocol::Auto && self.binds_on_client { Protocol::Text } else { protocol }
    }

    /// Whether a command may be sent before the reply to the last has come. Default: yes. Turn it
    /// off for a proxy or server that mishandles that. Pipelines then run one query at a time, and a
    /// new statement and the start of a transaction each take a round trip of their own.
    pub fn pipelining(mut self, allow: bool) -> Self {
        self.pipelines = allow;
        self
    }

    /// Asks for [query attributes](crate::Query::attribute), which MySQL has from 8.0.26 on.
    pub fn query_attributes(mut self, enable: bool) -> Self {
        self.client.query_attributes = enable;
        self
    }

    /// The [`timeout`](crate::Query::timeout) of each query that sets none. Default: none.
    pub fn query_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.query_timeout = timeout.into();
        self
    }

    /// Asks each connection's server for its id and its own name, at one more round trip. Turn
    /// this on behind a proxy or a balancer: a timeout or a cancel then kills the right session,
    /// or none.
    pub fn ask_connection_id(mut self, ask: bool) -> Self {
        self.asks_connection_id = ask;
        self
    }

    /// Puts the values of `?` arguments into `tracing` spans. They may be secrets, so it is off.
    pub fn trace_parameters(mut self, enable: bool) -> Self {
        self.traces_parameters = enable;
        self
    }

    /// Has MariaDB report how far a long statement such as `ALTER TABLE` has come, every
    /// `progress_report_time` seconds. `callback` runs inside the waiting call, so keep it short.
    pub fn on_progress(mut self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.client.progress_reports = true;
        self.on_progress = Some(ProgressCallback(Arc::new(callback)));
        self
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("ask-connection-id", |options, value| Ok(options.ask_connection_id(flag(value)?))),
    Setting::new("client-side-binding", |options, value| {
        Ok(options.client_side_binding(flag(value)?))
    })
    .or(&["interpolateParams"]),
    Setting::new("pipelining", |options, value| Ok(options.pipelining(flag(value)?))),
    Setting::new("query-attributes", |options, value| Ok(options.query_attributes(flag(value)?))),
    Setting::new("query-timeout", |options, value| Ok(options.query_timeout(seconds(value)?))),
    Setting::new("trace-parameters", |options, value| Ok(options.trace_parameters(flag(value)?))),
];
