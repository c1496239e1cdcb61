//! The server role, on every runtime. The tests of the examples add clients that others wrote.

mod commands;
mod limits;
mod logins;
mod mock;
mod raw;

use std::net::SocketAddr;
use std::time::Duration;

use mysql_driver::server::{Command, Field, Peer, Query, Reply, ServerOptions, Users, kind};
use mysql_driver::{ColumnType, Done, Error, Options, Result, SslMode, Status, Value};

use crate::support::{Conn, TestRuntime, poll_at_most, spawn};

type Server = mysql_driver::server::Server<TestRuntime>;

const CERTIFICATE: &str = include_str!("../tls/certificates/v3.pem");
const KEY: &str = include_str!("../tls/certificates/leaf.key");

/// Lets in `app` with the password `secret`.
fn options() -> ServerOptions {
    ServerOptions::new(Users::new().with("app", "secret"))
}

/// The [`application`] on a loopback port, until this is dropped.
struct Running {
    server: Server,
    address: SocketAddr,
}

impl Running {
    fn start(options: ServerOptions) -> Result<Self> {
        let server = Server::new(options)?;
        let listener = server.bind("127.0.0.1:0")?;
        let address = listener.address().unwrap();
        drop(spawn(listener.serve(async |peer| _ = application(peer).await)));
        Ok(Self { server, address })
    }

    fn client(&self) -> Options {
        let options = Options::new().host("127.0.0.1").port(self.address.port());
        options.user("app").password("secret").ssl_mode(SslMode::Disabled)
    }

    async fn connect(&self) -> Result<Conn> {
        Conn::connect(self.client()).await
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        mysql_blocking::block_on(poll_at_most(1, self.server.shutdown(Duration::ZERO)));
    }
}

async fn application(mut peer: Peer) -> Result<()> {
    while let Some(command) = peer.next().await? {
        match command {
            Command::Login(reply) if reply.session().database() == Some("missing") => {
                reply.error(Error::server(1049, "42000", "no such database")).await?;
            }
            Command::Query(query, reply) => _ = answer(&query, reply).await,
            Command::Prepare(query, reply) => reply.prepared(query.param_count(), &[]).await?,
            Command::UseDatabase(name, reply) if name != "missing" => reply.ok().await?,
            Command::ChangeUser(reply) | Command::Reset(reply) => reply.ok().await?,
            Command::Statistics(reply) => reply.text("all well").await?,
            Command::ListFields { table, reply, .. } => {
                reply.fields(&[Field::new(table, ColumnType::DATE)]).await?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// The first word of the SQL says what to do.
async fn answer(query: &Query, mut reply: Reply<'_, kind::Results>) -> Result<()> {
    let number = [Field::new("n", ColumnType::LONG)];
    let one_row = async |reply: Reply<'_, kind::Results>, values: Vec<Value<'static>>| {
        let fields: Vec<_> = values.iter().map(|value| Field::for_value("v", value)).collect();
        let mut rows = reply.rows(&fields)?;
        rows.write(values).await?;
        rows.finish().await
    };
    match query.sql()?.split_once(' ').unwrap_or((query.sql()?, "")) {
        ("echo", _) => {
            let attributes = query.attributes().iter().cloned();
            let named = attributes.flat_map(|(name, value)| [Value::Text(name.into()), value]);
            one_row(reply, query.params().iter().cloned().chain(named).collect()).await
        }
        ("who", _) => {
            let session = reply.session();
            let address = session.address().map_or("local".into(), |from| from.ip().to_string());
            let (user, database) = (session.user(), session.database().unwrap_or("-"));
            let who = format!("{user}@{address} {database}");
            one_row(reply, vec![Value::Text(who.into())]).await
        }
        ("count", end) => {
            let mut rows = reply.rows(&number)?;
            for n in 0..end.parse::<i32>().unwrap() {
                rows.write((n,)).await?;
            }
            rows.finish().await
        }
        ("several", _) => {
            let mut rows = reply.done_and_more(Done::new(3)).await?.rows(&number)?;
            rows.write((1,)).await?;
            let last = Done::new(4).with_last_insert_id(9).with_warning_count(2).with_info("note");
            rows.finish_and_more().await?.done(last).await
        }
        ("unfit", _) => {
            let mut rows = reply.rows(&number)?;
            rows.write((1,)).await?;
            rows.write((1, 2)).await.expect_err("there is one column");
            rows.write(("one",)).await.expect_err("it holds numbers");
            let error = rows.write((1_i64 << 31,)).await.unwrap_err();
            rows.error(error).await
        }
        ("unfinished", _) => reply.rows(&number)?.write((1,)).await,
        ("load", "all") => {
            let (mut file, mut len) = (reply.request_file("label")?, 0);
            while let Some(piece) = file.next().await? {
                len += piece.len() as u64;
            }
            file.finish().await?.done(Done::new(len)).await
        }
        ("load", _) => {
            let mut file = reply.request_file("label")?;
            file.next().await?;
            file.error(Error::server(1366, "22007", "bad line")).await
        }
        (word @ ("START" | "COMMIT"), _) => {
            let open = if word == "START" { Status::IN_TRANSACTION } else { Status::empty() };
            reply.set_status(Status::AUTOCOMMIT | open);
            reply.done(Done::default()).await
        }
        _ => reply.error(Error::server(1064, "42000", "not understood")).await,
    }
}

async fn who(conn: &mut Conn) -> Result<String> {
    conn.query("who", ()).one().await
}
