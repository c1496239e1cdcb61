use mysql_blocking::{Pool, query, query_as, query_scalar};

fn names(pool: Pool) {
    query!(pool, "SELECT COUNT(*) FROM users");
    query!(pool, "SELECT users.id, posts.id FROM users, posts");
    query!(pool, "SELECT id AS `id: _` FROM users");
    query_scalar!(pool, "SELECT users.id, posts.id FROM users, posts");
    query_as!(u64, pool, "DELETE FROM users");
}

fn types(pool: Pool) -> String {
    query!(pool, "SELECT email FROM users").one().unwrap().email
}

fn main() {}
