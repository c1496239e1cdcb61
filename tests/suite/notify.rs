//! Notifications. Each case has a database of its own.

use std::collections::BTreeMap;
use std::time::Duration;

use mysql_driver::notify::ListenOptions;
use mysql_driver::{Error, ErrorClass, ErrorKind, Executor, Options, Result};

use crate::support::{
    Adapter, Conn, Pace, Pool, Server, TestRuntime, Throwaway, Wire, eventually, runner, sleep,
    spawn, unique_name,
};

type Listener = mysql_driver::notify::Listener<TestRuntime>;

/// Time enough for whatever is on its way, on a busy machine.
const PATIENCE: Duration = Duration::from_secs(60);
const NEVER: Duration = Duration::from_secs(3600);

test_on_every_server!(
    only_what_is_committed_arrives,
    an_open_transaction_is_neither_missed_nor_waited_for,
    a_listener_starts_at_the_present,
    text_and_names_are_kept_exactly,
    mistakes_are_named,
    the_stored_format_is_read_and_a_later_one_refused,
    a_half_moved_row_arrives_once_and_a_reused_id_is_no_duplicate,
    a_listener_that_misses_some_is_told,
    a_stalled_listener_holds_up_no_other_and_loses_nothing,
    racing_listeners_agree_on_one_order,
);

/// For what our proxy changes: accounts, connection ids and the binlog.
macro_rules! test_without_proxy {
    ($($name:ident),+ $(,)?) => {$(
        test_on_every_runtime!($name, |adapter| {
            let (servers, modes) = (runner::servers_where(&[]), runner::DEFAULT_MODE);
            runner::in_turn(adapter, module_path!(), &servers, modes, |server| Box::pin($name(server)))
        });
    )+};
}

test_without_proxy!(
    the_binlog_wakes_a_listener,
    a_plain_account_polls_and_survives_a_kill,
    a_dropped_listener_closes_its_connections,
);

/// A new database without the tables.
fn empty_database(server: &Server) -> Result<(String, Options)> {
    let name = server.create("DATABASE", "")?;
    Ok((name.clone(), server.options().database(name)))
}

async fn database(server: &Server) -> Result<(Options, Conn)> {
    let (_, options) = empty_database(server)?;
    Listener::create_tables(options.clone()).await?;
    Ok((options.clone(), Conn::connect(options).await?))
}

fn polling() -> ListenOptions {
    ListenOptions::new().poll_only().poll_interval(Duration::from_millis(2))
}

async fn listen(options: &Options) -> Result<Listener> {
    Listener::connect(options.clone(), ["a"], polling()).await
}

async fn take(listener: &mut Listener) -> Result<String> {
    Ok(listener.next_within(PATIENCE).await?.expect("no notification has come").payload)
}

/// Asserts that just `payloads` are waiting, by sending one more behind them.
async fn expect(listener: &mut Listener, conn: &mut Conn, payloads: &[&str]) -> Result<()> {
    let end = unique_name();
    conn.notify("a", &end).await?;
    for payload in payloads.iter().chain([&&*end]) {
        assert_eq!(take(listener).await?, *payload);
    }
    Ok(())
}

async fn count(conn: &mut Conn, table: &str) -> Result<u64> {
    conn.query(format!("SELECT COUNT(*) FROM {table}"), ()).one().await
}

#[track_caller]
fn assert_says(error: Option<Error>, words: &str) -> Error {
    let error = error.unwrap_or_else(|| panic!("no error says `{words}`"));
    assert!(error.message().contains(words), "{error}");
    error
}

/// Notifies in an XA transaction, prepares that, and returns its name.
async fn prepare_xa(conn: &mut Conn) -> Result<String> {
    let xid = unique_name();
    conn.query(format!("XA START '{xid}'"), ()).await?;
    conn.notify("a", "xa").await?;
    conn.query(format!("XA END '{xid}'"), ()).await?;
    conn.query(format!("XA PREPARE '{xid}'"), ()).await.map(|_| xid)
}

