use mysql_blocking::{FromRow, FromValue, Pool, query_as};

#[derive(FromValue)]
struct UserId(u32);

#[derive(FromRow)]
struct NoColumn {
    nickname: String,
}

#[derive(FromRow)]
struct TooNarrow {
    id: UserId,
}

#[derive(FromRow)]
struct NoOption {
    email: String,
}

#[derive(FromRow)]
#[mysql(strict)]
struct Strict {
    id: u64,
}

fn read(pool: Pool) {
    _ = query_as!(NoColumn, pool, "SELECT * FROM users");
    _ = query_as!(TooNarrow, pool, "SELECT * FROM users");
    _ = query_as!(NoOption, pool, "SELECT * FROM users");
    _ = query_as!(Strict, pool, "SELECT * FROM users");
    _ = query_as!(Strict, pool, "SELECT users.id, posts.id FROM users, posts");
    _ = query_as!((u64, String), pool, "SELECT users.id, posts.id FROM users, posts");
    _ = query_as!(u64, pool, "SELECT users.id, posts.id FROM users, posts");
}

fn main() {}
