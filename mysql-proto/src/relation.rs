//! The one query that finds the related rows of many keys.
//!
//! The keys become a numbered table, which is joined to the related one. So it is the server that
//! says which key each row belongs to, under that column's own collation.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use crate::arguments::{Arguments, Params, unsendable};
use crate::row::FromRow;
use crate::value::Value;
use crate::{Error, ErrorKind, Result, quote_identifier};

/// The base of the numbers, each digit of which is a small table.
const BASE: usize = 16;

/// Which rows belong to a key: those of a table whose columns equal it.
///
/// ```
/// use mysql_proto::relation::Relation;
///
/// let posts = Relation::new("posts", ["author_id"]).filter("deleted_at IS NULL", ()).order("id DESC");
/// let tags = Relation::new("tags", ["id"]).through("post_tags", ["post_id"], ["tag_id"]);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Relation {
    table: String,
    columns: Vec<String>,
    through: Option<Through>,
    select: Option<String>,
    filters: String,
    arguments: Arguments,
    order: Option<String>,
}

#[derive(Clone, Debug)]
struct Through {
    table: String,
    keys: Vec<String>,
    targets: Vec<String>,
}

fn owned(names: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    names.into_iter().map(|name| name.as_ref().into()).collect()
}

impl Relation {
    /// The rows of `table` whose `columns` equal the key. Names are quoted.
    pub fn new(table: impl Into<String>, columns: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let (through, select, filters, arguments, order) = Default::default();
        Self {
            table: table.into(),
            columns: owned(columns),
            through,
            select,
            filters,
            arguments,
            order,
        }
    }

    /// Goes by way of a table of pairs, whose columns `keys` equal the key, and whose `targets`
    /// equal this relation's columns.
    pub fn through(
        self,
        table: impl Into<String>,
        keys: impl IntoIterator<Item: AsRef<str>>,
        targets: impl IntoIterator<Item: AsRef<str>>,
    ) -> Self {
        let through = Through { table: table.into(), keys: owned(keys), targets: owned(targets) };
        Self { through: Some(through), ..self }
    }

    /// Keeps only the rows for which this SQL is true, with `arguments` for its `?`s. Filters add up.
    pub fn filter(mut self, sql: &str, arguments: impl Params) -> Self {
        // The SQL may end in a comment.
        _ = write!(self.filters, " AND ({sql}\n)");
        self.arguments.extend((0..arguments.count()).map_while(|index| arguments.at(index)));
        self
    }

    /// Orders each key's rows by this SQL.
    pub fn order(self, sql: impl Into<String>) -> Self {
        Self { order: Some(sql.into()), ..self }
    }

    /// Selects this SQL. Default: all of the table's columns.
    pub fn select(self, sql: impl Into<String>) -> Self {
        Self { select: Some(sql.into()), ..self }
    }

    /// The query for `keys`. Its last column is the position of each row's key.
    #[doc(hidden)]
    pub fn query(&self, keys: &Keys) -> Result<(String, Arguments)> {
        let (keyed, key_columns) = match &self.through {
            Some(through) => (&through.table, &through.keys),
            None => (&self.table, &self.columns),
        };
        if let Some(key) =
            keys.values.iter().find(|key| key.len() != key_columns.len() || key.is_empty())
        {
            let (wanted, given) = (key_columns.len(), key.len());
            return Err(Error::usage(format!(
                "the relation's key has {wanted} column(s), but got {given}"
            )));
        }
        let (table, own) = (quote_identifier(&self.table)?, qualified(keyed, key_columns)?);
        let (keyed, all) = (quote_identifier(keyed)?, format!("{table}.*"));
        let select = self.select.as_ref().unwrap_or(&all);
        let names: Vec<_> = (0..own.len()).map(|at| format!("_key_{at}")).collect();

        // The branch without rows gives the keys the collation of their columns.
        let mut sql = format!("SELECT {select}\n, _key_number FROM (SELECT 0 AS _key_number");
        own.iter().zip(&names).for_each(|(column, name)| _ = write!(sql, ", {column} AS {name}"));
        _ = write!(sql, " FROM {keyed} WHERE FALSE UNION ALL SELECT _n");
        let (count, mut arguments) = (keys.values.len(), Arguments::new());
        for (at, column) in own.iter().enumerate() {
            // MariaDB converts only a constant to a narrower character set. The column is NULL here.
            let put_key = |index: usize, sql: &mut String| match &keys.values[index][at] {
                Value::Text(text) if !text.is_ascii() => _ = write!(sql, "IFNULL({column},?)"),
                _ => sql.push('?'),
            };
            sql += ", ";
            put_choice(0..count, &put_key, &mut sql);
            arguments.extend(keys.values.iter().map(|key| &key[at]));
        }
        _ = write!(
            sql,
            " FROM ({}) _numbers LEFT JOIN {keyed} ON FALSE WHERE _n < {count}) _keys",
            numbers(count)
        );
        _ = write!(sql, " JOIN {keyed} ON {}", equal(&own, &names));
        if let Some(through) = &self.through {
            if through.targets.len() != self.columns.len() || self.columns.is_empty() {
                return Err(Error::usage(
                    "`through` needs one target for each column of the relation",
                ));
            }
            let targets = qualified(&through.table, &through.targets)?;
            _ = write!(
                sql,
                " JOIN {table} ON {}",
                equal(&qualified(&self.table, &self.columns)?, &targets)
            );
        }
        _ = write!(sql, " WHERE TRUE{}", self.filters);
        self.order.iter().for_each(|order| _ = write!(sql, " ORDER BY {order}"));
        arguments.extend((0..).map_while(|index| self.arguments.at(index)));
        Ok((sql, arguments))
    }
}