async fn only_what_is_committed_arrives(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let mut listener = listen(&options).await?;

    let mut tx = conn.begin().await?;
    tx.notify("a", "rolled back").await?;
    tx.rollback().await?;
    let mut tx = conn.begin().await?;
    tx.notify("a", "same").await?;
    let mut inner = tx.savepoint().await?;
    inner.notify("a", "undone").await?;
    inner.rollback().await?;
    Executor::notify(&mut tx, "a", "same").await?;
    tx.commit().await?;
    Pool::new(options.clone())?.notify("a", "pool").await?;
    expect(&mut listener, &mut conn, &["same", "same", "pool"]).await?;

    let mut other = Conn::connect(options).await?;
    for (decision, arrives) in [("ROLLBACK", &[][..]), ("COMMIT", &["xa"])] {
        let xid = prepare_xa(&mut other).await?;
        // A prepared transaction would outlive a panic, so that waits for the decision.
        let early = listener.next_within(Duration::from_millis(20)).await;
        other.query(format!("XA {decision} '{xid}'"), ()).await?;
        assert_eq!(early?, None);
        expect(&mut listener, &mut conn, arrives).await?;
    }
    Ok(())
}

async fn an_open_transaction_is_neither_missed_nor_waited_for(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    // The listener must not go by these. And if it waited for a lock, it would fail.
    let careless = options
        .clone()
        .init_command("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED")
        .init_command("SET autocommit = 0, innodb_lock_wait_timeout = 1, sql_select_limit = 1")
        .init_command("SET sql_safe_updates = 1");
    let listen = polling().retry_for(Duration::ZERO);
    let mut listener = Listener::connect(careless, ["a"], listen).await?;
    let mut slow = Conn::connect(options).await?;
    let mut tx = slow.begin().await?;
    // Open rows lie before, among and behind the committed ones.
    for run in [1, 2, 40] {
        for _ in 0..2 {
            tx.notify("a", "slow").await?;
            for _ in 0..run {
                conn.notify("a", "fast").await?;
            }
        }
        tx.notify("a", "slow").await?;
        for _ in 0..2 * run {
            assert_eq!(take(&mut listener).await?, "fast");
        }
    }
    tx.commit().await?;
    expect(&mut listener, &mut conn, &["slow"; 9]).await
}

async fn a_listener_starts_at_the_present(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let mut slow = Conn::connect(options.clone()).await?;
    let mut tx = slow.begin().await?;
    tx.notify("a", "sent before, committed after").await?;
    // More than one batch.
    let sql = "INSERT INTO _notify_queue (format_1, channel, payload) VALUES (1, 'a', ?)";
    conn.execute_many(sql, [("old",); 600]).await?;
    let mut listener = listen(&options).await?;
    tx.commit().await?;
    expect(&mut listener, &mut conn, &["sent before, committed after"]).await
}

async fn text_and_names_are_kept_exactly(server: &Server) -> Result<()> {
    let (options, _) = database(server).await?;
    let longest_name = "é".repeat(127) + "x";
    let channels = ["a", "Ü'\\😀", &longest_name];
    let payloads = ["", "'); DROP TABLE x; -- \\", "\0é縗\\'😀?:x ", &"€".repeat(21_845)];
    let mode = if server.is_mariadb() { "EMPTY_STRING_IS_NULL" } else { "ANSI" };
    let sessions = [
        options.clone(),
        options.clone().character_set("latin1").client_side_binding(true),
        options.clone().character_set("gbk"),
        options.init_command(format!("SET sql_mode = 'NO_BACKSLASH_ESCAPES,{mode}'")),
    ];
    for options in sessions {
        let mut listener = Listener::connect(options.clone(), channels, polling()).await?;
        let mut conn = Conn::connect(options).await?;
        for unheard in ["A", "a ", "á", "ü'\\😀"] {
            conn.notify(unheard, "unheard").await?;
        }
        for (channel, payload) in channels.into_iter().cycle().zip(payloads) {
            conn.notify(channel, payload).await?;
            let got = listener.next_within(PATIENCE).await?.unwrap();
            assert_eq!((&*got.channel, &*got.payload), (channel, payload));
        }
    }
    Ok(())
}

