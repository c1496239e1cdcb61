//! Works out the definition that an `ALTER TABLE` or a `CREATE TABLE` leaves.
//!
//! Clauses do not take effect in their written order. Drops, changes and renames all refer to the
//! old names, at once. Then columns are added and moved, in order and by the new names. Keys come last.

use std::collections::BTreeSet;

use super::definition::{Column, Definition, Role, is_same_name};
use super::keys::{KeyKind, Part};
use super::sets::{NO_SET, Sets};
use super::statement::{Changes, Chosen, NewColumn, Place, Target};
use super::{Dialect, Understood, lower_case};
use crate::binlog::table::{CharacterSet, Declared, Type};

/// Servers allow 4,096.
const MAX_COLUMNS: usize = 4096;

/// A column of the new table, and its position in the old.
type Placed = (Column, Option<usize>);

impl Definition {
    pub(super) fn create(
        changes: &Changes,
        database_set: Option<CharacterSet>,
        dialect: Dialect,
    ) -> Understood<Self> {
        Self { character_set: database_set, ..Self::default() }.alter(
            changes,
            database_set,
            dialect,
        )
    }

    pub(super) fn alter(
        &self,
        changes: &Changes,
        database_set: Option<CharacterSet>,
        dialect: Dialect,
    ) -> Understood<Self> {
        let resolve = |chosen| match chosen {
            Chosen::Named(set) => Some(set),
            Chosen::Inherited => database_set,
        };
        let converts_to = changes.converts_to.map(|to| resolve(to).ok_or(NO_SET)).transpose()?;
        let mut new = Self {
            character_set: changes
                .character_set
                .map_or(converts_to.or(self.character_set), resolve),
            engine: changes.engine.filter(|_| dialect.is_mariadb).unwrap_or(self.engine),
            is_versioned: changes.is_versioned.unwrap_or(self.is_versioned),
            ..Self::default()
        };
        // MariaDB allows both, but then a new column's set depends on how that is written.
        let may_differ = dialect.is_mariadb && changes.columns.is_empty();
        if converts_to.is_some() && converts_to != new.character_set && !may_differ {
            return Err("DDL converts it to one character set, and names another".into());
        }
        let sets = Sets { default: new.character_set, converts_to, dialect };
        let origins: Vec<_>;
        (new.columns, origins) = self.arrange(changes, &sets)?.into_iter().unzip();
        new.check_columns()?;
        if let Some(at) = new.with_role(Role::RowId).filter(|_| changes.shows_row_id) {
            new.columns[at].role = Role::Stored;
        }
        for name in changes.periods.iter().flat_map(|[_, columns @ ..]| columns) {
            let at = new.position(name)?;
            new.columns[at].declared.is_nullable = Some(false);
        }
        // A key goes to the first column that either was its own, or is new and has its old name.
        let successor = |(at, old): (usize, &Column)| {
            new.columns.iter().zip(&origins).position(|(column, origin)| match origin {
                Some(origin) => *origin == at,
                None => is_same_name(&column.declared.name, &old.declared.name),
            })
        };
        let successors: Vec<_> = self.columns.iter().enumerate().map(successor).collect();
        self.check_key_lengths(&new, &successors, &origins)?;
        new.take_keys(self, &successors, changes, dialect)?;
        Ok(new)
    }

