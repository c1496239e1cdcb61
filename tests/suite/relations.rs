//! Fields that one query fills for many parents.

use mysql_driver::{ErrorKind, Executor, FromRow, Relation, Result};

use crate::support::random::Rng;
use crate::support::{Conn, EventLog, Pool, Server, numbers};

test_on_every_server!(
    three_levels_take_three_queries_and_equal_a_join,
    rows_are_grouped_as_the_server_compares,
    more_keys_than_placeholders,
    a_failure_changes_no_field,
    each_key_stands_alone,
    an_index_spares_the_other_rows,
);

#[derive(Debug, FromRow)]
struct User {
    id: u32,
    #[mysql(skip)]
    posts: Vec<Post>,
}

#[derive(Debug, FromRow)]
#[mysql(strict)]
struct Post {
    id: u32,
    editor: Option<u32>,
    #[mysql(skip)]
    tags: Vec<String>,
    #[mysql(skip)]
    edited_by: Option<User>,
}

async fn three_levels_take_three_queries_and_equal_a_join(server: &Server) -> Result<()> {
    let [users, posts, pairs, tags] = [
        "id INT KEY",
        "id INT KEY, author INT, editor INT, is_deleted BOOL",
        "post INT, tag INT",
        "id INT KEY, name TEXT",
    ]
    .map(|columns| server.table(columns).unwrap());
    let (log, rng) = (EventLog::default(), &mut Rng::with_seed(1));
    let pool = Pool::new(server.options().observer(log.clone()))?;
    pool.insert_many(&users, (0..40).map(|id| (id,))).await?;
    let post = |id| (id, rng.u32(..35), rng.bool().then(|| rng.u32(..50)), rng.u8(..4) == 0);
    pool.insert_many(&posts, Vec::from_iter((0..400).map(post))).await?;
    pool.insert_many(&pairs, Vec::from_iter((0..600).map(|_| (rng.u32(..400), rng.u32(..20)))))
        .await?;
    pool.insert_many(&tags, (0..20).map(|id| (id, format!("tag {id}")))).await?;
    log.take("");

    let mut all: Vec<User> =
        pool.query(format!("SELECT * FROM {users} ORDER BY id"), ()).all().await?;
    let live = Relation::new(&posts, ["author"])
        .select("id, editor")
        .filter("is_deleted = ? -- soft", (false,));
    pool.load(&live.order("id DESC"), all.iter_mut().map(|user| ((user.id,), &mut user.posts)))
        .await?;
    let tagged = Relation::new(&tags, ["id"])
        .through(&pairs, ["post"], ["tag"])
        .select("name")
        .order("name");
    let every_post = all.iter_mut().flat_map(|user| &mut user.posts);
    pool.load(&tagged, every_post.map(|post| ((post.id,), &mut post.tags))).await?;
    assert_eq!(log.take("ran").len(), 3);

    async fn with_editors(mut db: impl Executor, table: &str, users: &mut [User]) -> Result<()> {
        let posts = users.iter_mut().flat_map(|user| &mut user.posts);
        db.load(
            &Relation::new(table, ["id"]),
            posts.map(|post| ((post.editor,), &mut post.edited_by)),
        )
        .await
    }
    with_editors(pool.begin().await?, &users, &mut all).await?;

    let mut loaded = Vec::new();
    for user in &all {
        loaded.extend(user.posts.is_empty().then_some((user.id, None, None, None)));
        for post in &user.posts {
            let row = |tag| (user.id, Some(post.id), post.edited_by.as_ref().map(|it| it.id), tag);
            loaded.extend(post.tags.is_empty().then(|| row(None)));
            loaded.extend(post.tags.iter().cloned().map(Some).map(row));
        }
    }
    let join = format!(
        "SELECT u.id, p.id, e.id, t.name FROM {users} u LEFT JOIN {posts} p ON p.author = u.id AND NOT is_deleted
         LEFT JOIN {users} e ON e.id = editor LEFT JOIN ({pairs} JOIN {tags} t ON t.id = tag) ON post = p.id
         ORDER BY u.id, p.id DESC, t.name"
    );
    assert_eq!(
        loaded,
        pool.query(join, ()).all::<(u32, Option<u32>, Option<u32>, Option<String>)>().await?
    );
    Ok(())
}