async fn mistakes_are_named(server: &Server) -> Result<()> {
    let (_, options) = empty_database(server)?;
    let mut conn = Conn::connect(options.clone()).await?;
    assert_says(conn.notify("a", "").await.err(), "create_tables");
    assert_says(listen(&options).await.err(), "create_tables");
    let nowhere = server.options().database("");
    assert_says(listen(&nowhere).await.err(), "belong to a database");
    Listener::create_tables(options.clone()).await?;
    let mut listener = listen(&options).await?;

    assert_says(conn.notify("", "").await.err(), "1 to 255 bytes, not 0");
    assert_says(conn.notify(&"é".repeat(128), "").await.err(), "not 256");
    let error = assert_says(conn.notify("a", &"x".repeat(65_536)).await.err(), "not 65536");
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert_says(Listener::connect(options.clone(), [""], polling()).await.err(), "not 0");
    let deaf = Listener::connect(options.clone(), [""; 0], polling()).await;
    assert_says(deaf.err(), "at least one channel");

    conn.query("INSERT INTO _notify_queue (format_1, channel, payload) VALUES (1, 'a', X'FF')", ())
        .await?;
    conn.notify("a", "kept").await?;
    Listener::create_tables(options).await?;
    assert_says(take(&mut listener).await.err(), "not UTF-8");
    expect(&mut listener, &mut conn, &["kept"]).await
}

async fn the_stored_format_is_read_and_a_later_one_refused(server: &Server) -> Result<()> {
    let (name, options) = empty_database(server)?;
    server.run(&format!("USE {name};\n{}", include_str!("notify_1.sql")))?;
    let mut conn = Conn::connect(options.clone()).await?;
    let mut listener = listen(&options).await?;
    let log = conn.query("SELECT seq, payload FROM _notify_log WHERE seq > 41 ORDER BY seq", ());
    assert_eq!(log.all::<(u64, String)>().await?, [(42, "in both".into()), (43, "queued".into())]);
    expect(&mut listener, &mut conn, &[]).await?;

    // What this release creates is the sample's format.
    let (_, mut fresh) = database(server).await?;
    for table in ["_notify_queue", "_notify_log"] {
        let sql = format!("SHOW COLUMNS FROM {table}");
        type Column = (String, String, String, String, Option<String>, String);
        let made: Vec<Column> = fresh.query(&sql, ()).all().await?;
        assert_eq!(made, conn.query(&sql, ()).all::<Column>().await?);
    }

    conn.query("ALTER TABLE _notify_queue CHANGE format_1 format_2 TINYINT", ()).await?;
    let refusal = "not in the format notify/1";
    assert_says(conn.notify("a", "").await.err(), refusal);
    assert_says(take(&mut listener).await.err(), refusal);
    assert_says(listen(&options).await.err(), refusal);
    assert_says(Listener::create_tables(options).await.err(), refusal);
    Ok(())
}

async fn a_half_moved_row_arrives_once_and_a_reused_id_is_no_duplicate(
    server: &Server,
) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let mut listener = listen(&options).await?;
    conn.notify("a", "half").await?;
    // As a listener leaves it that dies between its two statements.
    let copy = "INSERT INTO _notify_log
        SELECT 1, id, sent_at, UTC_TIMESTAMP(), channel, payload FROM _notify_queue";
    conn.query(copy, ()).await?;
    expect(&mut listener, &mut conn, &["half"]).await?;
    assert_eq!(count(&mut conn, "_notify_queue").await?, 0);
    // As a restart of MySQL 5.7 does to an empty table.
    conn.query("TRUNCATE _notify_queue", ()).await?;
    conn.notify("a", "id 1 again").await?;
    expect(&mut listener, &mut conn, &["id 1 again"]).await
}

async fn a_listener_that_misses_some_is_told(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let (mut slow, mut patient) = (listen(&options).await?, listen(&options).await?);
    let mut tidy = Listener::connect(options, ["a"], polling().keep_for(Duration::ZERO)).await?;
    for payload in ["1", "2", "3"] {
        conn.notify("a", payload).await?;
        assert_eq!(take(&mut patient).await?, payload);
    }
    assert_eq!(count(&mut conn, "_notify_log").await?, 3);
    eventually(async || {
        tidy.next_within(Duration::from_millis(5)).await?;
        Ok(count(&mut conn, "_notify_log").await? == 1)
    })
    .await?;
    drop(tidy);
    let error = assert_says(take(&mut slow).await.err(), "2 notifications");
    assert_eq!(error.kind(), ErrorKind::Missed);
    conn.notify("a", "4").await?;
    assert_eq!([take(&mut slow).await?, take(&mut patient).await?], ["4", "4"]);

    // The log is shorter for one listener, and for the other has grown again to its old length.
    conn.query("DELETE FROM _notify_log WHERE seq = 4", ()).await?;
    assert_eq!(assert_says(take(&mut slow).await.err(), "set back").kind(), ErrorKind::Missed);
    expect(&mut slow, &mut conn, &[]).await?;
    assert_eq!(assert_says(take(&mut patient).await.err(), "set back").kind(), ErrorKind::Missed);
    expect(&mut patient, &mut conn, &[]).await
}

