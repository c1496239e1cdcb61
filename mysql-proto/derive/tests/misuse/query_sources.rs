use mysql_blocking::{Pool, query};

fn read(pool: Pool, sql: &str) {
    query!(pool, "SELECT 'never described'");
    query!(pool, file = "missing.sql");
    query!(pool, sql);
    query!("SELECT 1");
    query!("SELECT ?", "text");
}

fn main() {}
