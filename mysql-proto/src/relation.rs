//! The one query that finds the related rows of many keys.
//!
//! The keys become a numbered table, which is joined to the related one. So it is the server that
//! says which key each row belongs to, under that column's own collation.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use crate::arguments::{Arguments, Params, unsendable};
use crate::bind::is_long_number;
use crate::row::FromRow;
use crate::sql::lexer::{Lexer, Token};
use crate::sql::phrase::{Tokens, after, enclosed};
use crate::sql::{Escapes, count_placeholders};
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
    database: Option<String>,
    columns: Vec<String>,
    through: Option<Through>,
    select: Option<String>,
    /// The SQL of each, and how many of the arguments are its own.
    filters: Vec<(String, usize)>,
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
            database: None,
            columns: owned(columns),
            through,
            select,
            filters,
            arguments,
            order,
        }
    }

    /// The database of its tables, if that is not the default one.
    pub fn database(self, name: impl Into<String>) -> Self {
        Self { database: Some(name.into()), ..self }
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
        self.filters.push((sql.into(), arguments.count()));
        self.arguments.extend((0..arguments.count()).map_while(|index| arguments.at(index)));
        self
    }

    /// Orders each key's rows by this SQL.
    pub fn order(self, sql: impl Into<String>) -> Self {
        Self { order: Some(sql.into()), ..self }
    }

    /// Selects this SQL. Default: all of the table's columns. An aggregate, such as `COUNT(*)`, gives
    /// one row for each key that has any.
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
        self.ensure_parts_stand_alone()?;
        let (alias, own) = (quote_identifier(keyed)?, qualified(keyed, key_columns)?);
        let (table, keyed) = (self.in_database(&self.table)?, self.in_database(keyed)?);
        let select = self.select.as_deref().unwrap_or("*").trim_start();
        // A bare `*` would take in the keys' columns too.
        let select = if select.starts_with('*') { &format!("{table}.{select}") } else { select };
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
        _ = write!(sql, " FROM ({}) _numbers", numbers(count));
        if keys
            .values
            .iter()
            .flatten()
            .any(|value| matches!(value, Value::Text(text) if !text.is_ascii()))
        {
            // With `ON FALSE`, most servers would read the table once for each key.
            _ = write!(
                sql,
                " LEFT JOIN (SELECT {} FROM {keyed} LIMIT 0) {alias} ON TRUE",
                own.join(", ")
            );
        }
        _ = write!(sql, " WHERE _n < {count}) _keys JOIN {keyed} ON {}", equal(&own, &names));
        for (at, (column, name)) in own.iter().zip(&names).enumerate() {
            // Text and a number are compared as floats, which would take in the neighbours.
            if keys.values.iter().any(|key| is_long_number(&key[at])) {
                _ = write!(
                    sql,
                    " AND CAST({column} AS DECIMAL(65,30)) = CAST({name} AS DECIMAL(65,30))"
                );
            }
        }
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
        sql += " WHERE TRUE";
        // The SQL may end in a comment.
        self.filters.iter().for_each(|(filter, _)| _ = write!(sql, " AND ({filter}\n)"));
        if has_aggregate(&tokens(select)) {
            sql += " GROUP BY _key_number";
        }
        self.order.iter().for_each(|order| _ = write!(sql, " ORDER BY {order}"));
        arguments.extend((0..).map_while(|index| self.arguments.at(index)));
        Ok((sql, arguments))
    }

    fn in_database(&self, table: &str) -> Result<String> {
        let names = self.database.as_deref().into_iter().chain([table]).map(quote_identifier);
        Ok(names.collect::<Result<Vec<_>>>()?.join("."))
    }

    /// Refuses what would mean something else among the other parts of the query.
    fn ensure_parts_stand_alone(&self) -> Result<()> {
        for (filter, given) in &self.filters {
            let counts =
                [Escapes::Backslash, Escapes::None].map(|it| count_placeholders(filter, it));
            if !counts.contains(given) {
                let message = format!("a filter takes {} argument(s), but got {given}", counts[0]);
                return Err(Error::usage(message));
            }
        }
        let order = tokens(self.order.as_deref().unwrap_or_default());
        if outside_subqueries(&order).any(|rest| rest[0].is_any(&["LIMIT", "FETCH"])) {
            return Err(Error::usage(
                "a limit in `order` would count the rows of all keys together",
            ));
        }
        Ok(())
    }
}

fn tokens(sql: &str) -> Vec<Token<'_>> {
    Lexer::new(sql, Escapes::Backslash).collect()
}

/// Each token that is in no subquery, with all that follow it.
fn outside_subqueries(mut rest: Tokens<'_>) -> impl Iterator<Item = Tokens<'_>> {
    std::iter::from_fn(move || {
        while after(rest, &["(", "SELECT"]).or(after(rest, &["(", "WITH"])).is_some() {
            rest = enclosed(rest)?.1;
        }
        let next = rest.get(1..)?;
        Some(std::mem::replace(&mut rest, next))
    })
}

fn has_aggregate(select: Tokens<'_>) -> bool {
    const AGGREGATES: &str = "AVG BIT_AND BIT_OR BIT_XOR COUNT GROUP_CONCAT JSON_ARRAYAGG JSON_OBJECTAGG MAX \
                              MIN STD STDDEV STDDEV_POP STDDEV_SAMP SUM VARIANCE VAR_POP VAR_SAMP";
    outside_subqueries(select).any(|rest| {
        AGGREGATES.split(' ').any(|name| after(rest, &[name, "("]).is_some())
            && enclosed(&rest[1..]).is_some_and(|(_, next)| after(next, &["OVER"]).is_none())
    })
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
