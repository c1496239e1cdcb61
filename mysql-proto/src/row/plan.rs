//! Matches a derived struct's fields to a result's columns, once for each result.

use std::any::type_name;
use std::sync::OnceLock;

use super::shape::Field;
use super::{Columns, Row};
use crate::{Error, ErrorKind, Result};

/// The slot of a field with a default, when the result has no column for it.
pub const ABSENT: usize = usize::MAX;

type Claim = fn(&mut Planner<'_>) -> Result<()>;

/// A struct that is read by column names. Each field that is read has a slot, which holds the
/// position of its column.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be nested in a row",
    note = "derive `FromRow` for it"
)]
pub trait Fields<'a>: Sized {
    /// How many slots it has, those of nested structs included.
    const WIDTH: usize;
    /// Whether a column without a field is an error.
    const IS_STRICT: bool;
    /// What `claim` does, as data. It is empty without the feature `checked`.
    const FIELDS: &'static [Field] = &[];
    /// Whether its columns may all be NULL.
    const IS_OPTIONAL: bool = false;

    /// Claims each slot in turn.
    fn claim(plan: &mut Planner<'_>) -> Result<()>;

    /// Reads the fields. `slots` starts with this struct's.
    fn read(row: &Row<'a>, slots: &[usize]) -> Result<Self>;

    /// Adds its columns to `record`, with NULL in each if there is no `value`.
    #[cfg(feature = "server")]
    fn write(value: Option<&Self>, record: &mut super::record::Record);
}

/// The other side of an outer join.
impl<'a, T: Fields<'a>> Fields<'a> for Option<T> {
    const WIDTH: usize = T::WIDTH;
    const IS_STRICT: bool = T::IS_STRICT;
    const FIELDS: &'static [Field] = T::FIELDS;
    const IS_OPTIONAL: bool = true;

    fn claim(plan: &mut Planner<'_>) -> Result<()> {
        T::claim(plan)
    }

    #[inline]
    fn read(row: &Row<'a>, slots: &[usize]) -> Result<Self> {
        let is_null = |&slot: &usize| row.value(slot).is_none_or(|value| value.is_null());
        match slots.iter().take(T::WIDTH).all(is_null) {
            true => Ok(None),
            false => T::read(row, slots).map(Some),
        }
    }

    #[cfg(feature = "server")]
    fn write(value: Option<&Self>, record: &mut super::record::Record) {
        T::write(value.and_then(Self::as_ref), record);
    }
}

/// Reads a row as a derived struct.
#[inline(always)]
pub fn by_name<'a, T: Fields<'a>>(row: &Row<'a>) -> Result<T> {
    let key = Key(T::claim as Claim as usize, T::IS_STRICT.into());
    let slots = match row.columns.plans().0.get() {
        Some(plan) if plan.key == key => &plan.slots,
        _ => find_or_make(row.columns, key, &T::claim, T::IS_STRICT, type_name::<T>())?,
    };
    T::read(row, slots)
}

/// The position of each of these columns.
#[cfg(feature = "checked")]
#[inline]
pub fn slots_of<'a>(row: &Row<'a>, names: &'static [&'static str]) -> Result<&'a [usize]> {
    let key = Key(names.as_ptr().addr(), names.len());
    match row.columns.plans().0.get() {
        Some(plan) if plan.key == key => Ok(&plan.slots),
        _ => {
            let claim =
                |plan: &mut Planner<'_>| names.iter().try_for_each(|name| plan.column(name, false));
            find_or_make(row.columns, key, &claim, false, "it was described")
        }
    }
}

/// The plans that have been made for a result's columns. There is rarely more than one.
#[derive(Default)]
pub(super) struct Plans(OnceLock<Box<Plan>>);

struct Plan {
    key: Key,
    slots: Box<[usize]>,
    others: Plans,
}

/// The address of a function and its strictness, or that of a list of names and its length. Those
/// with one address do the same, so a plan never serves the wrong type.
#[derive(Clone, Copy, PartialEq)]
struct Key(usize, usize);

