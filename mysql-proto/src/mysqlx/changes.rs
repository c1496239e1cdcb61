//! Edits to documents.

use std::fmt;

use serde::Serialize;

use super::expression::Parser;
use super::message::crud::{Change, Expr, Path};
use super::message::data::Scalar;
use crate::bind::Arguments;
use crate::{Error, ErrorKind, Result};

/// What a [`modify`](super::Collection::modify) does to each document, in order. A path is written
/// as in a filter: `address.lines[0]`.
#[derive(Clone)]
#[must_use]
pub struct Changes(pub(super) Result<Vec<Edit>>);

#[derive(Clone)]
pub(super) struct Edit {
    kind: u32,
    path: Option<String>,
    json: Option<String>,
}

impl Changes {
    /// None so far.
    pub fn new() -> Self {
        Self(Ok(Vec::new()))
    }

    /// Adds or replaces a value. If the object or array around it is missing, nothing happens.
    pub fn set(self, path: &str, value: impl Serialize) -> Self {
        self.and(Change::SET, Some(path), Some(value))
    }

    /// Removes a value.
    pub fn unset(self, path: &str) -> Self {
        self.and(Change::REMOVE, Some(path), None::<()>)
    }

    /// Appends a value to an array. If that is missing, nothing happens.
    pub fn push(self, path: &str, value: impl Serialize) -> Self {
        self.and(Change::APPEND, Some(path), Some(value))
    }

    /// Merges an object into the document, as RFC 7396 does: a null removes its field.
    pub fn patch(self, object: impl Serialize) -> Self {
        self.and(Change::PATCH, None, Some(object))
    }

    fn and(self, kind: u32, path: Option<&str>, value: Option<impl Serialize>) -> Self {
        Self(self.0.and_then(|mut edits| {
            let unfit = Error::new(ErrorKind::Conversion, "a change cannot be sent");
            let json = match value.map(|value| serde_json::to_string(&value)).transpose() {
                Err(why) => return Err(unfit.with_source(why)),
                Ok(Some(json)) if path.is_none() && !json.starts_with('{') => {
                    return Err(unfit.with_source("a patch must be a JSON object"));
                }
                Ok(json) => json,
            };
            edits.push(Edit { kind, path: path.map(str::to_owned), json });
            Ok(edits)
        }))
    }
}

impl Edit {
    pub(super) fn to_message(&self) -> Result<Change> {
        let path = match &self.path {
            Some(text) => Parser::new(text, "path", &mut Arguments::new(&())).lone_path()?,
            None => Path::default(),
        };
        let value = self.json.as_deref().map(|json| Expr::literal(Scalar::json(json)));
        Ok(Change { path, kind: self.kind, value })
    }
}

impl Default for Changes {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Changes {
    // Values may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().flatten().map(|edit| &edit.path)).finish()
    }
}
