//! Every public future is `Send`, on any runtime. The compiler is the judge: nothing here runs.

#![expect(dead_code, reason = "it only has to compile")]

use mysql_driver::binlog::{BinlogOptions, ChangeStream};
use mysql_driver::notify::{self, ListenOptions};
use mysql_driver::proxy::Proxy;
use mysql_driver::runtime::Runtime;
use mysql_driver::server::{Listener, Peer};
use mysql_driver::{
    CancelHandle, Connection, Credentials, Executor, FromRow, Params, Pool, RowStream, Rows,
    Transaction, TransactionOptions, identifier, list, params,
};

#[derive(FromRow, Params)]
struct User {
    name: String,
}

macro_rules! assert_send {
    ($($future:expr),* $(,)?) => {{
        fn is_send(_: impl Future + Send) {}
        $(is_send($future);)*
    }};
}

fn connection<R: Runtime>(mut conn: Connection<R>, credentials: Credentials) {
    assert_send! {
        Connection::<R>::connect(""),
        conn.prepare(""),
        conn.ping(),
        conn.use_database(""),
        conn.set_multi_statements(true),
        conn.list_columns(""),
        conn.server_statistics(),
        conn.warnings(),
        conn.reset(),
        conn.change_user(credentials, None),
        conn.begin(),
        conn.begin_with(TransactionOptions::new()),
        conn.transaction(TransactionOptions::new(), async |tx| tx.query("", ()).execute().await),
        conn.close(),
    }
}

fn query<R: Runtime>(mut conn: Connection<R>, user: &User, ids: &[u8]) {
    assert_send! {
        conn.query("", user).rows(),
        conn.query("", user).execute_one(),
        conn.query("", params! { ids: list(ids) }).execute(),
        conn.query("", (identifier(""),)).all::<User>(),
        conn.query(sea_query::Query::select(), ()).one::<User>(),
        conn.query("", ()).optional::<User>(),
        conn.query("", ()).load_local(mysql_tokio::reader(ids)),
        conn.query("", ()).execute_with([mysql_smol::reader(ids)]),
        conn.into_query("", ()).stream::<User>(),
    }
}

async fn helper(mut db: impl Executor, users: &[User]) -> mysql_driver::Result<()> {
    db.insert_many("", users).await?;
    db.insert_stream("", smol::stream::iter(users.iter().map(Ok::<_, String>))).await?;
    db.begin().await?.query("", &users[0]).await?;
    db.execute_many("", users.iter().map(|user| (&user.name,))).await?;
    db.pipeline().finish().await.map(drop)
}

fn executors<R: Runtime>(
    mut conn: Connection<R>,
    pool: Pool<R>,
    tx: Transaction<'_>,
    files: &[Vec<u8>],
) {
    fn is_sync(_: &impl Sync) {}
    is_sync(&(&conn, &pool, &tx));
    assert_send!(helper(&mut conn, &[]), helper(&pool, &[]), helper(tx, &[]));
    let readers = files.iter().map(|file| mysql_tokio::reader(&file[..]));
    assert_send!(async { conn.query("", ()).execute_with(readers).await });
}

fn results(mut rows: Rows<'_>, mut stream: RowStream<'_, User>) {
    assert_send!(rows.next(), rows.next_result(), rows.finish(), stream.next());
}

fn pool<R: Runtime>(pool: Pool<R>, user: &User, users: &[User]) {
    assert_send! {
        pool.get(),
        pool.prepare(""),
        pool.query("", ()).execute(),
        pool.begin(),
        pool.begin_with(TransactionOptions::new()),
        pool.transaction(TransactionOptions::new(), async |tx| tx.query("", user).execute().await),
        pool.insert_many("", [user]),
        async { pool.execute_many("", users.iter().map(|user| (&user.name,))).await },
        pool.close(),
    }
}

fn transaction(mut tx: Transaction<'_>, other: Transaction<'_>, handle: CancelHandle) {
    assert_send!(tx.savepoint(), tx.commit(), other.rollback(), handle.cancel());
}

fn pipeline(mut pipeline: mysql_driver::Pipeline<'_>) {
    assert_send! {
        pipeline.next_rows(),
        pipeline.next_done(),
        pipeline.next_all::<User>(),
        pipeline.next_optional::<User>(),
        pipeline.next_one::<User>(),
        pipeline.finish(),
    }
}

fn changes<R: Runtime>(mut changes: ChangeStream<R>) {
    assert_send!(ChangeStream::<R>::connect("", BinlogOptions::new()), changes.next());
}

fn notifications<R: Runtime>(
    mut listener: notify::Listener<R>,
    pool: Pool<R>,
    mut db: impl Executor,
) {
    assert_send! {
        notify::Listener::<R>::create_tables(""),
        notify::Listener::<R>::connect("", ["a"], ListenOptions::new()),
        listener.next(),
        listener.next_within(std::time::Duration::ZERO),
        pool.notify("a", ""),
        db.notify("a", ""),
    }
}

fn serving<R: Runtime>(proxy: Proxy<R>, mut listener: Listener, mut peer: Peer) {
    assert_send! {
        listener.accept(),
        peer.next(),
        proxy.relay(peer),
        proxy.serve(listener),
        proxy.server().shutdown(Default::default()),
        proxy.backends()[0].until_empty(),
    }
}

const _: () = {
    const fn is_unwind_safe<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    is_unwind_safe::<mysql_proto::binlog::Change<'_>>();
};
