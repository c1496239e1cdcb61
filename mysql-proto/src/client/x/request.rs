//! Requests as the X Protocol writes them.

use crate::arguments::{Argument, unsendable};
use crate::client::Session;
use crate::client::request::Request;
use crate::frame::Framer;
use crate::message::Command;
use crate::mysqlx::message::data::{Any, Scalar};
use crate::mysqlx::message::{Execute, Preparable, Prepare, Reset, Statement, to_server};
use crate::value::{ConversionError, Value};
use crate::{Error, Params, Result, quote_identifier, sql};

pub(in crate::client) fn write(
    request: Request<'_>,
    session: &Session,
    framer: &mut Framer,
) -> Result<()> {
    let statement = match request {
        Request::Operation(operation, params) => return operation.write(params, session, framer),
        Request::Prepare { sql, id } => {
            let subject =
                Preparable { kind: Preparable::STATEMENT, statement: Statement::sql(sql) };
            return framer.write_x(to_server::PREPARE, &Prepare { id, subject });
        }
        Request::Execute { id, params, attributes: [], has_cursor: false, has_own_time_zone } => {
            let convert = |index| {
                let converted = argument(params.at(index), session, has_own_time_zone);
                converted.map_err(|why| unsendable(index + 1, why))
            };
            let arguments = (0..params.count()).map(convert).collect::<Result<_>>()?;
            return framer.write_x(to_server::EXECUTE, &Execute { id, arguments });
        }
        Request::Command(Command::CloseStatement(id)) => {
            return framer.write_x(to_server::DEALLOCATE, &Execute { id, arguments: Vec::new() });
        }
        Request::Command(Command::ResetConnection) => {
            return framer.write_x(to_server::RESET, &Reset { stays_logged_in: true });
        }
        Request::Command(Command::Quit) => return framer.write_x(to_server::CLOSE, &()),
        Request::Command(Command::Ping) => Statement::admin("ping", []),
        Request::Command(Command::UseDatabase(name)) => {
            Statement::sql(format!("USE {}", quote_identifier(&String::from_utf8_lossy(name))?))
        }
        Request::Query { sql, attributes: [] } => Statement::sql(sql),
        Request::Bytes { sql, after: "" } => Statement::sql(sql),
        Request::Query { .. } | Request::Execute { has_cursor: false, .. } => {
            return Err(classic_only("query attributes"));
        }
        Request::Execute { .. } => return Err(classic_only("cursors")),
        _ => return Err(classic_only("such commands")),
    };
    framer.write_x(to_server::STATEMENT, &statement)
}

fn classic_only(what: &str) -> Error {
    Error::usage(format!("{what} need the classic protocol; connect with mysql://"))
}

/// Bytes, decimals and times would be bound as strings, and might then be garbled, rounded or
/// compared as text.
pub(in crate::client) fn has_types_for(values: &dyn Params) -> bool {
    let values = (0..values.count()).filter_map(|index| values.at(index));
    !values.into_iter().any(|argument| match argument {
        Argument::Value(value) => {
            use Value::{Bytes, Date, DateTime, Decimal, Instant, Time};
            matches!(
                value.to_value(),
                Ok(Bytes(_) | Decimal(_) | Date(_) | DateTime(_) | Instant(_) | Time(_))
            )
        }
        other => matches!(other, Argument::LongData(_)),
    })
}

/// The server does not say how many parameters a statement has.
pub(in crate::client) fn count_placeholders(sql: &str, session: &Session) -> u16 {
    sql::count_placeholders(sql, session.escapes()).try_into().unwrap_or(u16::MAX)
}

fn argument(
    argument: Option<Argument<'_>>,
    session: &Session,
    has_own_time_zone: bool,
) -> Result<Any, ConversionError> {
    let value = argument.and_then(Argument::value).ok_or("it is not a single value")??;
    value.ensure_sendable()?;
    Ok(match session.localize_for(value, || has_own_time_zone)? {
        Value::Null => Scalar::null().into(),
        Value::Int(number) => number.into(),
        Value::UInt(number) => number.into(),
        Value::Float(number) => number.into(),
        Value::Double(number) => number.into(),
        Value::Text(text) => (&*text).into(),
        _ => return Err("the X Protocol cannot bind its type; send the query as text".into()),
    })
}
