use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;

use mysql_proto::message::Status;
use mysql_proto::server::{Event, Origin, Request, Server, Session};
use mysql_proto::{Error, Result, codes};

use super::channel::Channel;
use super::{Command, Shared};
use crate::net::{Meter, Traffic};
use crate::runtime::{Deadline, Transport, before};

/// One client's connection. Dropping it closes the socket.
///
/// Keep whatever belongs to the session in local variables beside it.
pub struct Peer {
    pub(crate) channel: Channel,
    meter: Arc<Meter>,
}

impl Peer {
    pub(super) fn new(
        shared: Arc<Shared>,
        transport: Box<dyn Transport>,
        mut origin: Origin,
    ) -> Self {
        let pass = shared.gate.enter(true);
        origin.connection_id = pass.as_ref().map_or(0, |pass| pass.id);
        origin.is_trusted_proxy = origin.address.is_some_and(|from| shared.options.trusts(from));
        let mut core = Server::new(shared.config_for_next(), origin);
        let pass = pass.map_err(|refusal| core.close(refusal)).ok();
        let (transport, meter) = Meter::attach(transport);
        Self { channel: Channel::new(core, shared, pass, transport), meter }
    }

    pub(super) fn is_admitted(&self) -> bool {
        self.channel.pass.is_some()
    }

    /// The client's next command, of which the first is [`Login`](Command::Login). `None` means that
    /// the client has left, or that the server is shutting down. An error, such as a wrong
    /// password, has ended the connection.
    ///
    /// The reply to the previous command is completed first, by its default if it was dropped.
    /// Safe to cancel, though the authenticator may then be asked again.
    pub async fn next(&mut self) -> Result<Option<Command<'_>>> {
        let request = self.next_request().await?;
        Ok(request.map(|request| Command::new(request, &mut self.channel)))
    }

    /// What is known of the client.
    pub fn session(&self) -> &Session {
        self.channel.core.session()
    }

    /// How many bytes have crossed the network so far.
    pub fn traffic(&self) -> Traffic {
        self.meter.read()
    }

    /// Sets the status that replies carry from now on.
    pub fn set_status(&mut self, status: Status) {
        self.channel.core.session_mut().set_status(status);
    }

    pub(crate) async fn next_request(&mut self) -> Result<Option<Request>> {
        let outcome = loop {
            self.time_login();
            let channel = &mut self.channel;
            let progress = match channel.core.step() {
                Ok(Event::Request(request)) => {
                    self.time_login();
                    return Ok(Some(request));
                }
                Ok(Event::NeedInput) => {
                    self.time_login();
                    poll_fn(|cx| self.channel.poll_read(cx)).await
                }
                Ok(Event::Closed) => break Ok(None),
                Ok(question) => Box::pin(self.answer(question)).await,
                Err(error) if error.code() == Some(codes::SERVER_SHUTDOWN) => break Ok(None),
                Err(error) => break Err(error),
            };
            if let Err(error) = progress {
                break Err(error);
            }
        };
        // The client may be gone by now, which is no news.
        _ = poll_fn(|cx| self.channel.poll_flush(cx)).await;
        self.channel.hang_up();
        outcome
    }

    fn time_login(&mut self) {
        let Channel { core, login_deadline, shared, .. } = &mut self.channel;
        let start = || Deadline::within(shared.options.login_timeout, "the login timeout");
        *login_deadline = core.is_logging_in().then(|| login_deadline.or_else(start)).flatten();
    }

    async fn answer(&mut self, question: Event) -> Result<()> {
        self.time_login();
        let shared = self.channel.shared.clone();
        let (authenticator, deadline) =
            (&shared.options.authenticator, self.channel.login_deadline);
        let core = &mut self.channel.core;
        let answered = match question {
            #[cfg(feature = "tls")]
            Event::NeedTls(early) => {
                self.channel.start_tls(early)?;
                return poll_fn(|cx| self.channel.poll_handshake(cx)).await;
            }
            Event::NeedVerdict(password) => {
                let verdict = authenticator.verify(core.session(), password);
                in_time(&shared, deadline, verdict).await.map(|verdict| core.set_verdict(verdict))
            }
            _ => {
                let account = authenticator.account(core.session());
                in_time(&shared, deadline, account).await.map(|account| core.set_account(account))
            }
        };
        answered.inspect_err(|error| {
            // A stranger is not to learn what has failed behind the server.
            let vague =
                || Error::server(codes::ACCESS_DENIED, "28000", "the login cannot be checked");
            core.close(if error.code().is_some() { error.clone() } else { vague() });
        })
    }
}

async fn in_time<T>(
    shared: &Shared,
    deadline: Option<Deadline>,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let outcome =
        before(&*shared.runtime, deadline.map(|end| end.at), async { Ok(work.await) }).await;
    outcome.unwrap_or_else(|late| Err(deadline.map_or(late.into(), Deadline::error)))
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Peer").field(self.session()).finish()
    }
}
