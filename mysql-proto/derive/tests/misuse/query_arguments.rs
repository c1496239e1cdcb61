use mysql_blocking::{Pool, ToValue, list, query};

#[derive(ToValue)]
struct UserId(u64);

fn counts(pool: Pool, id: u64) {
    query!(pool, "DELETE FROM users WHERE id = ?");
    query!(pool, "DELETE FROM users WHERE id = ?", id, 2);
    query!(pool, "DELETE FROM users WHERE id = :id");
    query!(pool, "DELETE FROM users WHERE id = :id", id, name = "Ada");
    query!(pool, "DELETE FROM users WHERE id = :id", id + 1);
}

fn kinds(pool: Pool, name: Option<String>) {
    query!(pool, "DELETE FROM users WHERE id = ?", name);
    query!(pool, "DELETE FROM users WHERE name = ?", UserId(1));
    query!(pool, "DELETE FROM users WHERE id IN (?)", list(["Ada"]));
    query!(pool, "DELETE FROM users WHERE born < :born", born = 1815);
}

fn main() {}
