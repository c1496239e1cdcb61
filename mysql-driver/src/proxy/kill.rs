//! `KILL`, whose id may be the proxy's own or that of any backend.

use std::sync::Arc;

use mysql_proto::relay::Relay;
use mysql_proto::server::Session;
use mysql_proto::{Error, Result, codes};

use super::{Backend, Shared};
use crate::session::connect_host;

const KILL_DENIED: u16 = 1095;

impl Shared {
    /// An id that no client has is taken for one on `home`, the killer's own backend.
    pub(super) async fn kill(
        &self,
        killer: &Session,
        home: &Backend,
        id: u32,
        is_query: bool,
    ) -> Result<()> {
        let refuse = |code, message: String| Err(Error::server(code, "HY000", message));
        let found = self.backends.iter().flat_map(|backend| {
            backend.guests_known_as(id).into_iter().map(move |guest| (backend, guest))
        });
        let (backend, backend_id) = match &Vec::from_iter(found)[..] {
            [] if id < Relay::FIRST_ID => (home, id),
            [] => return refuse(codes::NO_SUCH_THREAD, format!("Unknown thread id: {id}")),
            [(backend, (owner, backend_id))] if owner == killer.user() => (*backend, *backend_id),
            // The backend cannot tell, if both share one account there.
            [_] => return refuse(KILL_DENIED, format!("You are not owner of thread {id}")),
            _ => {
                return refuse(
                    KILL_DENIED,
                    format!("Several backends have a thread {id}; use the id from its greeting"),
                );
            }
        };
        let options = Arc::new(self.options_for(killer, backend).for_kill(None));
        let deadline = options.connect_deadline();
        let mut link = connect_host(self.runtime.clone(), options, deadline).await?;
        link.deadline = deadline;
        let sql = format!("KILL {} {backend_id}", if is_query { "QUERY" } else { "CONNECTION" });
        link.run(&sql).await
    }
}