async fn rows_are_grouped_as_the_server_compares(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let words = ["a", "A", "a ", "ä", "ae", "ß", "ss", "", "it's \\ ?"];
    let big = [u64::MAX, u64::MAX - 1];
    for collation in
        ["utf8mb4_general_ci", "utf8mb4_unicode_ci", "utf8mb4_bin", "latin1_german2_ci", "binary"]
    {
        let table = server.table(&format!(
            "id SERIAL, word VARCHAR(20) COLLATE `{collation}`, n BIGINT UNSIGNED"
        ))?;
        let keys = Vec::from_iter(
            words.iter().flat_map(|&word| big.map(|n| (Some(word), n))).chain([(None, big[0])]),
        );
        conn.execute_many(format!("INSERT INTO {table} (word, n) VALUES (?, ?)"), &keys).await?;
        let mut found = vec![Vec::<u32>::new(); 2 * keys.len()];
        let relation = Relation::new(&table, ["word", "n"]).select("id").order("id");
        conn.load(&relation, keys.iter().cycle().zip(&mut found)).await?;
        for (key, found) in keys.iter().cycle().zip(found) {
            let plain = conn
                .query(format!("SELECT id FROM {table} WHERE word = ? AND n = ? ORDER BY id"), key);
            assert_eq!(found, plain.text().all::<u32>().await?, "{key:?} under {collation}");
        }
    }
    Ok(())
}

async fn more_keys_than_placeholders(server: &Server) -> Result<()> {
    let (log, table) = (EventLog::default(), server.table("parent INT")?);
    let mut conn = Conn::connect(server.options().observer(log.clone())).await?;
    conn.query(format!("INSERT INTO {table} SELECT n * 70 FROM {}", numbers(3)), ()).await?;
    for count in [0, 1, 16, 17, 257, 69_931] {
        let mut found = vec![Some(0_usize); count];
        log.take("");
        conn.load(&Relation::new(&table, ["parent"]), (0_u32..).map(|id| (id,)).zip(&mut found))
            .await?;
        assert!(
            found.iter().enumerate().all(|(id, row)| *row == (id % 70 == 0).then_some(id)),
            "{count}"
        );
        assert_eq!(log.take("ran").len(), count.min(1));
    }
    Ok(())
}

async fn a_failure_changes_no_field(server: &Server) -> Result<()> {
    let (mut conn, table) = (server.connect().await?, server.table("n INT")?);
    conn.insert_many(&table, [(1,), (2,), (2,)]).await?;
    let (relation, mut found) = (Relation::new(&table, ["n"]), [Some(7), Some(7)]);
    let error = conn.load(&relation, [(1,), (2,)].iter().zip(&mut found)).await.unwrap_err();
    assert_eq!((error.kind(), found), (ErrorKind::TooManyRows, [Some(7_u8); 2]));
    let error = conn.load(&relation, [(1, 1)].iter().zip(&mut found)).await.unwrap_err();
    assert!(error.message().contains("has 1 column(s), but got 2"), "{error}");
    Ok(())
}

async fn each_key_stands_alone(server: &Server) -> Result<()> {
    let (mut conn, other) = (server.connect().await?, server.create("DATABASE", "")?);
    conn.query(format!("CREATE TABLE {other}.t (n DECIMAL(30, 10), m INT)"), ()).await?;
    let keys = [("12345678901234567890.0000000001",), ("12345678901234567890.0000000002",)];
    let rows = [(keys[0].0, 1), (keys[1].0, 2), (keys[1].0, 3)];
    conn.execute_many(format!("INSERT INTO {other}.t VALUES (?, ?)"), rows).await?;
    let relation = || Relation::new("t", ["n"]).database(&other);
    let mut found: [Vec<(String, u8)>; 2] = Default::default();
    conn.load(&relation().select("*").order("m"), keys.iter().zip(&mut found)).await?;
    assert_eq!(found.map(|rows| Vec::from_iter(rows.iter().map(|row| row.1))), [&[1][..], &[2, 3]]);
    let mut sums = [None::<u8>; 2];
    conn.load(&relation().select("1 + SUM(m)"), keys.iter().zip(&mut sums)).await?;
    assert_eq!(sums, [Some(2), Some(6)]);
    for (relation, cause) in [
        (relation().order("m LIMIT 1"), "a limit in `order`"),
        (
            relation().filter("m <> ?", ()).filter("m <> ?", (1, 2)),
            "takes 1 argument(s), but got 0",
        ),
    ] {
        let error = conn.load(&relation, keys.iter().zip(&mut sums)).await.unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
    Ok(())
}

async fn an_index_spares_the_other_rows(server: &Server) -> Result<()> {
    let (mut conn, table) =
        (server.connect().await?, server.table("name VARCHAR(9) CHARSET latin1 KEY")?);
    conn.query(format!("INSERT INTO {table} SELECT CONCAT('é', n) FROM {}", numbers(4)), ())
        .await?;
    let reads = async |conn: &mut Conn| {
        let counts =
            conn.query("SHOW SESSION STATUS LIKE 'Handler_read%'", ()).all::<(String, u64)>();
        counts.await.map(|counts| counts.iter().map(|(_, count)| count).sum::<u64>())
    };
    let (before, mut found) = (reads(&mut conn).await?, vec![None::<String>; 20]);
    let keys = (0..).map(|n| (format!("é{n}"),));
    conn.load(&Relation::new(&table, ["name"]), keys.zip(&mut found)).await?;
    assert!(found.iter().all(Option::is_some));
    let count = reads(&mut conn).await? - before;
    assert!(count < 2000, "{count} of 10,000 rows were read");
    Ok(())
}
