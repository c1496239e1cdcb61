//! Backends that come and go, chosen moves, the balancer, and the hook for commands.

use mysql_driver::Result;
use mysql_driver::proxy::{Backend, ProxyOptions};

use super::{Rig, ask, backend_id, test_on_each_server_once};
use crate::support::proxied::RunningProxy;
use crate::support::{Server, eventually, packet};

test_on_each_server_once!(
    sessions_even_out_around_those_that_are_pinned,
    one_chosen_session_moves,
    a_refused_command_leaves_nothing_behind,
);

async fn until_loads_are(rig: &Rig, loads: &[usize]) -> Result<()> {
    let now =
        || Vec::from_iter(rig.running.proxy.current_backends().iter().map(Backend::connections));
    eventually(async || Ok(now() == loads)).await
}

async fn sessions_even_out_around_those_that_are_pinned(server: &Server) -> Result<()> {
    let rig = Rig::with(
        ProxyOptions::new(RunningProxy::front()).backend(server.options()).rebalance(50),
    )?;
    let (proxy, mut conns) = (&rig.running.proxy, Vec::new());
    for index in 0..6 {
        let mut conn = rig.connect().await?;
        let sql = if index < 2 { "CREATE TEMPORARY TABLE pin (n INT)" } else { "DO 1" };
        conn.query(sql, ()).execute().await?;
        conns.push(conn);
    }
    let added = proxy.add_backend(server.options()).await?;
    until_loads_are(&rig, &[3, 3]).await?;
    added.drain();
    until_loads_are(&rig, &[6, 0]).await?;
    added.resume();
    until_loads_are(&rig, &[3, 3]).await?;
    proxy.remove_backend(&added);
    added.resume();
    until_loads_are(&rig, &[6]).await?;
    for conn in &mut conns {
        conn.ping().await?;
    }
    let counters = proxy.counters();
    assert_eq!((counters.connections, counters.moves, counters.failed_moves), (6, 12, 0));
    assert!(rig.entries().stays.is_empty() && counters.bytes_sent > 0);
    Ok(())
}

async fn one_chosen_session_moves(server: &Server) -> Result<()> {
    let rig = Rig::start(server)?;
    let (proxy, mut conn, mut other) =
        (&rig.running.proxy, rig.connect().await?, rig.connect().await?);
    let [first, second] = proxy.backends() else { panic!() };
    let (id, before) = (conn.session().connection_id(), backend_id(&mut other).await?);
    assert_eq!(first.clients(), [(id, "test".into())]);
    proxy.move_client(id, second)?;
    conn.ping().await?;
    assert_eq!(
        (first.connections(), second.connections(), backend_id(&mut other).await?),
        (0, 2, before)
    );
    proxy.move_client(id + 9, first).expect_err("there is no such client");
    first.drain();
    proxy.move_client(id, first).expect_err("it is being drained");
    Ok(())
}

async fn a_refused_command_leaves_nothing_behind(server: &Server) -> Result<()> {
    let rig = Rig::open(server)?;
    let (mut raw, _) = rig.raw(&packet::login(packet::DEPRECATE_EOF));
    let refusal = packet::error(1142, "42000", "not this");
    let forbid = |start| rig.entries().forbidden = start;
    ask(&mut raw, b"\x16SELECT CONCAT(?)", 3);
    assert_eq!(rig.entries().last_command, r#"Prepare("SELECT CONCAT(?)")"#);

    // Neither its long data nor its types are lost on the next execution.
    let execute =
        |id: u32, rest: &[u8]| [&[0x17], &id.to_le_bytes()[..], &[0, 1, 0, 0, 0, 0], rest].concat();
    forbid(Some("Execute(\"SELECT"));
    ask(&mut raw, b"\x18\x01\0\0\0\0\0long", 0);
    assert_eq!(ask(&mut raw, &execute(1, b"\x01\xfe\0"), 1)[0], refusal);
    forbid(Some("Prepare"));
    assert_eq!(ask(&mut raw, &execute(1, b"\0\x01a"), 4)[2], b"\0\0\x01a");

    // "The last statement" is not the one before a refused one.
    assert_eq!(ask(&mut raw, b"\x16DO ?", 1)[0], refusal);
    assert_eq!(
        ask(&mut raw, &execute(u32::MAX, b"\0\x01a"), 1)[0][..3],
        packet::error(1243, "HY000", "")[..3]
    );

    let long = [&b"\x03DO '"[..], &[b'x'; 3 << 20], b"'"].concat();
    for (start, command) in
        [("Query", &b"\x03DO 1"[..]), ("Unread", &long), ("Kill(7)", b"\x03KILL 7")]
    {
        forbid(Some(start));
        assert_eq!(ask(&mut raw, command, 1)[0], refusal);
    }
    assert_eq!(
        (ask(&mut raw, &[0x0E], 1)[0][0], rig.running.proxy.counters().refused_commands),
        (0, 5)
    );
    Ok(())
}
