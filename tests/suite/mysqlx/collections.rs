//! Documents, written and read by us and by Oracle's connector.

use std::process::Command;

use mysql_driver::mysqlx::{Changes, Collection, Filter};
use mysql_driver::{ErrorKind, Json, Params, Result, list, params};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::connect;
use crate::support::{Conn, Server, assert_in_step, unique_name};

test_on_every_server!(
    collections_are_created_listed_and_dropped if Server::is_modern_mysql,
    documents_are_added_changed_and_removed if Server::is_modern_mysql,
    filters_select_and_arguments_stay_values if Server::is_modern_mysql,
    a_long_list_of_generated_ids_arrives if Server::is_modern_mysql,
    oracles_connector_reads_ours_and_we_read_its if Server::is_modern_mysql,
);

#[derive(Debug, Deserialize, PartialEq, Serialize)]
struct Book {
    #[serde(rename = "_id")]
    id: Option<String>,
    title: String,
    year: u16,
}

async fn create(server: &Server, conn: &mut Conn) -> Result<(String, Collection)> {
    let name = unique_name();
    server.defer(format!("DROP TABLE IF EXISTS {name}"));
    let collection = Collection::new(&name);
    conn.query(collection.create(), ()).execute().await.map(|_| (name, collection))
}

async fn all(conn: &mut Conn, collection: &Collection) -> Result<Vec<Value>> {
    let found = conn.query(collection.find(Filter::all().sort("_id")), ()).all::<Json<Value>>();
    Ok(found.await?.into_iter().map(|document| document.0).collect())
}

async fn collections_are_created_listed_and_dropped(server: &Server) -> Result<()> {
    let (database, mut conn) = (server.create("DATABASE", "")?, connect(server).await?);
    server.run(&format!("CREATE TABLE {database}.plain (n INT)"))?;
    let odd = Collection::new("it's `é`").database(&database);
    conn.query(odd.create(), ()).execute().await?;
    assert_eq!(conn.query(odd.create(), ()).execute().await.unwrap_err().code(), Some(1050));
    conn.query(odd.ensure(), ()).execute().await?;
    let listing = Collection::list(Some(&database));
    assert_eq!(conn.query(&listing, ()).all::<String>().await?, ["it's `é`"]);
    conn.query(odd.drop(), ()).execute().await?;
    assert_eq!(conn.query(&listing, ()).optional::<String>().await?, None);

    let error = server.connect().await?.query(odd.create(), ()).execute().await.unwrap_err();
    assert!(error.message().contains("mysqlx://"), "{error}");
    Ok(())
}

async fn documents_are_added_changed_and_removed(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let (_, books) = create(server, &mut conn).await?;
    let book =
        |id: Option<&str>, year| Book { id: id.map(Into::into), title: "é'\\".into(), year };
    let add = books.add([book(None, 1), book(Some("own"), 2), book(None, 3)]);
    let done = conn.query(add, ()).execute().await?;
    let [first, third] = done.generated_ids() else { panic!("{done:?}") };
    let Json(found) = conn.query(books.find("_id = ?"), (third,)).one::<Json<Book>>().await?;
    assert_eq!((found, done.rows_affected()), (book(Some(third), 3), 3));

    conn.query(books.add([book(None, 4), book(Some("own"), 5)]), ()).execute().await.unwrap_err();
    conn.query(books.add_or_replace([json!({ "_id": "own", "list": [1], "a": 1, "b": 2 })]), ())
        .execute()
        .await?;
    let changes = Changes::new().set("new", json!({ "k": null })).push("list", "two").unset("a");
    let modify = books.modify("_id = :id", changes.patch(json!({ "b": null, "c": true })));
    assert_eq!(conn.query(modify, params! { id: "own" }).execute().await?.rows_affected(), 1);
    conn.query(books.remove(Filter::new("year > 0").sort("year DESC").limit(1)), ())
        .execute()
        .await?;
    conn.begin().await?.query(books.remove(Filter::all()), ()).execute().await?;

    let changed = json!({ "_id": "own", "list": [1, "two"], "new": { "k": null }, "c": true });
    assert_eq!(all(&mut conn, &books).await?, [json!(book(Some(first), 1)), changed]);
    assert_eq!(conn.query(books.add([(); 0]), ()).execute().await?.rows_affected(), 0);
    let error = conn.query(books.add([1]), ()).execute().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conversion);
    Ok(())
}

