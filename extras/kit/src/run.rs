//! `mysql-kit run`

use std::path::Path;

use mysql_blocking::{Connection, Status};

use crate::failure::{Failure, say};
use crate::input;
use crate::server::Server;

pub(crate) fn run(server: &Server, path: &Path) -> Result<(), Failure> {
    let options = server.options()?;
    let (name, script) = input::open(path)?;
    let mut conn = Connection::connect(options)?;
    // A chained transaction would look like one that the script has left open. Not all servers have that.
    _ = conn.query("SET completion_type = 0", ()).execute();
    let count = conn.run_script(&name, script)?;
    if conn.session().status().contains(Status::IN_TRANSACTION) {
        return Err(Failure::of_work(format!(
            "{name} ends inside a transaction, which has been rolled back"
        )));
    }
    say(format_args!("ran {count} statement{}", if count == 1 { "" } else { "s" }));
    Ok(())
}
