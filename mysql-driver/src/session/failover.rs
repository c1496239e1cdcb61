//! Finds, among several hosts, one that is up and has the right role.

use std::sync::Arc;

use mysql_proto::message::Status;
use mysql_proto::{Error, ErrorClass, ErrorKind, Result, codes};

use super::{Established, connect_host};
use crate::runtime::Runtime;
use crate::{Event, Options};

/// Connects to the first host that will have it. The link's options name that host alone.
pub(crate) async fn connect(
    runtime: Arc<dyn Runtime>,
    options: Arc<Options>,
) -> Result<Established> {
    let (count, deadline) = (options.host_count(), options.connect_deadline());
    if count == 1 {
        return connect_host(runtime, options, deadline).await;
    }
    let mut failures = String::new();
    let mut index = 0;
    loop {
        let one = Arc::new(options.for_host(index));
        // A host that swallows packets must leave time for the others.
        let share = deadline.map(|deadline| deadline.share(count - index));
        let error = match connect_host(runtime.clone(), one.clone(), share).await {
            Ok(mut link) => {
                if index > 0 {
                    options.tell(&Event::FailedOver { address: &one.address() });
                }
                link.setup.all_hosts = Some(options);
                return Ok(link);
            }
            Err(error) => error,
        };
        index += 1;
        if index == count || would_fail_everywhere(&error) {
            return Err(error.with_context(format_args!("{failures}host {}", one.address())));
        }
        failures += &format!("host {}: {error}; ", one.address());
    }
}

const UNKNOWN_DATABASE: u16 = 1049;

impl Established {
    /// A new connection, with as much of this one's session as is known.
    pub(crate) async fn successor(&self) -> Result<Self> {
        let (session, own) = (self.client.session(), self.options());
        let mut options = self.setup.all_hosts.as_deref().unwrap_or(own).clone();
        if self.setup.has_changed_user {
            (options.client, options.login) = (own.client.clone(), own.login.clone());
        }
        let mut next = connect(self.runtime().clone(), Arc::new(options.clone())).await?;
        if let Some(name) =
            session.database().filter(|name| next.client.session().database() != Some(name))
        {
            next.client.use_database(name)?;
            match next.drain().await {
                // It has been dropped. The options' own must not take its writes unnoticed.
                Err(error) if error.code() == Some(UNKNOWN_DATABASE) => {
                    next = connect(self.runtime().clone(), Arc::new(options.database(""))).await?;
                }
                used => used?,
            }
        }
        next.setup.has_changed_user = self.setup.has_changed_user;
        let (zone, fresh) = (session.variable("time_zone"), next.client.session().clone());
        if let Some(zone) = zone.filter(|zone| fresh.variable("time_zone") != Some(zone)) {
            let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"+-:/_".contains(&byte);
            if !zone.bytes().all(is_plain) {
                return Err(Error::new(
                    ErrorKind::Protocol,
                    "the session's time zone has an odd name",
                ));
            }
            next.run(&format!("SET time_zone = '{zone}'")).await?;
        }
        if (session.status() ^ fresh.status()).contains(Status::AUTOCOMMIT) {
            let is_on = session.status().contains(Status::AUTOCOMMIT);
            next.run(&format!("SET autocommit = {}", u8::from(is_on))).await?;
        }
        Ok(next)
    }
}

/// Trying on would only count a wrong password against the account on every host.
pub(crate) fn would_fail_everywhere(error: &Error) -> bool {
    error.kind() == ErrorKind::Config || error.code() == Some(codes::ACCESS_DENIED)
}

/// Whether a host that has failed so may well be fine in a moment.
pub(crate) fn is_passing(error: &Error) -> bool {
    const TOO_MANY_OF_THIS_USER: [u16; 2] = [1203, 1226];
    let is_full =
        |code| code == codes::TOO_MANY_CONNECTIONS || TOO_MANY_OF_THIS_USER.contains(&code);
    matches!(error.kind(), ErrorKind::Io | ErrorKind::Timeout | ErrorKind::WrongRole)
        || error.class() == Some(ErrorClass::ConnectionLost)
        || error.code().is_some_and(is_full)
}