/// Cancels `next` at every point of a round. Meanwhile another listener moves the same rows.
async fn a_stalled_listener_holds_up_no_other_and_loses_nothing(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let wire = Wire::new(Pace::Full);
    let mut stalling = wire.attach(listen(&options)).await?;
    let mut other = listen(&options).await?;
    wire.set_pace(Pace::Halting(128));
    for halts in 1.. {
        let (first, second) = (format!("{halts}a"), format!("{halts}b"));
        conn.notify("a", &first).await?;
        let early = wire.cut_short(halts, take(&mut stalling)).await.transpose()?;
        conn.notify("a", &second).await?;
        assert_eq!([take(&mut other).await?, take(&mut other).await?], [&*first, &*second]);
        if let Some(early) = early {
            assert!(halts > 8, "only {halts} points were tried");
            assert_eq!([early, take(&mut stalling).await?], [first, second]);
            break;
        }
        assert_eq!([take(&mut stalling).await?, take(&mut stalling).await?], [first, second]);
    }
    // Calls that are each too short still add up.
    conn.notify("a", "in steps").await?;
    loop {
        if let Some(payload) = wire.cut_short(1, take(&mut stalling)).await {
            assert_eq!(payload?, "in steps");
            return Ok(());
        }
    }
}

async fn racing_listeners_agree_on_one_order(server: &Server) -> Result<()> {
    const SENDERS: u64 = 4;
    const EACH: usize = 60;
    let (options, mut conn) = database(server).await?;
    let mut listeners = Vec::new();
    for _ in 0..3 {
        let mut listener = listen(&options).await?;
        listeners.push(spawn(async move {
            let mut got = Vec::new();
            loop {
                match take(&mut listener).await? {
                    end if end == "end" => return Ok::<_, Error>(got),
                    payload => got.push(payload),
                }
            }
        }));
    }
    let senders = Vec::from_iter((0..SENDERS).map(|sender| {
        let options = options.clone();
        spawn(async move {
            let (mut conn, mut sent) = (Conn::connect(options).await?, 0);
            let mut random = fastrand::Rng::with_seed(sender);
            while sent < EACH {
                let (mut tx, size) = (conn.begin().await?, random.usize(1..4).min(EACH - sent));
                for number in sent..sent + size {
                    tx.notify("a", &format!("{sender} {number}")).await?;
                    sleep(Duration::from_micros(random.u64(..1500))).await;
                }
                if random.u8(..4) == 0 {
                    tx.rollback().await?;
                } else {
                    tx.commit().await?;
                    sent += size;
                }
            }
            Ok::<_, Error>(())
        })
    }));
    for sender in senders {
        sender.await?;
    }
    conn.notify("a", "end").await?;
    let first = listeners.pop().unwrap().await?;
    for listener in listeners {
        assert_eq!(listener.await?, first);
    }
    let mut by_sender = BTreeMap::<_, Vec<usize>>::new();
    for (sender, number) in first.iter().map(|payload| payload.split_once(' ').unwrap()) {
        by_sender.entry(sender).or_default().push(number.parse().unwrap());
    }
    assert_eq!(Vec::from_iter(by_sender.into_values()), vec![Vec::from_iter(0..EACH); 4]);
    Ok(())
}

/// A listener that only the binlog can wake.
async fn sleeper(options: &Options) -> Result<Listener> {
    let listen = ListenOptions::new().poll_interval(NEVER);
    let listener = Listener::connect(options.clone(), ["a"], listen).await?;
    assert!(listener.polling_reason().is_none(), "{listener:?}");
    Ok(listener)
}

