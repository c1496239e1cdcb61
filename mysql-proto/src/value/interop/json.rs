//! Conversions for the types of serde and serde_json.

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::value::to_value::ToDocument;
use crate::value::{ConversionError, FromValue, Reads, ToValue, Value, ValueRef};

/// Reads and sends any serde type as a JSON document.
///
/// `Option<Json<T>>` stands for SQL's `NULL`, and `Json<Option<T>>` for JSON's `null`.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: DeserializeOwned> FromValue<'_> for Json<T> {
    const READS: Reads = Reads::TEXT.or(Reads::BYTES);

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let text: Cow<'_, str> = value.get()?;
        serde_json::from_str(&text).map(Self).map_err(|error| without_content(&error).into())
    }
}

impl<T: Serialize> ToValue for Json<T> {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        self.0.to_document()
    }

    fn is_json(&self) -> bool {
        true
    }
}

impl FromValue<'_> for serde_json::Value {
    const READS: Reads = Json::<Self>::READS;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.get().map(|Json(document)| document)
    }
}

impl ToValue for serde_json::Value {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        self.to_document()
    }

    fn is_json(&self) -> bool {
        true
    }
}

impl<T: Serialize> ToDocument for T {
    fn to_document(&self) -> Result<Value<'static>, ConversionError> {
        Ok(Value::Text(serde_json::to_string(self)?.into()))
    }
}

/// Serde's messages quote the document, which may hold secrets. This keeps what the type said.
fn without_content(error: &serde_json::Error) -> String {
    let message = error.to_string();
    if !error.is_data() {
        return format!("it is not valid JSON: {message}");
    }
    if message.starts_with("missing field `") {
        return message;
    }
    let is_mismatch =
        message.starts_with("invalid type: ") || message.starts_with("invalid value: ");
    match message.rsplit_once(", expected ") {
        Some((_, expected)) if is_mismatch => format!("expected {expected}"),
        _ => format!("the type refuses what is at line {} column {}", error.line(), error.column()),
    }
}
