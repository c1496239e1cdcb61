//! Routing, health, kills, counters, and who is blamed for each end.

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use mysql_driver::proxy::{Cause, Party, ProxyOptions, Stay};
use mysql_driver::{Capabilities, Credentials, ErrorClass, ProxyHeader, Result, codes};

use super::{Rig, backend_id, test_on_each_server_once};
use crate::support::proxied::RunningProxy;
use crate::support::runner::DEFAULT_MODE;
use crate::support::{Adapter, Conn, Server, Throwaway, eventually, spawn, unique_name};

test_on_each_server_once!(
    each_ending_names_its_party_and_cause,
    a_kill_reaches_the_right_session_of_the_same_user,
    a_backend_that_is_down_is_passed_over,
    only_what_the_backends_have_is_offered,
    a_shutdown_waits_for_the_transaction,
    a_session_outlasts_the_login_timeout,
    a_client_that_hangs_up_is_not_waited_for,
);

async fn each_ending_names_its_party_and_cause(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let ending = async || rig.next_ending().await.map(|ending| (ending.party, ending.cause));
    let mut conn = rig.connect().await?;
    conn.query("SELECT REPEAT('x', 5000)", ()).execute().await?;
    conn.change_user(Credentials::new("test", "test"), None).await?;
    let seen = conn.traffic();
    conn.close().await?;
    let last = rig.next_ending().await?;
    assert_eq!(
        (last.party, last.cause, last.traffic.client.sent),
        (Party::Client, Cause::Finished, seen.received)
    );
    assert!(last.traffic.backend.received > 5000 && rig.entries().traffic.client.sent > 5000);

    for (options, code, expected) in [
        (rig.client().password("wrong"), 1045, (Party::Client, Cause::Auth)),
        (rig.client().database("forbidden"), 1044, (Party::Proxy, Cause::Handshake)),
        (rig.client().database(unique_name()), 1049, (Party::Backend, Cause::Handshake)),
    ] {
        assert_eq!(Conn::connect(options).await.unwrap_err().code(), Some(code));
        assert_eq!(ending().await?, expected);
    }
    drop(TcpStream::connect(("127.0.0.1", rig.running.port))?);
    assert_eq!(ending().await?, (Party::Client, Cause::Network));

    let mut conn = rig.connect().await?;
    server.run(&format!("KILL {}", backend_id(&mut conn).await?))?;
    assert_eq!(ending().await?.0, Party::Backend);
    assert_eq!(conn.ping().await.unwrap_err().class(), Some(ErrorClass::ConnectionLost));
    if server.is_mariadb() {
        let mut conn = rig.connect().await?;
        conn.query("KILL CONNECTION_ID()", ()).execute().await.unwrap_err();
        assert_eq!(ending().await?, (Party::Backend, Cause::Sql));
    }
    Ok(())
}

async fn a_kill_reaches_the_right_session_of_the_same_user(server: &Server) -> Result<()> {
    let users = mysql_driver::server::Users::new().with("test", "test").with("other", "test");
    let options = ProxyOptions::new(mysql_driver::server::ServerOptions::new(users));
    let rig = Rig::with(options.backend(server.options()).backend(server.options()))?;
    let (mut victim, mut killer) = (rig.connect().await?, rig.connect().await?);
    let kill = format!("KILL {}", victim.session().connection_id());
    let mut stranger = Conn::connect(rig.client().user("other")).await?;
    assert_eq!(stranger.query(&kill, ()).execute().await.unwrap_err().code(), Some(1095));
    let by_backends_id = format!("KILL {}", backend_id(&mut victim).await?);
    assert_eq!(stranger.query(by_backends_id, ()).execute().await.unwrap_err().code(), Some(1095));
    victim.ping().await?;
    killer.query(&kill, ()).execute().await?;
    rig.next_ending().await?;
    victim.ping().await.unwrap_err();
    assert_eq!(
        killer.query(&kill, ()).execute().await.unwrap_err().code(),
        Some(codes::NO_SUCH_THREAD)
    );
    Ok(())
}

