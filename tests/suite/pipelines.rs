//! Many queries in one write.

use std::time::Duration;

use mysql_driver::{Delivery, ErrorKind, Result, codes};

use crate::support::{Conn, Pace, Peer, Pool, Server, Wire, assert_in_step, packet};

test_in_every_mode!(each_query_gets_its_own_result_or_error);
test_on_every_server!(
    warm_queries_share_one_write_unless_that_is_off,
    both_directions_may_be_full,
    a_change_of_session_holds_the_later_queries_back,
    a_dropped_reply_is_skipped_and_no_other,
    a_timeout_leaves_the_queries_on_their_way_in_doubt,
    the_steps_of_a_reset_share_a_write_unless_that_is_off,
);
test_without_server!(
    a_lost_connection_tells_the_sent_from_the_unsent,
    a_server_that_drops_commands_sent_ahead_works_with_pipelining_off,
);
core_cases!(
    each_query_gets_its_own_result_or_error,
    a_change_of_session_holds_the_later_queries_back
);

async fn each_query_gets_its_own_result_or_error(server: &Server) -> Result<()> {
    let (table, pool) = (server.table("id INT KEY")?, Pool::new(server.options())?);
    let insert = format!("INSERT INTO {table} VALUES (?)");
    let mut pipeline = pool.pipeline();
    pipeline.add(&insert, (1,)).add(&insert, (1,)).add(&insert, (f64::NAN,)).add("BAD ?", (1,));
    pipeline.add(&insert, (2,)).add(format!("SELECT id FROM {table}"), ()).add("SELECT ?", ("x",));
    assert_eq!(pipeline.next_done().await?.rows_affected(), 1);
    assert_eq!(pipeline.next_done().await.unwrap_err().code(), Some(codes::DUPLICATE_ENTRY));
    assert_eq!(pipeline.next_done().await.unwrap_err().kind(), ErrorKind::Conversion);
    assert_eq!(pipeline.next_done().await.unwrap_err().code(), Some(codes::SYNTAX_ERROR));
    pipeline.next_done().await?;
    assert_eq!(pipeline.next_all::<u8>().await?, [1, 2]);
    pipeline.add("SELECT 7", ());
    assert_eq!(pipeline.next_one::<u8>().await.unwrap_err().kind(), ErrorKind::Conversion);
    assert_eq!(pipeline.next_optional::<u8>().await?, Some(7));
    assert_eq!(pipeline.next_done().await.unwrap_err().kind(), ErrorKind::Usage);

    pipeline.add(&insert, (1,)).add(&insert, (3,));
    assert_eq!(pipeline.finish().await.unwrap_err().code(), Some(codes::DUPLICATE_ENTRY));
    assert_eq!(pool.query(format!("SELECT MAX(id) FROM {table}"), ()).one::<u8>().await?, 3);
    Ok(())
}

async fn warm_queries_share_one_write_unless_that_is_off(server: &Server) -> Result<()> {
    for (is_on, writes) in [(true, 1), (false, 64)] {
        let wire = Wire::new(Pace::Full);
        let mut conn = wire.connect(server.options().pipelining(is_on)).await?;
        conn.prepare("SELECT ? + 0").await?;
        wire.take_writes();
        let mut pipeline = conn.pipeline();
        (0..64_u8).for_each(|n| _ = pipeline.add("SELECT ? + 0", (n,)));
        for n in 0..64 {
            assert_eq!(pipeline.next_one::<u8>().await?, n);
        }
        assert_eq!(wire.take_writes(), writes);
    }
    Ok(())
}

async fn both_directions_may_be_full(server: &Server) -> Result<()> {
    for options in [server.options(), server.tls_options(), server.socket_options()] {
        let mut conn = Conn::connect(options).await?;
        let texts: Vec<_> =
            (0..400).map(|n| "x".repeat([1 << 20, 3000][usize::from(n % 100 > 0)])).collect();
        let mut pipeline = conn.pipeline();
        texts.iter().for_each(|text| _ = pipeline.add("SELECT REPEAT(?, 4)", (text,)));
        for text in &texts {
            assert_eq!(pipeline.next_one::<String>().await?.len(), text.len() * 4);
        }
    }
    Ok(())
}

