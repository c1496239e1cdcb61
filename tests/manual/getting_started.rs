use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use mysql_tokio::{Error, ErrorClass, FromRow, Params, Pool};
use serde::{Deserialize, Serialize};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").map_err(|_| "set DATABASE_URL")?;
    let pool = Pool::new(url)?;
    pool.get().await?.ping().await?;

    let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
    Ok(axum::serve(listener, routes(pool)).await?)
}

#[derive(Debug, FromRow, PartialEq, Serialize)]
struct Account {
    id: u64,
    owner: String,
    cents: i64,
}

async fn find_account(pool: &Pool, id: u64) -> Result<Account, BankError> {
    let account = pool.query("SELECT * FROM accounts WHERE id = ?", (id,)).optional().await?;
    account.ok_or(BankError::NoSuchAccount)
}

#[derive(Debug)]
enum BankError {
    NoSuchAccount,
    OwnerExists,
    TooLittleMoney,
    Database(Error),
}

impl From<Error> for BankError {
    fn from(error: Error) -> Self {
        match error.class() {
            Some(ErrorClass::DuplicateKey) => Self::OwnerExists,
            _ => Self::Database(error),
        }
    }
}

#[derive(Deserialize, Params)]
struct NewAccount {
    owner: String,
    cents: u32,
}

async fn open_account(pool: &Pool, new: NewAccount) -> Result<Account, BankError> {
    let insert = "INSERT INTO accounts (owner, cents) VALUES (:owner, :cents)";
    let done = pool.query(insert, &new).execute().await?;
    let id = done.last_insert_id().expect("the id is AUTO_INCREMENT");
    Ok(Account { id, owner: new.owner, cents: new.cents.into() })
}

#[derive(Deserialize, Params)]
struct Transfer {
    from: u64,
    to: u64,
    cents: std::num::NonZero<u32>,
}

const BALANCE: &str = "SELECT cents FROM accounts WHERE id = :from FOR UPDATE";
const DEBIT: &str = "UPDATE accounts SET cents = cents - :cents WHERE id = :from";
const CREDIT: &str = "UPDATE accounts SET cents = cents + :cents WHERE id = :to";

async fn send_money(pool: &Pool, transfer: &Transfer) -> Result<(), BankError> {
    let mut tx = pool.begin().await?;
    let balance: Option<i64> = tx.query(BALANCE, transfer).optional().await?;
    if balance.ok_or(BankError::NoSuchAccount)? < transfer.cents.get().into() {
        return Err(BankError::TooLittleMoney);
    }
    tx.query(DEBIT, transfer).execute().await?;
    if tx.query(CREDIT, transfer).execute().await?.rows_affected() == 0 {
        return Err(BankError::NoSuchAccount);
    }
    Ok(tx.commit().await?)
}

fn routes(pool: Pool) -> Router {
    let show = async |State(pool), Path(id)| find_account(&pool, id).await.map(Json);
    let open = async |State(pool), Json(new)| open_account(&pool, new).await.map(Json);
    let send = async |State(pool), Json(transfer)| send_money(&pool, &transfer).await;
    Router::new()
        .route("/accounts", post(open))
        .route("/accounts/{id}", get(show))
        .route("/transfers", post(send))
        .with_state(pool)
}

impl IntoResponse for BankError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::NoSuchAccount => StatusCode::NOT_FOUND,
            Self::OwnerExists | Self::TooLittleMoney => StatusCode::CONFLICT,
            Self::Database(error) => {
                eprintln!("database: {error}");
                StatusCode::INTERNAL_SERVER_ERROR
            }
        };
        status.into_response()
    }
}

#[cfg(test)]
mod tests {
    use mysql_tokio::server::Mock;
    use mysql_tokio::{Done, Result};

    use super::*;

    #[tokio::test]
    async fn finds_an_account() -> Result<()> {
        let mock = Mock::start()?;
        let ada = Account { id: 1, owner: "Ada".into(), cents: 500 };
        mock.expect("SELECT * FROM accounts WHERE id = ?").with((1,)).structs([&ada]);

        let found = find_account(&Pool::new(mock.url())?, 1).await;
        assert_eq!(found.unwrap(), ada);
        mock.verify()
    }

    #[tokio::test]
    async fn an_owner_has_only_one_account() -> Result<()> {
        let mock = Mock::start()?;
        mock.expect("INSERT INTO accounts (owner, cents) VALUES (:owner, :cents)")
            .error(Error::server(1062, "23000", "Duplicate entry 'Ada' for key 'owner'"));

        let new = NewAccount { owner: "Ada".into(), cents: 0 };
        let opened = open_account(&Pool::new(mock.url())?, new).await;
        assert!(matches!(opened, Err(BankError::OwnerExists)));
        mock.verify()
    }

    #[tokio::test]
    async fn money_sent_to_nobody_stays() -> Result<()> {
        let mock = Mock::start()?;
        let transfer = Transfer { from: 1, to: 9, cents: 100.try_into().unwrap() };
        mock.expect("BEGIN").ok();
        mock.expect(BALANCE).with(&transfer).rows(["cents"], [(500,)]);
        mock.expect(DEBIT).with(&transfer).done(Done::new(1));
        mock.expect(CREDIT).with(&transfer).done(Done::new(0));
        mock.expect("ROLLBACK").ok();

        let pool = Pool::new(mock.url())?;
        assert!(matches!(send_money(&pool, &transfer).await, Err(BankError::NoSuchAccount)));
        pool.close().await; // waits for the rollback, which ends in the background
        mock.verify()
    }
}
