//! From connect to close.

use mysql_driver::{Capabilities, ErrorKind, Result, SslMode};

use crate::support::{
    Conn, Pace, Server, Wire, assert_in_step, session_status, status, until_gone,
};

test_in_every_mode!(session_describes_the_connection, ping_reaches_the_server);
test_on_every_server!(
    tls_is_preferred_by_default,
    unix_socket_is_used_when_named,
    killed_connection_fails_and_stays_closed,
    idle_timeout_gives_the_servers_error if Server::is_modern_mysql,
);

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

async fn ping_reaches_the_server(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let before = session_status(&mut conn, "Com_admin_commands").await?;
    for _ in 0..3 {
        conn.ping().await?;
        assert_in_step(&mut conn).await?;
    }
    assert_eq!(session_status(&mut conn, "Com_admin_commands").await?, before + 3);
    Ok(())
}

async fn tls_is_preferred_by_default(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.bare_url()).await?;
    assert!(conn.session().is_encrypted());
    assert_ne!(status(&mut conn, "Ssl_cipher").await?, "");
    assert_eq!(status(&mut server.connect().await?, "Ssl_cipher").await?, "");
    Ok(())
}

async fn unix_socket_is_used_when_named(server: &Server) -> Result<()> {
    for (mode, is_encrypted) in [(SslMode::Preferred, false), (SslMode::Required, true)] {
        let mut conn = Conn::connect(server.socket_options().ssl_mode(mode)).await?;
        let sql = "SELECT SUBSTRING_INDEX(USER(), '@', -1)";
        assert_eq!(conn.query(sql, ()).one::<String>().await?, "localhost");
        assert_eq!(conn.session().is_encrypted(), is_encrypted);
    }
    Ok(())
}

async fn killed_connection_fails_and_stays_closed(server: &Server) -> Result<()> {
    let mut killer = server.connect().await?;
    for options in server.every_transport() {
        let mut conn = Conn::connect(options).await?;
        let id = conn.session().connection_id();
        killer.query(format!("KILL {id}"), ()).execute().await?;
        until_gone(&mut killer, id).await?;
        let error = conn.ping().await.unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Io | ErrorKind::Server), "{error:?}");
        assert!(conn.is_closed());
        let later = conn.query("DO 1", ()).execute().await.unwrap_err();
        assert_eq!(later.kind(), ErrorKind::Closed);
        assert!(later.message().contains(error.message()), "{later}");
    }
    Ok(())
}

async fn idle_timeout_gives_the_servers_error(server: &Server) -> Result<()> {
    let mut idle = Vec::new();
    for options in server.every_transport() {
        let mut conn = Conn::connect(&options).await?;
        conn.query("SET wait_timeout = 1", ()).execute().await?;
        idle.push((conn, options));
    }
    let mut observer = server.connect().await?;
    for (mut conn, options) in idle {
        until_gone(&mut observer, conn.session().connection_id()).await?;
        let error = conn.query("SELECT 1", ()).execute().await.unwrap_err();
        assert_eq!(error.code(), Some(4031), "{error:?} with {options:?}");
        assert!(error.message().contains("inactivity") && conn.is_closed());
    }
    Ok(())
}
