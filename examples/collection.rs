//! Keeps documents in a collection, over MySQL's X Protocol.
//!
//! ```text
//! cargo run --example collection -- mysqlx://user:password@localhost/db
//! ```
//!
//! It creates the collection `example_books`, and drops it again.

use std::process::ExitCode;

use mysql_tokio::mysqlx::{Changes, Collection, Filter};
use mysql_tokio::{Connection, Json, Result};
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
struct Book {
    title: String,
    year: u16,
    is_lent: bool,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Some(url) = std::env::args().nth(1) else {
        eprintln!("usage: collection mysqlx://USER:PASSWORD@HOST/DATABASE");
        return ExitCode::from(2);
    };
    let outcome = run(&url).await.inspect_err(|error| eprintln!("{error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn run(url: &str) -> Result<()> {
    let (mut conn, books) = (Connection::connect(url).await?, Collection::new("example_books"));
    conn.query(books.create(), ()).execute().await?;

    let shelf = [("Emma", 1815), ("Middlemarch", 1871), ("Dracula", 1897)];
    let shelf = shelf.map(|(title, year)| Book { title: title.into(), year, is_lent: false });
    let added = conn.query(books.add(shelf), ()).execute().await?;

    let lend = books.modify("_id = ?", Changes::new().set("is_lent", true));
    conn.query(lend, (added.generated_ids().last(),)).execute().await?;

    let newest = books.find(Filter::new("year > ?").sort("year DESC").limit(10));
    for Json(book) in conn.query(newest, (1850,)).all::<Json<Book>>().await? {
        println!("{} ({}){}", book.title, book.year, if book.is_lent { ", lent" } else { "" });
    }
    conn.query(books.drop(), ()).execute().await.map(drop)
}
