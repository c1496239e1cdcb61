//! sea-query's statements as [`Sql`].

use mysql_proto::value::{ConversionError, ToValue, Value};
use mysql_proto::{Error, ErrorKind, Result};
use sea_query::{MysqlQueryBuilder, OptionEnum, QueryStatementWriter};

use crate::api::sql::{Parts, Sealed, Sql};

macro_rules! statements {
    ($($statement:ident)*) => {$(
        impl Sql for sea_query::$statement {}

        impl Sealed for sea_query::$statement {
            fn parts(&self) -> Result<Parts<'_>> {
                built(QueryStatementWriter::build(self, MysqlQueryBuilder))
            }
        }
    )*};
}

statements!(SelectStatement InsertStatement UpdateStatement DeleteStatement WithQuery);

fn built((text, values): (String, sea_query::Values)) -> Result<Parts<'static>> {
    let convert = |(index, value): (usize, &sea_query::Value)| {
        convert(value).map(Value::into_owned).map_err(|why| {
            let message = format!("parameter {} cannot be sent", index + 1);
            Error::new(ErrorKind::Conversion, message).with_source(why)
        })
    };
    let arguments = values.iter().enumerate().map(convert).collect::<Result<_>>()?;
    Ok(Parts::new(text.into(), Some(arguments)))
}

fn convert(value: &sea_query::Value) -> Result<Value<'_>, ConversionError> {
    macro_rules! by_variant {
        ($($(#[$gate:meta])? $variant:ident)*) => {
            match value {
                $($(#[$gate])? sea_query::Value::$variant(inner) => inner.to_value(),)*
                sea_query::Value::Enum(OptionEnum::Some(member)) => member.value.to_value(),
                sea_query::Value::Enum(OptionEnum::None(_)) => Ok(Value::Null),
                #[allow(unreachable_patterns, reason = "other crates turn on more variants")]
                _ => Err("turn on this library's feature for the crate that its type is from".into()),
            }
        };
    }
    by_variant! {
        Bool TinyInt SmallInt Int BigInt TinyUnsigned SmallUnsigned Unsigned BigUnsigned
        Float Double String Char Bytes
        #[cfg(feature = "bigdecimal")] BigDecimal
        #[cfg(feature = "chrono")] ChronoDate
        #[cfg(feature = "chrono")] ChronoTime
        #[cfg(feature = "chrono")] ChronoDateTime
        #[cfg(feature = "chrono")] ChronoDateTimeUtc
        #[cfg(feature = "chrono")] ChronoDateTimeLocal
        #[cfg(feature = "chrono")] ChronoDateTimeWithTimeZone
        #[cfg(feature = "json")] Json
        #[cfg(feature = "rust_decimal")] Decimal
        #[cfg(feature = "time")] TimeDate
        #[cfg(feature = "time")] TimeTime
        #[cfg(feature = "time")] TimeDateTime
        #[cfg(feature = "time")] TimeDateTimeWithTimeZone
        #[cfg(feature = "uuid")] Uuid
    }
}
