//! The driver's errors as Diesel's.

use std::error::Error as _;
use std::iter::successors;

use diesel::mysql_like::MysqlLikeBackend;
use diesel::result::{
    ConnectionError, DatabaseErrorInformation, DatabaseErrorKind, Error as QueryError, SqlState,
};
use mysql_driver::{Error, ErrorKind};

pub(crate) fn of_query<DB: MysqlLikeBackend>(error: Error) -> QueryError {
    let kind = match (error.code(), error.kind()) {
        (Some(code), _) => DB::map_error_number(code.into()),
        (_, ErrorKind::Usage) => return QueryError::QueryBuilderError(error.into()),
        (_, ErrorKind::Conversion) => return QueryError::SerializationError(error.into()),
        _ => DatabaseErrorKind::Unknown,
    };
    let sqlstate = error.sqlstate().and_then(|state| state.parse().ok());
    QueryError::DatabaseError(kind, Box::new(Information { message: message(&error), sqlstate }))
}

pub(crate) fn of_connection(error: Error) -> ConnectionError {
    match error.kind() {
        ErrorKind::Config => ConnectionError::InvalidConnectionUrl(message(&error)),
        _ => ConnectionError::BadConnection(message(&error)),
    }
}

/// Diesel's errors have no source, so the causes join the message.
fn message(error: &Error) -> String {
    let causes = successors(error.source(), |&cause| cause.source());
    causes.map(ToString::to_string).fold(error.message().into(), |message, cause| {
        if message.contains(&cause) { message } else { format!("{message}: {cause}") }
    })
}

struct Information {
    message: String,
    sqlstate: Option<SqlState>,
}

impl DatabaseErrorInformation for Information {
    fn message(&self) -> &str {
        &self.message
    }

    fn sqlstate(&self) -> Option<SqlState> {
        self.sqlstate
    }

    fn details(&self) -> Option<&str> {
        None
    }

    fn hint(&self) -> Option<&str> {
        None
    }

    fn table_name(&self) -> Option<&str> {
        None
    }

    fn column_name(&self) -> Option<&str> {
        None
    }

    fn constraint_name(&self) -> Option<&str> {
        None
    }

    fn statement_position(&self) -> Option<i32> {
        None
    }
}
