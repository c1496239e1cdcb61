//! Conversions for the types of uuid.

use std::borrow::Cow;

use uuid::Uuid;
use uuid::fmt::{Hyphenated, Simple};

use crate::column::Class;
use crate::error::refuse;
use crate::value::{Reads, Value};

conversions! {
    Uuid {
        reads: Reads::TEXT.or(Reads::BYTES),
        from: |value| match value.get::<&[u8]>()? {
            bytes if bytes.len() == 16 && !matches!(value.column.class(), Class::Text | Class::ForeignText | Class::Decimal) => {
                Ok(Self::from_slice(bytes)?)
            }
            // The crate's own error quotes the text.
            text => Self::try_parse_ascii(text).map_err(|_| refuse("it is not a UUID")),
        },
        to: |uuid| Ok(Value::Bytes(Cow::Borrowed(uuid.as_bytes()))),
    }
    Hyphenated {
        reads: Reads::TEXT.or(Reads::BYTES),
        from: |value| value.get().map(Uuid::hyphenated),
        to: |uuid| Ok(Value::Text(uuid.to_string().into())),
    }
    Simple {
        reads: Reads::TEXT.or(Reads::BYTES),
        from: |value| value.get().map(Uuid::simple),
        to: |uuid| Ok(Value::Text(uuid.to_string().into())),
    }
}