fn qualified(table: &str, columns: &[String]) -> Result<Vec<String>> {
    let table = quote_identifier(table)?;
    columns.iter().map(|column| Ok(format!("{table}.{}", quote_identifier(column)?))).collect()
}

fn equal(left: &[String], right: &[String]) -> String {
    Vec::from_iter(left.iter().zip(right).map(|(a, b)| format!("{a} = {b}"))).join(" AND ")
}

/// The key numbered `_n`, by halving. Servers take quadratic time over a `UNION` of one row each.
fn put_choice(range: Range<usize>, put_key: &impl Fn(usize, &mut String), sql: &mut String) {
    if range.len() <= 1 {
        return put_key(range.start, sql);
    }
    let middle = range.start.midpoint(range.end);
    _ = write!(sql, "IF(_n<{middle},");
    put_choice(range.start..middle, put_key, sql);
    sql.push(',');
    put_choice(middle..range.end, put_key, sql);
    sql.push(')');
}

/// A query for the numbers `_n` from 0 to below `count`, and a few more.
fn numbers(count: usize) -> String {
    let (mut terms, mut tables, mut weight) = (Vec::new(), Vec::new(), 1);
    while tables.is_empty() || weight < count {
        let digits = (0..BASE.min(count.div_ceil(weight)))
            .map(|digit| format!("SELECT {} d", digit * weight));
        tables.push(format!("({}) d{weight}", Vec::from_iter(digits).join(" UNION ALL ")));
        terms.push(format!("d{weight}.d"));
        weight *= BASE;
    }
    format!("SELECT {} _n FROM {}", terms.join(" + "), tables.join(", "))
}

/// The distinct keys of some parents.
#[derive(Debug, Default)]
pub struct Keys {
    values: Vec<Vec<Value<'static>>>,
    positions: HashMap<String, usize>,
    /// The parents that have each.
    pub parents: Vec<Vec<usize>>,
}

impl Keys {
    /// A key with a NULL in it equals nothing, and is left out.
    pub fn add(&mut self, parent: usize, key: &impl Params) -> Result<()> {
        let value = |index| {
            let value = key.at(index).and_then(|argument| argument.value());
            let value = value.ok_or_else(|| Error::usage("a key is made of plain values"))?;
            value.map(Value::into_owned).map_err(|why| unsendable(index + 1, why))
        };
        let values = (0..key.count()).map(value).collect::<Result<Vec<_>>>()?;
        if values.contains(&Value::Null) {
            return Ok(());
        }
        let position = *self.positions.entry(format!("{values:?}")).or_insert(self.values.len());
        if position == self.values.len() {
            self.values.push(values);
            self.parents.push(Vec::new());
        }
        self.parents[position].push(parent);
        Ok(())
    }
}

/// A field that a [`Relation`] can fill: a `Vec` of rows, or an `Option` of one.
pub trait Related: Default + Send + Sealed {
    #[doc(hidden)]
    fn add(&mut self, row: &crate::row::Row<'_>) -> Result<()>;
}

#[doc(hidden)]
pub trait Sealed {}

impl<T> Sealed for Vec<T> {}
impl<T> Sealed for Option<T> {}

impl<T: for<'r> FromRow<'r> + Send> Related for Vec<T> {
    fn add(&mut self, row: &crate::row::Row<'_>) -> Result<()> {
        row.decode().map(|value| self.push(value))
    }
}

impl<T: for<'r> FromRow<'r> + Send> Related for Option<T> {
    fn add(&mut self, row: &crate::row::Row<'_>) -> Result<()> {
        match self.replace(row.decode()?) {
            Some(_) => {
                Err(Error::new(ErrorKind::TooManyRows, "a key has several rows; fill a Vec"))
            }
            None => Ok(()),
        }
    }
}