type AnyClaim<'f> = &'f dyn Fn(&mut Planner<'_>) -> Result<()>;

#[inline(never)]
fn find_or_make<'c>(
    columns: &'c Columns,
    key: Key,
    claim: AnyClaim<'_>,
    is_strict: bool,
    rust_type: &str,
) -> Result<&'c [usize]> {
    let mut plans = columns.plans();
    loop {
        match plans.0.get() {
            Some(plan) if plan.key == key => return Ok(&plan.slots),
            Some(plan) => plans = &plan.others,
            None => {
                let slots = Planner::run(columns, claim, is_strict).map_err(|why| {
                    let rust_type = super::type_name::short(rust_type);
                    why.with_context(format_args!("the row cannot be read as {rust_type}"))
                })?;
                // If another thread was first, the next turn of the loop looks at its plan.
                _ = plans.0.set(Box::new(Plan { key, slots, others: Plans::default() }));
            }
        }
    }
}

/// Finds the column for each slot.
#[derive(Debug)]
pub struct Planner<'c> {
    columns: &'c Columns,
    slots: Vec<usize>,
    prefix: String,
    /// Empty for any table.
    table: &'static str,
    /// The tables that nested structs have claimed, whose columns other fields take last.
    claimed_tables: Vec<&'static str>,
    is_survey: bool,
}

impl<'c> Planner<'c> {
    fn run(columns: &'c Columns, claim: AnyClaim<'_>, is_strict: bool) -> Result<Box<[usize]>> {
        columns.ensure_named()?;
        let (slots, prefix, claimed_tables) = Default::default();
        let mut planner =
            Self { columns, slots, prefix, table: "", claimed_tables, is_survey: true };
        claim(&mut planner)?;
        planner.is_survey = false;
        claim(&mut planner)?;
        match (0..columns.len()).find(|at| is_strict && !planner.slots.contains(at)) {
            Some(unused) => Err(unfit(format!("no field takes `{}`", columns[unused].name()))),
            None => Ok(planner.slots.into()),
        }
    }

    /// Claims the slot of a field.
    pub fn column(&mut self, name: &str, has_default: bool) -> Result<()> {
        if self.is_survey {
            return Ok(());
        }
        let (columns, table, name) = (self.columns, self.table, format!("{}{name}", self.prefix));
        let is_in = |table: &str, at: usize| columns[at].table().eq_ignore_ascii_case(table);
        let called = |name_of: fn(&str) -> &str| -> Vec<_> {
            (0..columns.len())
                .filter(|&at| name_of(columns[at].name()).eq_ignore_ascii_case(&name))
                .filter(|&at| table.is_empty() || is_in(table, at))
                .collect()
        };
        let mut matches = called(|name| name);
        if matches.is_empty() {
            matches = called(without_override);
        }
        if table.is_empty() {
            matches.retain(|&at| !self.claimed_tables.iter().any(|table| is_in(table, at)));
        }
        let label =
            if table.is_empty() { format!("`{name}`") } else { format!("`{table}`.`{name}`") };
        self.slots.push(match matches[..] {
            [only] => only,
            [] if has_default => ABSENT,
            [] => return Err(unfit(format!("no column is called {label}; {}", columns.list()))),
            _ => {
                return Err(unfit(format!(
                    "several columns are called {label}; give them aliases, or nest a struct by \
                     its `table`"
                )));
            }
        });
        Ok(())
    }

    /// Claims the slots of a nested struct. An empty `table` keeps the outer struct's.
    pub fn nested(&mut self, prefix: &str, table: &'static str, claim: Claim) -> Result<()> {
        let (outer_prefix, outer_table) = (self.prefix.len(), self.table);
        self.prefix.push_str(prefix);
        if !table.is_empty() {
            self.table = table;
            self.claimed_tables.push(table);
        }
        claim(self)?;
        self.prefix.truncate(outer_prefix);
        self.table = outer_table;
        Ok(())
    }
}

/// A checked query says more of a column in its alias, as in `id!` or `id: UserId`.
fn without_override(alias: &str) -> &str {
    alias.split(['!', '?', ':']).next().unwrap_or(alias).trim_end()
}

fn unfit(message: String) -> Error {
    Error::new(ErrorKind::Conversion, message)
}