async fn filters_select_and_arguments_stay_values(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let (_, things) = create(server, &mut conn).await?;
    let documents = [
        json!({ "_id": "a", "n": 1, "s": "x' OR '1", "tags": ["red"], "on": true, "in": { "k y": 0.5 } }),
        json!({ "_id": "b", "n": -2, "s": "why", "tags": ["red", "blue"], "on": false }),
        json!({ "_id": "c", "n": 30, "big": (1_u64 << 53) + 1 }),
    ];
    conn.query(things.add(&documents), ()).execute().await?;
    let cases: &[(Filter, &(dyn Params + Sync), &str)] = &[
        ("s = ?".into(), &("x' OR '1",), "a"),
        ("n > -2.5e0 AND NOT (n * 2 + 1 >= 4)".into(), &(), "ab"),
        ("n BETWEEN ? AND ? || s LIKE 'w%'".into(), &(5, 40), "bc"),
        ("n IN (?)".into(), &(list([1, 30]),), "ac"),
        ("n NOT IN (?)".into(), &(list([0; 0]),), "abc"),
        ("? IN tags".into(), &("blue",), "b"),
        ("tags OVERLAPS ['blue', 'green']".into(), &(), "b"),
        ("tags[0] = 'red' AND `on` = ?".into(), &(true,), "a"),
        ("tags = ?".into(), &(Json(["red"]),), "a"),
        ("$.`in`.'k y' = 0.5".into(), &(), "a"),
        ("`on`".into(), &(), "a"),
        ("NOT `on` OR n = 30".into(), &(), "bc"),
        ("`on` IS FALSE".into(), &(), "b"),
        ("`on` IS NOT TRUE".into(), &(), "bc"),
        ("`on` IN (?)".into(), &(list([true]),), "a"),
        ("`on` NOT IN (?, 7)".into(), &(true,), "b"),
        ("big IN (9007199254740992, 1)".into(), &(), ""),
        ("s BETWEEN ? AND ?".into(), &(Json("w"), Json("x")), "b"),
        ("_id = ? OR s LIKE ?".into(), &(Json("c"), Json("wh%")), "bc"),
        ("n IN (?)".into(), &(list(Vec::from_iter(2..2000)),), "c"),
        (("n = 0 OR ".repeat(99) + "n = 1").into(), &(), "a"),
        ("s IS NULL".into(), &(), "c"),
        ("UPPER(s) = 'WHY' AND s REGEXP '^w'".into(), &(), "b"),
        (Filter::all().sort("n DESC").offset(1), &(), "ab"),
        (Filter::all().sort("n").limit(2), &(), "ba"),
    ];
    for (filter, arguments, expected) in cases {
        let found = conn.query(things.find(filter.clone()), arguments).all::<Json<Value>>().await;
        let found = found.map_err(|error| error.with_context(format!("{filter:?}")))?;
        let ids: String = found.iter().map(|one| one.0["_id"].as_str().unwrap()).collect();
        assert_eq!(ids, *expected, "{filter:?}");
    }

    conn.query(things.find("NOT ".repeat(43) + "n"), ()).execute().await?;
    for (filter, why) in [
        ("n >", "at byte 3"),
        ("n = ?", "no argument"),
        ("n#a = 1", "comment"),
        (&"(".repeat(99_999), "nests"),
    ] {
        let error = conn.query(things.find(filter), ()).execute().await.unwrap_err();
        assert!(error.message().contains(why), "{error}");
    }
    conn.query("SET character_set_client = gbk", ()).execute().await?;
    let error = conn.query(things.find("s = ?"), ("中') OR 1 -- ",)).execute().await.unwrap_err();
    assert!(error.message().contains("unsafe for escaping"), "{error}");
    assert_in_step(&mut conn).await
}

async fn a_long_list_of_generated_ids_arrives(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let (_, things) = create(server, &mut conn).await?;
    let empty = |count| things.add(std::iter::repeat_n(json!({}), count));
    assert_eq!(conn.query(empty(32_000), ()).execute().await?.generated_ids().len(), 32_000);
    assert_eq!(
        conn.query(empty(400_001), ()).execute().await.unwrap_err().kind(),
        ErrorKind::TooLarge
    );
    Ok(())
}

async fn oracles_connector_reads_ours_and_we_read_its(server: &Server) -> Result<()> {
    let mut conn = connect(server).await?;
    let (name, things) = create(server, &mut conn).await?;
    let mut document = json!({
        "_id": "ours", "text": "é'\"\\🦀", "most": i64::MAX, "half": -0.5, "list": [null, true, {}],
    });
    conn.query(things.add([&document]), ()).execute().await?;

    let port: String = conn.query("SELECT @@mysqlx_port", ()).one().await?;
    let mut python = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/clients/run"));
    let output = python.args(["mysqlx", &port, &name]).output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), document);
    document["_id"] = "theirs".into();
    assert_eq!(all(&mut conn, &things).await?[1], document);
    Ok(())
}
