//! What a pool repeats when a connection is lost, and what it must not.

use mysql_driver::{Delivery, ErrorClass, Reset, Result};

use super::pool_of_one;
use crate::support::{Peer, Pool, Script, packet};

test_without_server!(
    a_statement_that_was_sent_is_not_repeated,
    an_idempotent_one_is_even_after_some_rows,
    one_that_was_only_being_prepared_is,
    one_that_met_an_idle_timeout_is,
    a_transaction_is_begun_again_but_never_continued,
);

/// Plays one script to each connection in turn, and hangs up after each.
fn peer(scripts: &'static [fn(&mut Script)]) -> Peer {
    Peer::listen(move |listener| {
        for play in scripts {
            let mut script = Script::accept(listener);
            script.log_in(packet::DEPRECATE_EOF);
            play(&mut script);
        }
    })
}

fn pool(peer: &Peer) -> Result<Pool> {
    pool_of_one(peer.options().reset_connection(Reset::Never))
}

fn hear_and_hang_up(script: &mut Script) {
    script.receive();
}

fn answer(script: &mut Script, status: &[u8]) {
    script.receive();
    script.send(status);
}

async fn a_statement_that_was_sent_is_not_repeated() -> Result<()> {
    let peer = peer(&[hear_and_hang_up]);
    let pool = pool(&peer)?;
    let error = pool.query("INSERT", ()).execute().await.unwrap_err();
    assert_eq!(error.class(), Some(ErrorClass::ConnectionLost));
    assert_eq!((error.delivery(), pool.statistics().connects), (Some(Delivery::Unknown), 1));
    Ok(())
}

async fn an_idempotent_one_is_even_after_some_rows() -> Result<()> {
    fn one_row(script: &mut Script) {
        script.receive();
        script.send_all(&[b"\x01", &packet::column("a"), &packet::row(&["row"])]);
    }
    let peer = peer(&[hear_and_hang_up, one_row, |script| {
        one_row(script);
        script.send(packet::END);
    }]);
    let rows: Vec<String> = pool(&peer)?.query("SELECT", ()).idempotent().all().await?;
    assert_eq!(rows, ["row"]);
    Ok(())
}

async fn one_that_was_only_being_prepared_is() -> Result<()> {
    let peer = peer(&[hear_and_hang_up, |script| {
        answer(script, b"\0\x01\0\0\0\0\0\0\0\0\0\0");
        answer(script, packet::OK);
    }]);
    let pool = pool(&peer)?;
    pool.query("INSERT", ()).prepared().execute().await?;
    assert_eq!(pool.statistics().connects, 2);
    Ok(())
}

async fn one_that_met_an_idle_timeout_is() -> Result<()> {
    let peer = peer(&[
        |script| {
            script.receive();
            script.send_raw(&packet::frame(0, &packet::error(4031, "HY000", "inactivity")));
        },
        |script| answer(script, packet::OK),
    ]);
    let pool = pool(&peer)?;
    pool.query("INSERT", ()).execute().await?;
    assert_eq!(pool.statistics().connects, 2);
    Ok(())
}

async fn a_transaction_is_begun_again_but_never_continued() -> Result<()> {
    const IN_TRANSACTION: &[u8] = b"\0\0\0\x03\0\0\0";
    let peer = peer(&[hear_and_hang_up, |script| {
        answer(script, IN_TRANSACTION);
        script.receive();
    }]);
    let pool = pool(&peer)?;
    let mut tx = pool.begin().await?;
    let lost = tx.query("SELECT", ()).idempotent().execute().await.unwrap_err();
    assert_eq!(lost.delivery(), Some(Delivery::Unknown));
    assert_eq!(tx.commit().await.unwrap_err().delivery(), Some(Delivery::NotSent));
    assert_eq!((pool.statistics().connects, pool.statistics().open), (2, 0));
    Ok(())
}
