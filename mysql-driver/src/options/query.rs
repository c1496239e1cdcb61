//! How queries are sent.

use std::fmt;
use std::sync::Arc;

use mysql_proto::message::Progress;

use super::Options;
use super::named::{Setting, flag};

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

    /// Asks for [query attributes](crate::Query::attribute), which MySQL has from 8.0.26 on.
    pub fn query_attributes(mut self, enable: bool) -> Self {
        self.client.query_attributes = enable;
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
    Setting::new("client-side-binding", |options, value| {
        Ok(options.client_side_binding(flag(value)?))
    })
    .or(&["interpolateParams"]),
    Setting::new("query-attributes", |options, value| Ok(options.query_attributes(flag(value)?))),
];
