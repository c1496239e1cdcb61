//! A small bank behind HTTP, which uses the pool as an application would.
//!
//! ```sh
//! cargo run --example web_service -- 127.0.0.1:8080 mysql://user:password@localhost/db
//! curl localhost:8080/accounts --json '{"owner": "Ada", "cents": 500}'
//! curl localhost:8080/accounts --json '{"owner": "Bob", "cents": 0}'
//! curl localhost:8080/transfers --json '{"from": 1, "to": 2, "cents": 100}'
//! curl localhost:8080/accounts/1
//! curl 'localhost:8080/accounts?owner=A&min_cents=100&since=2024-01-01T00:00:00Z&after=0&limit=20'
//! curl localhost:8080/metrics
//! ```

use std::collections::BTreeMap;
use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZero;
use std::str::FromStr;
use std::sync::Mutex;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use chrono::{DateTime, Utc};
use mysql_tokio::migrate::{Migrator, migrations};
use mysql_tokio::{
    Arguments, Connection, Error, ErrorClass, ErrorKind, Event, FromRow, Options, Params, Pool,
    Relation, TransactionOptions,
};
use serde::{Deserialize, Deserializer, Serialize, de};

const LARGEST_PAGE: u32 = 100;

#[derive(Deserialize, FromRow, Params, Serialize)]
struct Account {
    #[serde(skip_deserializing)]
    id: u64,
    owner: String,
    cents: u64,
}

/// Each filter is optional. A page starts `after` the last id of the one before it.
#[derive(Deserialize)]
struct Search {
    owner: Option<String>,
    #[serde(default, deserialize_with = "unless_blank")]
    min_cents: Option<u64>,
    #[serde(default, deserialize_with = "unless_blank")]
    since: Option<DateTime<Utc>>,
    after: Option<u64>,
    limit: Option<u32>,
}

/// A form sends its empty fields too.
fn unless_blank<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    field: D,
) -> Result<Option<T>, D::Error> {
    let text = String::deserialize(field)?;
    (!text.is_empty()).then(|| text.parse().map_err(de::Error::custom)).transpose()
}

#[derive(FromRow, Serialize)]
struct Found {
    #[mysql(flatten)]
    #[serde(flatten)]
    account: Account,
    opened: DateTime<Utc>,
    #[mysql(skip)]
    payments: Vec<Payment>,
}

#[derive(FromRow, Serialize)]
struct Payment {
    payee: u64,
    cents: u32,
}

/// What the pool's observer has counted, under the name of each figure.
static TOTALS: Mutex<BTreeMap<String, f64>> = Mutex::new(BTreeMap::new());

fn count(event: &Event<'_>) {
    let add = |name, amount| *TOTALS.lock().unwrap().entry(name).or_default() += amount;
    if let Some((name, took)) = event.metric() {
        add(format!("{name}.seconds.sum"), took.as_secs_f64());
        add(format!("{name}.seconds.count"), 1.0);
    } else if let Event::Retry { .. } = event {
        add("db.client.retries".into(), 1.0);
    }
}

/// In Prometheus's format.
async fn metrics(State(pool): State<Pool>) -> String {
    let now = pool.statistics().metrics().map(|metric| {
        let label = metric.state.map(|state| format!("{{state={state:?}}}")).unwrap_or_default();
        (format!("{}{label}", metric.name), metric.value as f64)
    });
    let all = now.chain(TOTALS.lock().unwrap().clone());
    all.map(|(name, value)| format!("{} {value}\n", name.replace('.', "_"))).collect()
}

#[derive(Deserialize, Params)]
struct Transfer {
    from: u64,
    to: u64,
    cents: NonZero<u32>,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [address, url] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: web_service ADDRESS URL".into());
    };
    let pool = open_database(url.parse()?).await?;

    let routes = Router::new()
        .route("/accounts", post(open_account).get(search))
        .route("/accounts/{id}", get(show_account))
        .route("/transfers", post(transfer))
        .route("/metrics", get(metrics))
        .with_state(pool.clone());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    let interrupted = async { _ = tokio::signal::ctrl_c().await };
    axum::serve(listener, routes).with_graceful_shutdown(interrupted).await?;
    pool.close().await;
    Ok(())
}

async fn open_database(mut options: Options) -> Result<Pool, Error> {
    Migrator::new(&options, migrations!()?)?.up().await?;
    let conn = Connection::connect(&options).await?;
    // On a server whose clocks change with the seasons, local times are no instants.
    if conn.session().utc_offset().is_none() {
        options = options.time_zone("UTC");
    }
    let patience = Duration::from_secs(5);
    Pool::new(options.acquire_timeout(patience).query_timeout(patience).observer(count))
}