/// After the bell a listener looks a few more times: after 341 ms, and then not for a second. So
/// what it finds in between has rung the bell again.
async fn assert_is_woken(listener: &mut Listener, conn: &mut Conn, by_xa: bool) -> Result<()> {
    for _ in 0..20 {
        let xid = if by_xa { Some(prepare_xa(conn).await?) } else { None };
        let early = listener.next_within(Duration::from_millis(400)).await;
        match xid {
            Some(xid) => _ = conn.query(format!("XA COMMIT '{xid}'"), ()).await?,
            None => conn.notify("a", "wake").await?,
        }
        assert_eq!(early?, None);
        if listener.next_within(Duration::from_millis(500)).await?.is_some() {
            return Ok(());
        }
        // The machine may be busy. Without a bell, every attempt misses.
        take(listener).await?;
    }
    panic!("the listener is not woken");
}

async fn the_binlog_wakes_a_listener(server: &Server) -> Result<()> {
    let (options, mut conn) = database(server).await?;
    let mut listener = sleeper(&options).await?;
    assert_is_woken(&mut listener, &mut conn, false).await?;
    assert_is_woken(&mut listener, &mut conn, true).await?;

    // What the binlog leaves out is found by a poll.
    let listen = ListenOptions::new().poll_interval(Duration::from_millis(20));
    let mut listener = Listener::connect(options, ["a"], listen).await?;
    assert_eq!(listener.next_within(Duration::from_millis(50)).await?, None);
    conn.query("SET sql_log_bin = 0", ()).await?;
    expect(&mut listener, &mut conn, &[]).await
}

/// An account with `privileges` on a new database, and a connection of the administrator.
async fn account(server: &Server, privileges: &str) -> Result<(String, Options, Conn)> {
    let (name, options) = empty_database(server)?;
    Listener::create_tables(options.clone()).await?;
    let user = server.create("USER", "IDENTIFIED BY 'test'")?;
    server.run(&format!("GRANT {privileges} ON {name}.* TO {user}"))?;
    Ok((user.clone(), options.clone().user(user), Conn::connect(options).await?))
}

async fn sessions_of(conn: &mut Conn, user: &str) -> Result<Vec<u64>> {
    let (mut rows, mut ids) = (conn.query("SHOW PROCESSLIST", ()).rows().await?, Vec::new());
    while let Some(row) = rows.next().await? {
        if row.get::<&str>("User")? == user {
            ids.push(row.get("Id")?);
        }
    }
    Ok(ids)
}

async fn a_plain_account_polls_and_survives_a_kill(server: &Server) -> Result<()> {
    let (user, options, mut admin) = account(server, "SELECT, INSERT, DELETE").await?;
    let listen = ListenOptions::new().keep_for(Duration::ZERO);
    let mut listener = Listener::connect(options.clone(), ["a"], listen).await?;
    let reason = assert_says(listener.polling_reason(), "cannot follow the binlog");
    assert_eq!(reason.class(), Some(ErrorClass::AccessDenied));
    for round in ["1", "2"] {
        eventually(async || Ok(sessions_of(&mut admin, &user).await?.len() == 1)).await?;
        let id = sessions_of(&mut admin, &user).await?[0];
        admin.query(format!("KILL {id}"), ()).await?;
        let mut conn = Conn::connect(options.clone()).await?;
        conn.notify("a", round).await?;
        expect(&mut listener, &mut conn, &[round]).await?;
    }
    assert!(count(&mut admin, "_notify_log").await? < 4, "nothing was cleaned up");
    Ok(())
}

async fn a_dropped_listener_closes_its_connections(server: &Server) -> Result<()> {
    let (user, options, mut admin) = account(server, "SELECT, INSERT, DELETE").await?;
    server.run(&format!("GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO {user}"))?;
    let listener = sleeper(&options).await?;
    eventually(async || Ok(sessions_of(&mut admin, &user).await?.len() == 2)).await?;
    drop(listener);
    // Only a write shows a blocked thread, and the server, that the other side has gone.
    admin.query("CREATE TABLE other (n INT)", ()).await?;
    eventually(async || {
        admin.query("INSERT INTO other VALUES (1)", ()).await?;
        Ok(sessions_of(&mut admin, &user).await?.is_empty())
    })
    .await
}

