//! Takes a login or a change of user through to a backend.

use mysql_proto::client::Done;
use mysql_proto::server::Request;
use mysql_proto::{Error, ErrorClass, ErrorKind, codes};

use super::health::is_accounts_limit;
use super::routing::Upstream;
use super::{Cause, Ending, Party, Shared};
use crate::server::Peer;

const UNUSABLE_CHARACTER_SET: u16 = 1231;

/// This is also where a client leaves.
pub(super) async fn log_in(shared: &Shared, peer: &mut Peer) -> Result<Upstream, Ending> {
    loop {
        let is_new_user = match peer.next_request().await {
            Ok(Some(Request::Login | Request::ChangeUser)) => true,
            // A change of user has failed, and the old one gets a new session.
            Ok(Some(Request::Reset)) => false,
            Ok(_) if peer.channel.core.step().is_err() => {
                return Err(Ending::new(Party::Proxy, Cause::Finished, None));
            }
            Ok(_) => return Err(Ending::new(Party::Client, Cause::Finished, None)),
            Err(error) => return Err(Ending::new(Party::Client, cause_of(&error), error)),
        };
        let front = &mut peer.channel.core;
        let vetted = is_new_user.then(|| shared.options.hooks.handshake(front.session()));
        let (told, ending) = if let Some(Err(error)) = vetted {
            (error.clone(), Ending::new(Party::Proxy, Cause::Handshake, error))
        } else {
            match shared.connect(front).await {
                Ok(upstream) => {
                    let status = upstream.link.client.session().status();
                    front.session_mut().set_status(status);
                    front.ok(&Done::default()).map_err(Ending::of_client)?;
                    return Ok(upstream);
                }
                Err(error) => {
                    let is_ours = error.kind() == ErrorKind::Closed;
                    let party = if is_ours { Party::Proxy } else { Party::Backend };
                    (
                        for_client(&error, front.session().user()),
                        Ending::new(party, cause_of(&error), error),
                    )
                }
            }
        };
        if front.error(told).is_err() || front.is_closed() {
            return Err(ending);
        }
    }
}

/// The backends' addresses and accounts are none of the client's business.
fn for_client(error: &Error, user: &str) -> Error {
    let message = error.message();
    match error.code() {
        Some(codes::UNKNOWN_DATABASE | codes::DATABASE_ACCESS_DENIED | UNUSABLE_CHARACTER_SET) => {
            error.clone()
        }
        Some(code) if is_accounts_limit(error) => {
            let limit = message.find(" has exceeded").map(|at| &message[at..]);
            let limit = limit.unwrap_or(" has too many connections");
            Error::server(code, "42000", format!("User '{user}'{limit}"))
        }
        _ => Error::server(codes::TOO_MANY_CONNECTIONS, "08004", "no backend is available"),
    }
}

fn cause_of(error: &Error) -> Cause {
    match error.kind() {
        ErrorKind::Io | ErrorKind::Timeout => Cause::Network,
        _ if error.class() == Some(ErrorClass::AccessDenied) => Cause::Auth,
        _ => Cause::Handshake,
    }
}