async fn search(
    State(pool): State<Pool>,
    Query(search): Query<Search>,
) -> Result<Json<Vec<Found>>, Failure> {
    let mut sql = String::from("SELECT * FROM accounts WHERE id > ?");
    let mut arguments = Arguments::new();
    arguments.push(search.after.unwrap_or(0));
    if let Some(part) = search.owner {
        sql += " AND INSTR(owner, ?)";
        arguments.push(part);
    }
    if let Some(cents) = search.min_cents {
        sql += " AND cents >= ?";
        arguments.push(cents);
    }
    if let Some(since) = search.since {
        sql += " AND opened >= ?";
        arguments.push(since);
    }
    sql += " ORDER BY id LIMIT ?";
    arguments.push(search.limit.unwrap_or(LARGEST_PAGE).min(LARGEST_PAGE));
    let mut found: Vec<Found> = pool.query(sql, arguments).idempotent().all().await?;
    let payments = Relation::new("transfers", ["payer"]).order("id DESC");
    pool.load(&payments, found.iter_mut().map(|one| ((one.account.id,), &mut one.payments)))
        .await?;
    Ok(Json(found))
}

async fn open_account(
    State(pool): State<Pool>,
    Json(account): Json<Account>,
) -> Result<Json<Account>, Failure> {
    let insert = "INSERT INTO accounts (owner, cents) VALUES (:owner, :cents)";
    let done = pool.query(insert, &account).await?;
    Ok(Json(Account { id: done.last_insert_id().unwrap_or_default(), ..account }))
}

async fn show_account(
    State(pool): State<Pool>,
    Path(id): Path<u64>,
) -> Result<Json<Account>, Failure> {
    let account = pool.query("SELECT * FROM accounts WHERE id = ?", (id,)).idempotent();
    account.optional().await?.map(Json).ok_or(Failure(StatusCode::NOT_FOUND, "no such account"))
}

/// The pool tries again by itself until the `COMMIT` has been sent. If the connection is lost after
/// that, the token shows whether the transfer has been made.
async fn transfer(State(pool): State<Pool>, Json(transfer): Json<Transfer>) -> Result<(), Failure> {
    let token = RandomState::new().hash_one(());
    for _ in 0..3 {
        match transfer_once(&pool, &transfer, token).await {
            Err(Failure(StatusCode::SERVICE_UNAVAILABLE, _)) => {}
            outcome => return outcome,
        }
    }
    transfer_once(&pool, &transfer, token).await
}

/// If the client hangs up, axum drops this future, and the transaction rolls back.
async fn transfer_once(pool: &Pool, transfer: &Transfer, token: u64) -> Result<(), Failure> {
    pool.transaction(TransactionOptions::new(), async |tx| {
        let record = "INSERT INTO transfers (token, payer, payee, cents) VALUES (?, ?, ?, ?)";
        match tx.query(record, (token, transfer.from, transfer.to, transfer.cents)).await {
            Err(error) if error.class() == Some(ErrorClass::DuplicateKey) => return Ok(()),
            recorded => recorded?,
        };
        let debit =
            "UPDATE accounts SET cents = cents - :cents WHERE id = :from AND cents >= :cents";
        if tx.query(debit, transfer).execute().await?.rows_affected() == 0 {
            return Err(Failure(StatusCode::CONFLICT, "the payer lacks the funds"));
        }
        let credit = "UPDATE accounts SET cents = cents + :cents WHERE id = :to";
        match tx.query(credit, transfer).execute().await?.rows_affected() {
            0 => Err(Failure(StatusCode::NOT_FOUND, "no such payee")),
            _ => Ok(()),
        }
    })
    .await
}

struct Failure(StatusCode, &'static str);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        eprintln!("database: {error}");
        match (error.class(), error.kind()) {
            (Some(ErrorClass::DuplicateKey), _) => Self(StatusCode::CONFLICT, "the name is taken"),
            (Some(ErrorClass::InvalidValue), _) | (_, ErrorKind::Conversion) => {
                Self(StatusCode::BAD_REQUEST, "a value does not fit")
            }
            (Some(ErrorClass::ConnectionLost), _) | (_, ErrorKind::Timeout) => {
                Self(StatusCode::SERVICE_UNAVAILABLE, "the database is out of reach")
            }
            _ => Self(StatusCode::INTERNAL_SERVER_ERROR, "the database has failed"),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, self.1).into_response()
    }
}

#[cfg(all(test, feature = "servers"))]
mod tests {
    use mysql_tokio::migrate::TestDatabase;

    use super::*;

    #[tokio::test]
    async fn a_transfer_to_nobody_costs_nothing() -> Result<(), Box<dyn std::error::Error>> {
        let ada = "INSERT INTO accounts (id, owner, cents) VALUES (1, 'Ada', 500)";
        for url in std::env::var("MYSQL_TEST_URLS")?.split_whitespace() {
            let db = TestDatabase::create(url, &migrations!()?, &[ada]).await?;
            let order = Transfer { from: 1, to: 2, cents: NonZero::<u32>::MIN };
            let refusal = transfer(State(db.pool().clone()), Json(order)).await.err();
            assert_eq!(refusal.map(|failure| failure.0), Some(StatusCode::NOT_FOUND));
            assert_eq!(db.pool().query("SELECT cents FROM accounts", ()).one::<u64>().await?, 500);
        }
        Ok(())
    }
}
