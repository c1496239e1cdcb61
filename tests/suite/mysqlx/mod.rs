//! The X Protocol, on the servers that have it.

mod collections;
mod faults;
mod logins;
mod sql;

use mysql_driver::{Options, Result, SslMode};

use crate::support::{Conn, Server};

/// A `mysqlx://` URL with the server's second port, and the same over its second socket.
async fn both_ways(server: &Server) -> Result<(Options, Options)> {
    let mut classic = server.connect().await?;
    let (port, socket): (u16, String) =
        classic.query("SELECT @@mysqlx_port, @@mysqlx_socket", ()).one().await?;
    let url = server.bare_url().replacen("mysql://", "mysqlx://", 1);
    let options = url.parse::<Options>()?.port(port);
    Ok((options.clone().ssl_mode(SslMode::Required), options.socket(socket)))
}

async fn options(server: &Server) -> Result<Options> {
    Ok(both_ways(server).await?.0)
}

async fn connect(server: &Server) -> Result<Conn> {
    Conn::connect(options(server).await?).await
}