#[test]
fn the_blocking_adapter_has_it_all() -> Result<()> {
    use mysql_blocking::notify::Listener;
    let server = Server::all()[0].for_account("test", "");
    let (_, options) = empty_database(&server)?;
    Listener::create_tables(options.clone())?;
    let mut listener = Listener::connect(options.clone(), ["a"], polling())?;
    assert_says(listener.polling_reason(), "poll_only");
    let pool = mysql_blocking::Pool::new(options)?;
    pool.notify("a", "pool")?;
    pool.get()?.notify("a", "connection")?;
    let mut tx = pool.begin()?;
    tx.notify("a", "transaction")?;
    assert_eq!([listener.next()?.payload, listener.next()?.payload], ["pool", "connection"]);
    assert_eq!(listener.next_within(Duration::from_millis(10))?, None);
    tx.commit()?;
    assert_eq!(listener.next()?.payload, "transaction");
    Ok(())
}

fn on_private(
    name: &str,
    adapter: Adapter,
    settings: &str,
    test: fn(&Throwaway) -> runner::TestFuture<'_>,
) {
    let throwaway = Throwaway::start(name, settings);
    runner::watch(format!("{adapter:?} on {name}"), move || {
        // Moved in, so that the server has stopped when the test ends.
        let throwaway = throwaway;
        adapter.block_on(test(&throwaway))
    });
}

/// The last two make a commit outlive a crash.
const SPARSE_LOG: &str = "--binlog-format=MIXED --binlog-row-image=MINIMAL \
    --binlog-ignore-db=ignored --innodb-flush-log-at-trx-commit=1 --sync-binlog=1";

#[test]
fn a_sparse_log_and_a_crash_on_mariadb() {
    on_private("mariadb11", Adapter::Blocking, SPARSE_LOG, |server| Box::pin(sparse_log(server)));
}

#[test]
fn a_sparse_log_and_a_crash_on_mysql() {
    // MySQL 5.7 is the harder case: it gives the queue's ids out again.
    let has_57 = Server::all().iter().any(|server| server.major_version() == 5);
    let name = if has_57 { "mysql57" } else { "mysql9" };
    on_private(name, Adapter::Tokio, SPARSE_LOG, |server| Box::pin(sparse_log(server)));
}

async fn sparse_log(throwaway: &Throwaway) -> Result<()> {
    let server = throwaway.server();
    server.run("CREATE DATABASE ignored")?;
    let ignored = server.options().database("ignored");
    Listener::create_tables(ignored.clone()).await?;
    let listener = Listener::connect(ignored, ["a"], ListenOptions::new()).await?;
    assert_says(listener.polling_reason(), "binlog-ignore-db leaves out `ignored`");
    drop(listener);

    let (options, mut conn) = database(server).await?;
    let mut listener = sleeper(&options).await?;
    assert_is_woken(&mut listener, &mut conn, false).await?;

    conn.notify("a", "before").await?;
    assert_eq!(take(&mut listener).await?, "before");
    throwaway.kill();
    throwaway.restart();
    server.run("SET GLOBAL binlog_format = STATEMENT")?;
    let mut conn = Conn::connect(options).await?;
    conn.notify("a", "while away").await?;
    conn.query("FLUSH BINARY LOGS", ()).await?;
    conn.query("PURGE BINARY LOGS BEFORE NOW() + INTERVAL 1 DAY", ()).await?;
    expect(&mut listener, &mut conn, &["while away"]).await?;
    eventually(async || Ok(listener.polling_reason().is_none())).await?;
    assert_is_woken(&mut listener, &mut conn, false).await
}

#[test]
fn without_a_binlog_a_listener_polls() {
    on_private("mariadb10", Adapter::Smol, "--skip-log-bin", |server| Box::pin(no_log(server)));
}

async fn no_log(throwaway: &Throwaway) -> Result<()> {
    let (options, mut conn) = database(throwaway.server()).await?;
    let listen = ListenOptions::new().retry_for(Duration::from_millis(50));
    let mut listener = Listener::connect(options.clone(), ["a"], listen).await?;
    assert_says(listener.polling_reason(), "without log_bin");
    expect(&mut listener, &mut conn, &[]).await?;

    // An outage that lasts too long is an error, after which the listener goes on.
    conn.notify("a", "kept").await?;
    conn.query("SET GLOBAL read_only = 1", ()).await?;
    conn.query("KILL USER test", ()).await.ok();
    assert_eq!(take(&mut listener).await.unwrap_err().kind(), ErrorKind::WrongRole);
    let mut conn = Conn::connect(options).await?;
    conn.query("SET GLOBAL read_only = 0", ()).await?;
    expect(&mut listener, &mut conn, &["kept"]).await
}
