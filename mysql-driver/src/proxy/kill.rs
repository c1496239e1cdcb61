//! `KILL` for an id that the proxy has given out, which no backend knows.

use std::sync::Arc;

use mysql_proto::server::Session;
use mysql_proto::{Error, Result, codes};

use super::Shared;
use crate::connect::connect_host;

const KILL_DENIED: u16 = 1095;

impl Shared {
    pub(super) async fn kill(&self, killer: &Session, id: u32, is_query: bool) -> Result<()> {
        let found = self.backends.iter().find_map(|backend| {
            let guest = backend.guest(id)?;
            Some((backend, guest.backend_id?, guest.user))
        });
        let Some((backend, backend_id, owner)) = found else {
            return Err(Error::server(
                codes::NO_SUCH_THREAD,
                "HY000",
                format!("Unknown thread id: {id}"),
            ));
        };
        // The backend cannot tell, if both share one account there.
        if owner != killer.user() {
            return Err(Error::server(
                KILL_DENIED,
                "HY000",
                format!("You are not owner of thread {id}"),
            ));
        }
        let options = Arc::new(self.options_for(killer, backend).for_kill(None));
        let deadline = options.connect_deadline();
        let mut link = connect_host(self.runtime.clone(), options, deadline).await?;
        link.deadline = deadline;
        let sql = format!("KILL {} {backend_id}", if is_query { "QUERY" } else { "CONNECTION" });
        link.query(sql, ()).execute().await.map(drop)
    }
}