async fn a_backend_that_is_down_is_passed_over(server: &Server) -> Result<()> {
    // It takes connections, and never greets.
    let silent = TcpListener::bind("127.0.0.1:0")?;
    let down = server.options().port(silent.local_addr()?.port());
    let options = ProxyOptions::new(RunningProxy::front())
        .health_check(Duration::MAX, Duration::from_secs(1));
    assert!(Rig::with(options.clone()).is_err());
    let rig = Rig::with(options.backend(down).backend(server.options()))?;
    let [down, up] = rig.running.proxy.backends() else { unreachable!() };
    let mut conns = [rig.connect().await?, rig.connect().await?];
    assert_eq!((down.failure().is_some(), down.connections(), up.connections()), (true, 0, 2));
    up.drain();
    // A move does not wait for it either.
    conns[0].ping().await?;
    assert!(
        matches!(&up.stays()[..], [(_, Stay::Failure(why)), ..] if why.message().contains("no backend"))
    );
    down.drain();
    assert_eq!(rig.connect().await.unwrap_err().message(), "no backend is available");
    Ok(())
}

async fn only_what_the_backends_have_is_offered(server: &Server) -> Result<()> {
    let old = server.options().disable_capabilities(Capabilities::DEPRECATE_EOF);
    let rig =
        Rig::with(ProxyOptions::new(RunningProxy::front()).backend(server.options()).backend(old))?;
    for _backend in 0..2 {
        let mut conn = rig.connect().await?;
        assert!(!conn.session().capabilities().contains(Capabilities::DEPRECATE_EOF));
        assert_eq!(conn.query("SELECT ?", (1,)).one::<u8>().await?, 1);
    }
    Ok(())
}

async fn a_shutdown_waits_for_the_transaction(server: &Server) -> Result<()> {
    let (rig, table) = (Rig::start(server)?, server.table("id INT")?);
    let (mut conn, _idle) = (rig.connect().await?, rig.connect().await?);
    let mut tx = conn.begin().await?;
    tx.query("DO 1", ()).execute().await?;
    let front = rig.running.proxy.server().clone();
    let shutdown = spawn(async move { front.shutdown(Duration::MAX).await });
    let ending = rig.next_ending().await?;
    assert_eq!((ending.party, ending.cause), (Party::Proxy, Cause::Finished));
    tx.query(format!("INSERT INTO {table} VALUES (1)"), ()).execute().await?;
    tx.commit().await?;
    assert_eq!(shutdown.await, 0);
    Ok(())
}

async fn a_session_outlasts_the_login_timeout(server: &Server) -> Result<()> {
    let front = RunningProxy::front().login_timeout(Duration::from_secs(1));
    let rig = Rig::with(ProxyOptions::new(front).backend(server.options()))?;
    let mut conn = rig.connect().await?;
    conn.query("DO SLEEP(1.1)", ()).execute().await?;
    conn.ping().await
}

async fn a_client_that_hangs_up_is_not_waited_for(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let mut conn = Conn::connect(rig.client().read_timeout(Duration::from_millis(1500))).await?;
    let id = backend_id(&mut conn).await?;
    // A thread that blocks on the backend cannot watch the client.
    let seconds = if Adapter::current() == Adapter::Blocking { 2 } else { 1000 };
    conn.query(format!("DO SLEEP({seconds})"), ()).execute().await.unwrap_err();
    assert_eq!(rig.next_ending().await?.party, Party::Client);
    _ = server.run(&format!("KILL {id}"));
    Ok(())
}

#[test]
fn addresses_pass_through_and_health_follows_a_restart() {
    let throwaway = Throwaway::start("mariadb11", "--proxy-protocol-networks=127.0.0.0/8");
    throwaway.run(DEFAULT_MODE, |server| {
        Box::pin(async {
            let options = ProxyOptions::new(RunningProxy::front().trust_proxy("127.0.0.1"));
            let rig = Rig::with(options.send_proxy_header().backend(server.options()))?;
            let (source, destination) = (([10, 1, 2, 3], 4).into(), ([10, 0, 0, 1], 5).into());
            let mut conn =
                Conn::connect(rig.client().proxy_header(ProxyHeader::Tcp { source, destination }))
                    .await?;
            assert_eq!(conn.query("SELECT USER()", ()).one::<String>().await?, "test@10.1.2.3");
            Ok(())
        })
    });

    let options = ProxyOptions::new(RunningProxy::front()).backend(throwaway.server().options());
    let options = options.health_check(Duration::from_millis(50), Duration::from_secs(20));
    let running = RunningProxy::start(Adapter::Smol, options).unwrap();
    let until_health = |is_up| {
        let backend = running.proxy.backends()[0].clone();
        crate::support::runner::watch("health".into(), move || {
            let is_so = eventually(async || Ok(backend.failure().is_none() == is_up));
            Adapter::Blocking.block_on(Box::pin(is_so))
        });
    };
    throwaway.kill();
    until_health(false);
    throwaway.restart();
    until_health(true);
}
