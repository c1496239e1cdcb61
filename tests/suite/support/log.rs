//! Keeps the events of some connections as lines.

use std::sync::{Arc, Mutex};

use mysql_driver::{Event, Observer};

#[derive(Clone, Default)]
pub(crate) struct EventLog(Arc<Mutex<Vec<String>>>);

impl Observer for EventLog {
    fn observe(&self, event: &Event<'_>) {
        self.0.lock().unwrap().push(event.to_string());
    }
}

impl EventLog {
    /// Those since the last call that start so.
    pub(crate) fn take(&self, start: &str) -> Vec<String> {
        let mut lines = std::mem::take(&mut *self.0.lock().unwrap());
        lines.retain(|line| line.starts_with(start));
        lines
    }
}
