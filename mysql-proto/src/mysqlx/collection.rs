//! A collection, and the operations that it offers.

use serde::Serialize;

use super::operation::{Action, Operation};
use super::{Changes, Filter};
use crate::{Error, ErrorKind, Result};

/// With many more, the list of their ids would exceed the limit on a statement's notices.
const MAX_ADDED: usize = 400_000;

/// The name of a collection. Its methods describe operations, which run as queries.
///
/// ```
/// use mysql_proto::mysqlx::{Changes, Collection, Filter};
///
/// let books = Collection::new("books");
/// let newest = books.find(Filter::new("year > ?").sort("year DESC").limit(10));
/// let lend = books.modify("_id = :id", Changes::new().set("is_lent", true));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Collection {
    pub(super) name: String,
    pub(super) database: Option<String>,
}

impl Collection {
    /// A collection in the default database.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), database: None }
    }

    /// Its database, if that is not the default one.
    pub fn database(self, name: impl Into<String>) -> Self {
        Self { database: Some(name.into()), ..self }
    }

    /// Lists the collections in a database, or in the default one. Each row is a name.
    pub fn list(database: Option<&str>) -> Operation {
        Self { database: database.map(str::to_owned), ..Self::default() }.with(Ok(Action::List))
    }

    /// Creates it. It is an error if it exists.
    pub fn create(&self) -> Operation {
        self.with(Ok(Action::Create { may_exist: false }))
    }

    /// Creates it, unless it exists.
    pub fn ensure(&self) -> Operation {
        self.with(Ok(Action::Create { may_exist: true }))
    }

    /// Drops it. It is an error if it does not exist.
    pub fn drop(&self) -> Operation {
        self.with(Ok(Action::Drop))
    }

    /// Adds documents, all or none. Each whose `_id` is missing or null gets one of the
    /// [`generated_ids`](crate::session::Done::generated_ids).
    pub fn add(&self, documents: impl IntoIterator<Item: Serialize>) -> Operation {
        self.with(written(documents).map(|documents| Action::Add { documents, replaces: false }))
    }

    /// Like [`add`](Self::add), but a document replaces any that has its `_id`.
    pub fn add_or_replace(&self, documents: impl IntoIterator<Item: Serialize>) -> Operation {
        self.with(written(documents).map(|documents| Action::Add { documents, replaces: true }))
    }

    /// Finds documents. Each is a row of one column, to be read as [`Json`](crate::value::Json).
    pub fn find(&self, filter: impl Into<Filter>) -> Operation {
        self.with(Ok(Action::Find(filter.into())))
    }

    /// Changes documents in place.
    pub fn modify(&self, filter: impl Into<Filter>, changes: Changes) -> Operation {
        self.with(changes.0.map(|changes| Action::Modify(filter.into(), changes)))
    }

    /// Removes documents.
    pub fn remove(&self, filter: impl Into<Filter>) -> Operation {
        self.with(Ok(Action::Remove(filter.into())))
    }

    fn with(&self, action: Result<Action>) -> Operation {
        Operation { collection: self.clone(), action }
    }
}

fn written(documents: impl IntoIterator<Item: Serialize>) -> Result<Vec<String>> {
    let numbered = documents.into_iter().enumerate().map(|(index, document)| {
        if index == MAX_ADDED {
            let message = format!("one operation adds at most {MAX_ADDED} documents");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        write(&document).map_err(|why| {
            Error::new(ErrorKind::Conversion, format!("document {index} cannot be sent"))
                .with_source(why)
        })
    });
    numbered.collect()
}

fn write(document: &impl Serialize) -> Result<String, crate::value::ConversionError> {
    let text = serde_json::to_string(document)?;
    if !text.starts_with('{') {
        return Err("it is not a JSON object".into());
    }
    // That is how an `Option` says that there is no id yet, but the server would take it for one.
    if !text.contains(r#""_id":null"#) {
        return Ok(text);
    }
    let mut members: serde_json::Map<_, _> = serde_json::from_str(&text)?;
    members.retain(|name, value| name != "_id" || !value.is_null());
    Ok(serde_json::to_string(&members)?)
}
