//! Drives the sans-IO core by hand, over a plain socket, with no driver and no adapter.
//!
//! ```text
//! MYSQL_PWD=secret cargo run --example bare_core -- 127.0.0.1:3306 USER 'SELECT 6 * 7'
//! ```
//!
//! It uses no TLS, and takes the server's word for its RSA key. So keep it to a network you trust.

use std::env;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::process::ExitCode;

use mysql_proto::Result;
use mysql_proto::client::{Client, Config, Event};

fn main() -> ExitCode {
    let [address, user, sql] = &Vec::from_iter(env::args().skip(1))[..] else {
        eprintln!("usage: bare_core HOST:PORT USER SQL, with the password in MYSQL_PWD");
        return ExitCode::from(2);
    };
    let outcome = run(address, user, sql).inspect_err(|error| eprintln!("{error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run(address: &str, user: &str, sql: &str) -> Result<()> {
    // The core has no source of randomness, as it has no socket and no clock.
    let mut config = Config::new(|bytes| Ok(getrandom::getrandom(bytes).map_err(io::Error::from)?));
    config.user = user.into();
    config.password = env::var("MYSQL_PWD").unwrap_or_default().into();
    config.get_server_public_key = true;

    let (mut client, mut socket) = (Client::new(config), TcpStream::connect(address)?);
    let mut unsent = Some(sql);
    loop {
        match client.step()? {
            Event::NeedInput => {
                flush(&mut client, &mut socket)?;
                let len = socket.read(client.read_space())?;
                client.received(len);
            }
            Event::Ready => match unsent.take() {
                Some(sql) => client.query(sql)?,
                None => break,
            },
            Event::Row => client.row().into_iter().for_each(|row| println!("{row:?}")),
            _ => {}
        }
    }
    client.quit()?;
    flush(&mut client, &mut socket)
}

fn flush(client: &mut Client, socket: &mut TcpStream) -> Result<()> {
    socket.write_all(client.pending_output())?;
    client.sent(client.pending_output().len());
    Ok(())
}