async fn a_change_of_session_holds_the_later_queries_back(server: &Server) -> Result<()> {
    let mut conn = Conn::connect(server.options().client_side_binding(true)).await?;
    let mut pipeline = conn.pipeline();
    pipeline.add("SET sql_mode = 'NO_BACKSLASH_ESCAPES'", ()).add("SELECT ?", ("a\\b",));
    pipeline.add(
        "LOAD DATA LOCAL INFILE 'f' INTO TABLE ?",
        (mysql_driver::identifier(server.table("a INT")?),),
    );
    pipeline.add("SELECT 1", ());
    pipeline.next_done().await?;
    assert_eq!(pipeline.next_one::<String>().await?, "a\\b");
    assert_eq!(pipeline.next_done().await.unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(pipeline.next_one::<u8>().await?, 1);
    Ok(())
}

async fn a_dropped_reply_is_skipped_and_no_other(server: &Server) -> Result<()> {
    let wire = Wire::new(Pace::Full);
    let mut conn = wire.connect(server.options().statement_cache_size(0)).await?;
    for halts in 1.. {
        let mut pipeline = conn.pipeline();
        pipeline.add("SELECT ? UNION SELECT 9", (1,)).add("SELECT 2", ()).add("SELECT ? + 0", (3,));
        wire.set_pace(Pace::Halting(1));
        let first = wire.cut_short(halts, pipeline.next_all::<u8>()).await;
        let second = wire.cut_short(3, pipeline.next_one::<u8>()).await;
        wire.set_pace(Pace::Full);
        assert!(second.transpose()?.is_none_or(|n| n == 2));
        assert_eq!(pipeline.next_one::<u8>().await?, 3, "at {halts}");
        if let Some(first) = first {
            assert_eq!(first?, [1, 9]);
            break;
        }
    }
    let mut pipeline = conn.pipeline();
    pipeline.add("SELECT 1", ()).add("SELECT 2", ()).next_rows().await?;
    drop(pipeline);
    assert_in_step(&mut conn).await
}

async fn a_timeout_leaves_the_queries_on_their_way_in_doubt(server: &Server) -> Result<()> {
    let mut conn =
        Conn::connect(server.options().query_timeout(Duration::from_millis(500))).await?;
    let mut pipeline = conn.pipeline();
    pipeline.add("SELECT SLEEP(100)", ()).add("SELECT 1", ());
    for _ in 0..2 {
        let error = pipeline.next_done().await.unwrap_err();
        assert_eq!((error.kind(), error.delivery()), (ErrorKind::Timeout, Some(Delivery::Unknown)));
    }
    assert_eq!(pipeline.add("SELECT 2", ()).next_one::<u8>().await?, 2);
    Ok(())
}

async fn the_steps_of_a_reset_share_a_write_unless_that_is_off(server: &Server) -> Result<()> {
    for (is_on, writes) in [(true, 1), (false, 4)] {
        let wire = Wire::new(Pace::Full);
        let mut conn = wire.connect(server.options().pipelining(is_on)).await?;
        wire.take_writes();
        conn.reset().await?;
        assert_eq!(wire.take_writes(), writes);
    }
    Ok(())
}

async fn a_lost_connection_tells_the_sent_from_the_unsent() -> Result<()> {
    let peer = Peer::start(|script| {
        script.log_in(0);
        (0..3).for_each(|_| drop(script.receive()));
        script.send(packet::OK);
    });
    let mut conn = peer.connect().await?;
    let mut pipeline = conn.pipeline();
    pipeline.add("DO 1", ()).add("DO 2", ()).add("USE a", ()).add("DO 4", ());
    pipeline.next_done().await?;
    for expected in [Delivery::Unknown, Delivery::Unknown, Delivery::NotSent] {
        assert_eq!(pipeline.next_done().await.unwrap_err().delivery(), Some(expected));
    }
    Ok(())
}

async fn a_server_that_drops_commands_sent_ahead_works_with_pipelining_off() -> Result<()> {
    use std::io::Read;
    for is_on in [true, false] {
        let peer = Peer::start(|script| {
            script.log_in(0);
            while script
                .socket
                .read(&mut [0; 1000])
                .is_ok_and(|len| len > 5 || script.sequence == 3)
            {
                script.sequence = 1;
                script.send(packet::OK);
            }
        });
        let options = peer.options().connect_timeout(Duration::from_secs(1));
        let outcome = Conn::connect(options.pipelining(is_on)).await?.reset().await;
        assert_eq!(outcome.err().map(|error| error.kind()), is_on.then_some(ErrorKind::Timeout));
    }
    Ok(())
}
