//! From connect to close.

use mysql_driver::{Capabilities, Result};

use crate::support::{Pace, Server, Wire};

test_in_every_mode!(session_describes_the_connection);

async fn session_describes_the_connection(server: &Server) -> Result<()> {
    let mut conn = Wire::new(Pace::Halting(1)).connect(server.options()).await?;
    let (id, database): (u32, String) =
        conn.query("SELECT CONNECTION_ID(), DATABASE()", ()).one().await?;
    let (session, mode) = (conn.session(), server.mode());
    assert_eq!((session.connection_id(), session.database()), (id, Some(&*database)));
    assert_eq!(session.server_version(), server.version());
    assert_eq!(session.is_mariadb(), server.is_mariadb());
    assert_eq!(session.compression().is_some(), mode.is_compressed);
    assert_eq!(session.capabilities().contains(Capabilities::DEPRECATE_EOF), mode.deprecates_eof);
    assert!(!session.is_encrypted());
    Ok(())
}
