//! A kill reaches the session that was meant, or nobody.

use mysql_driver::Result;
use mysql_driver::proxy::ProxyOptions;

use super::{Rig, ask, backend_id, test_on_each_server_once};
use crate::support::proxied::RunningProxy;
use crate::support::{Adapter, Conn, Server, Throwaway, eventually, packet};

test_on_each_server_once!(the_old_command_kills_too);

async fn the_old_command_kills_too(server: &Server) -> Result<()> {
    let rig = Rig::open(server)?;
    let mut victim = Conn::connect(rig.client().user("app")).await?;
    let mut stranger = rig.connect().await?;
    let id = backend_id(&mut victim).await?;
    assert_eq!(
        [kill(&mut stranger, id).await, kill(&mut stranger, format!("({id})")).await],
        [Some(1095); 2]
    );
    let mut login = packet::login(packet::DEPRECATE_EOF);
    let user = login[32..].iter().position(|&byte| byte == 0).unwrap();
    login.splice(32..32 + user, *b"app");
    let command = [&[0x0C], &victim.session().connection_id().to_le_bytes()[..]].concat();
    assert_eq!(ask(&mut rig.raw(&login).0, &command, 1)[0][0], 0);
    eventually(async || Ok(victim.ping().await.is_err())).await
}

/// Has the server's next connection get `id`.
async fn count_up_to(server: &Server, id: u32) -> Result<()> {
    while server.connect().await?.session().connection_id() + 1 < id {}
    Ok(())
}

async fn kill(conn: &mut Conn, target: impl std::fmt::Display) -> Option<u16> {
    conn.query(format!("KILL {target}"), ()).execute().await.err().and_then(|why| why.code())
}

#[test]
fn an_id_that_two_backends_have_given_out() {
    let servers = [(); 2].map(|()| Throwaway::start("mariadb11", ""));
    let [first, second] = servers.each_ref().map(Throwaway::server);
    let test = async || {
        let never = std::time::Duration::from_secs(3600);
        let options = ProxyOptions::new(RunningProxy::front()).health_check(never, never);
        let rig = Rig::with(options.backend(first.options()).backend(second.options()))?;
        // The backends take turns.
        let twins = async |id| {
            count_up_to(first, id).await?;
            count_up_to(second, id).await?;
            Ok::<_, mysql_driver::Error>((rig.connect().await?, rig.connect().await?))
        };
        let (mut killer, _other) = twins(30).await?;
        let (mut meant, mut bystander) = twins(40).await?;
        let (mut asking, mut also_asking) = twins(50).await?;

        assert_eq!(kill(&mut killer, 40).await, Some(1095), "nobody has been told that id");
        assert_eq!(backend_id(&mut meant).await?, 40);
        let proxy = &rig.running.proxy;
        proxy.move_client(meant.session().connection_id(), &proxy.backends()[1])?;
        meant.ping().await?;
        proxy.move_client(killer.session().connection_id(), &proxy.backends()[1])?;
        assert_eq!(kill(&mut killer, "39 + 1").await, Some(1095));
        assert_eq!(kill(&mut killer, 40).await, None);
        eventually(async || Ok(meant.ping().await.is_err())).await?;
        rig.next_ending().await?;
        assert_eq!(kill(&mut killer, 40).await, Some(1094), "it has ended");

        assert_eq!((backend_id(&mut asking).await?, backend_id(&mut also_asking).await?), (50, 50));
        assert_eq!(kill(&mut killer, 50).await, Some(1095));
        for conn in [&mut bystander, &mut asking, &mut also_asking] {
            conn.ping().await?;
        }

        let mut direct = second.connect().await?;
        killer.query("SHOW PROCESSLIST", ()).execute().await?;
        assert_eq!(kill(&mut killer, direct.session().connection_id()).await, None);
        eventually(async || Ok(direct.ping().await.is_err())).await?;

        proxy.move_client(killer.session().connection_id(), &proxy.backends()[0])?;
        killer.query("SHOW PROCESSLIST", ()).execute().await?;
        assert_eq!(kill(&mut killer, 30).await, Some(1095), "it has seen that id on both");
        killer.ping().await
    };
    Adapter::Tokio.block_on(Box::pin(test())).unwrap();
}