    fn arrange(&self, changes: &Changes, sets: &Sets) -> Understood<Vec<Placed>> {
        if changes.columns.len() > MAX_COLUMNS {
            return Err("it has too many columns".into());
        }
        // By their old positions, until every clause has found its column.
        let mut kept = Vec::new();
        for (at, column) in self.columns.iter().enumerate() {
            kept.push(Some((sets.convert(column.clone()), Some(at))));
        }
        let mut is_claimed = vec![false; kept.len()];
        let mut claim = |target: &Target| match self.position(&target.name) {
            Err(_) if target.if_present => Ok(None),
            Ok(at) if std::mem::replace(&mut is_claimed[at], true) => {
                Err(format!("DDL changes the column `{}` twice at once", target.name))
            }
            found => found.map(Some),
        };
        for target in &changes.dropped_columns {
            claim(target)?.into_iter().for_each(|at| kept[at] = None);
        }
        for (target, name) in &changes.renamed_columns {
            if let Some((column, _)) = claim(target)?.and_then(|at| kept[at].as_mut()) {
                column.declared.name.clone_from(name);
            }
        }
        let mut to_place: Vec<(Placed, &Option<Place>)> = Vec::new();
        for (index, new) in changes.columns.iter().enumerate() {
            let name = &new.column.declared.name;
            let is_earlier = |other: &NewColumn| is_same_name(&other.column.declared.name, name);
            let origin = new.replaces.as_ref().map(&mut claim).transpose()?;
            let is_skipped = origin == Some(None)
                || new.if_absent
                    && (self.find(name).is_some()
                        || changes.columns[..index].iter().any(is_earlier));
            if is_skipped && new.has_key {
                return Err(format!("DDL skips the column `{name}`, but perhaps not its key"));
            } else if is_skipped {
                continue;
            }
            let placed = (sets.finish(new)?, origin.flatten());
            if let Some(at) = placed.1 {
                kept[at] = Some(placed.clone());
            }
            if placed.1.is_none() || new.place.is_some() {
                to_place.push((placed, &new.place));
            }
        }
        let mut columns: Vec<_> = kept.into_iter().flatten().collect();
        for (placed, place) in to_place {
            columns.retain(|(_, origin)| origin.is_none() || *origin != placed.1);
            let at = match place {
                None => columns.len(),
                Some(Place::First) => 0,
                Some(Place::After(name)) => {
                    let at =
                        columns.iter().position(|(it, _)| is_same_name(&it.declared.name, name));
                    1 + at
                        .ok_or_else(|| format!("DDL names the column `{name}`, which it lacked"))?
                }
            };
            columns.insert(at, placed);
        }
        // MySQL keeps the key that it has generated in front of even a `FIRST`.
        if sets.dialect.version >= 80030
            && self.has_generated_key()
            && let Some(at) = columns.iter().position(|&(_, origin)| origin == Some(0))
        {
            columns[..=at].rotate_right(1);
        }
        Ok(columns)
    }

    /// A key may keep its old length in bytes, and so become a prefix, if a column of it is replaced
    /// or stops being an `ENUM` or a `SET`. That matters only if it could be the primary key.
    fn check_key_lengths(
        &self,
        new: &Self,
        successors: &[Option<usize>],
        origins: &[Option<usize>],
    ) -> Understood<()> {
        if self.keys.iter().any(|key| key.kind == KeyKind::Primary) {
            return Ok(());
        }
        for part in self.keys.iter().filter(|key| key.is_unique()).flat_map(|key| &key.parts) {
            let Some(at) = successors[part.column] else { continue };
            let (old, new) = (&self.columns[part.column].declared, &new.columns[at].declared);
            if (origins[at].is_none() || old.sql_type.has_members())
                && matches!(new.sql_type, Type::Char(_) | Type::VarChar(_) | Type::Text(_))
                && (new.sql_type, new.character_set) != (old.sql_type, old.character_set)
            {
                return Err(format!(
                    "how much of `{}` its unique key now has is not certain",
                    new.name
                ));
            }
        }
        Ok(())
    }

    fn has_generated_key(&self) -> bool {
        self.columns.first().is_some_and(|Column { declared, role }| {
            (*role, declared.sql_type, declared.is_unsigned)
                == (Role::RowId, Type::Integer(8), true)
        }) && self.keys.first().is_some_and(|key| {
            key.kind == KeyKind::Primary && matches!(key.parts[..], [Part { column: 0, .. }])
        })
    }

    /// The server has accepted the statement, so any fault means that the old definition was wrong.
    fn check_columns(&self) -> Understood<()> {
        let mut names = BTreeSet::new();
        for Column { declared: Declared { name, .. }, .. } in &self.columns {
            if !names.insert(lower_case(name).collect::<String>()) {
                return Err(format!("DDL adds the column `{name}`, which it had"));
            }
        }
        let [has_start, has_end] =
            [Role::RowStart, Role::RowEnd].map(|role| self.with_role(role).is_some());
        if has_start != has_end || has_end && !self.is_versioned {
            return Err("the columns of its system versioning are not understood".into());
        }
        match self.columns.len() {
            1..=MAX_COLUMNS => Ok(()),
            _ => Err("DDL leaves it no columns, or too many".into()),
        }
    }
}
