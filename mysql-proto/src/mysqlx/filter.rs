//! Which documents an operation is about.

use std::fmt;

use super::expression::Parser;
use super::message::crud::{Expr, Limit, Order};
use crate::Result;
use crate::bind::Arguments;

/// Which documents an operation is for. A condition as text converts into one.
#[derive(Clone)]
#[must_use]
pub struct Filter {
    condition: Option<String>,
    sort: Option<String>,
    limit: Option<u64>,
    offset: u64,
}

/// A filter with its arguments in place.
pub(super) struct Bound {
    pub(super) condition: Option<Expr>,
    pub(super) order: Vec<Order>,
    pub(super) limit: Option<Limit>,
}

impl Filter {
    /// Those that meet a condition, such as `age >= ? AND address.city IN (:cities)`.
    pub fn new(condition: impl Into<String>) -> Self {
        Self { condition: Some(condition.into()), ..Self::all() }
    }

    /// Every document.
    pub fn all() -> Self {
        Self { condition: None, sort: None, limit: None, offset: 0 }
    }

    /// Their order, such as `age DESC, name`.
    pub fn sort(self, keys: impl Into<String>) -> Self {
        Self { sort: Some(keys.into()), ..self }
    }

    /// At most this many.
    pub fn limit(self, count: u64) -> Self {
        Self { limit: Some(count), ..self }
    }

    /// Passes over this many first. Only `find` can.
    pub fn offset(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    pub(super) fn bind(&self, arguments: &mut Arguments<'_>) -> Result<Bound> {
        let condition = self.condition.as_deref();
        let condition = condition.map(|text| Parser::new(text, "filter", arguments).condition());
        let order = self.sort.as_deref().map(|text| Parser::new(text, "order", arguments).order());
        let count = self.limit.or((self.offset > 0).then_some(u64::MAX));
        Ok(Bound {
            condition: condition.transpose()?,
            order: order.transpose()?.unwrap_or_default(),
            limit: count.map(|count| Limit { count, offset: self.offset }),
        })
    }
}

impl<S: Into<String>> From<S> for Filter {
    fn from(condition: S) -> Self {
        Self::new(condition)
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.condition.as_deref().map(crate::redact)).finish()
    }
}
