//! Follows a table's keys. They decide which is the primary one, and MariaDB's hidden columns.
//! Keys that are not unique matter only because they take up names.

use super::definition::{Definition, Engine, Role, is_same_name};
use super::statement::{Changes, KeyOrder, NewKey};
use super::{Dialect, Understood};
use crate::binlog::table::Type;

/// Servers allow 64, but any number of foreign keys may share those.
const MAX_KEYS: usize = 512;

#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct Key {
    pub(super) name: String,
    pub(super) kind: KeyKind,
    /// None if it has an expression.
    pub(super) parts: Vec<Part>,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum KeyKind {
    Primary,
    Unique,
    /// MariaDB's unique key on a hidden hash of its columns.
    Hashed,
    Plain,
    /// It has just a foreign key's columns, so the server may have made it. If so, the server drops
    /// it without a word once another key will do.
    Foreign,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Part {
    pub(super) column: usize,
    /// In characters, or 0 for the whole column.
    pub(super) prefix: u32,
}

impl Key {
    pub(super) fn is_unique(&self) -> bool {
        !matches!(self.kind, KeyKind::Plain | KeyKind::Foreign)
    }
}

impl Definition {
    /// Gives this table, whose columns are final, the keys of `old` as `changes` leave them.
    /// `successors` has the new position of each old column.
    pub(super) fn take_keys(
        &mut self,
        old: &Self,
        successors: &[Option<usize>],
        changes: &Changes,
        dialect: Dialect,
    ) -> Understood<()> {
        if old.keys.len() + changes.keys.len() > MAX_KEYS {
            return Err("it has too many keys".into());
        }
        // Which key has a name that is not known here cannot be told.
        let is_held = |name: &str| old.keys.iter().any(|key| is_same_name(&key.name, name));
        let mut targets =
            changes.dropped_keys.iter().chain(changes.renamed_keys.iter().map(|it| &it.0));
        if old.keys.iter().any(|key| matches!(key.kind, KeyKind::Unique | KeyKind::Hashed))
            && let Some(target) = targets.find(|it| !it.if_present && !is_held(&it.name))
        {
            return Err(format!("DDL names the key `{}`, which it lacked", target.name));
        }
        let mut must_sort = changes.key_order == KeyOrder::Sorted || always_sorts_keys(dialect);
        let old_primary = old.promoted_key(dialect);
        for key in &old.keys {
            let is_named = |name: &str| is_same_name(name, &key.name);
            if changes.dropped_keys.iter().any(|target| is_named(&target.name))
                || key.is_unique() && changes.dropped_constraints.iter().any(|it| is_named(it))
            {
                continue;
            }
            let moved = |part: &Part| Some(self.part(successors[part.column]?, part.prefix));
            let parts: Vec<_> = key.parts.iter().filter_map(moved).collect();
            let is_nullable =
                |part: &Part| self.columns[part.column].declared.is_nullable != Some(false);
            must_sort |= Some(key) == old_primary
                && (parts.len() < key.parts.len()
                    || key.kind == KeyKind::Unique && parts.iter().any(is_nullable));
            let renamed = changes.renamed_keys.iter().find(|(target, _)| is_named(&target.name));
            let name = renamed.map_or(&key.name, |(_, name)| name).clone();
            // Whether it needs a hash is decided anew.
            let kind = if key.kind == KeyKind::Hashed { KeyKind::Unique } else { key.kind };
            if !parts.is_empty() || key.parts.is_empty() {
                self.keys.push(Key { name, kind, parts });
            }
        }
        let new_keys = changes.keys.iter().map(|new| Ok((new, self.parts(new, changes)?)));
        let new_keys: Vec<_> = new_keys.collect::<Understood<_>>()?;
        for (index, (new, parts)) in new_keys.iter().enumerate() {
            let is_there = |name: &str| {
                is_held(name) || self.keys.iter().any(|key| is_same_name(&key.name, name))
            };
            let name = new.name.as_ref().or(new.parts.first().map(|(column, _)| column));
            if new.if_absent && name.is_some_and(|name| is_there(name)) {
                continue;
            }
            must_sort = true;
            // Of two foreign keys on the same columns, the later one names the index.
            let is_served = |(at, (other, longer)): (usize, &(&NewKey, Vec<Part>))| {
                longer.starts_with(parts)
                    && (other.kind != KeyKind::Foreign || longer.len() > parts.len() || at > index)
            };
            if new.kind != KeyKind::Foreign
                || !(self.keys.iter().any(|key| key.parts.starts_with(parts))
                    || new_keys.iter().enumerate().any(is_served))
            {
                self.add_key(new, parts.clone())?;
            }
        }
        for (_, parts) in new_keys.iter().filter(|(new, _)| new.kind == KeyKind::Foreign) {
            let same = self.keys.iter_mut().filter(|key| !key.is_unique() && key.parts == *parts);
            same.for_each(|key| key.kind = KeyKind::Foreign);
        }
        self.settle_keys(dialect, must_sort && changes.key_order != KeyOrder::AsListed)
    }

    /// What `CREATE TABLE ... LIKE` makes of it.
    pub(super) fn copy(&self, dialect: Dialect) -> Understood<Self> {
        let changes = Changes { key_order: KeyOrder::Sorted, ..Changes::default() };
        let mut copy = self.alter(&changes, None, dialect)?;
        copy.keys
            .iter_mut()
            .filter(|key| !key.is_unique())
            .for_each(|key| key.kind = KeyKind::Plain);
        Ok(copy)
    }

    fn parts(&self, new: &NewKey, changes: &Changes) -> Understood<Vec<Part>> {
        let mut parts: Vec<_> = new.parts.iter().map(|(name, prefix)| (name, *prefix)).collect();
        if let Some(period) = &new.period {
            let found = changes.periods.iter().find(|[name, ..]| is_same_name(name, period));
            let [_, start, end] = found.ok_or("a key is on a period from an earlier statement")?;
            parts.extend([(end, 0), (start, 0)]);
        }
        parts
            .into_iter()
            .map(|(name, prefix)| Ok(self.part(self.position(name)?, prefix)))
            .collect()
    }

    fn part(&self, column: usize, prefix: u32) -> Part {
        let is_prefix = match self.columns[column].declared.sql_type {
            Type::Char(len) | Type::VarChar(len) => prefix < len,
            other => matches!(other, Type::Text(_) | Type::Geometry),
        };
        Part { column, prefix: if is_prefix { prefix } else { 0 } }
    }

    fn add_key(&mut self, new: &NewKey, parts: Vec<Part>) -> Understood<()> {
        let mut key = Key { name: String::new(), kind: new.kind, parts };
        let holder = |name: &str| self.keys.iter().position(|it| is_same_name(&it.name, name));
        if let Some(name) = &new.name {
            // The name was free, so the server had dropped that key or now does.
            match holder(name) {
                Some(at) if !self.keys[at].is_unique() => _ = self.keys.remove(at),
                Some(_) => return Err(format!("DDL adds the key `{name}`, which it had")),
                None => {}
            }
            key.name.clone_from(name);
        } else {
            let first = key.parts.first().map(|part| &self.columns[part.column].declared.name);
            let stem = first.map_or("functional_index", String::as_str);
            key.name = stem.into();
            for number in 2.. {
                match holder(&key.name).map(|at| &self.keys[at]) {
                    None if !is_same_name(&key.name, "PRIMARY") => break,
                    Some(Key { kind: KeyKind::Foreign, parts, .. })
                        if key.is_unique() && key.parts.starts_with(parts) =>
                    {
                        return Err("a unique key may have taken a foreign key's name".into());
                    }
                    _ => key.name = format!("{stem}_{number}"),
                }
            }
        }
        // A key with an expression is never taken for the primary one.
        key.kind = if key.parts.is_empty() { KeyKind::Plain } else { key.kind };
        self.keys.push(key);
        Ok(())
    }

    /// Draws the consequences that the server draws, and sorts the keys as it does.
    fn settle_keys(&mut self, dialect: Dialect, must_sort: bool) -> Understood<()> {
        let mut keys = std::mem::take(&mut self.keys);
        let row_end = self.with_role(Role::RowEnd);
        // Servers shorten these as they see fit, and nothing here depends on it.
        for key in keys.iter_mut().filter(|key| !key.is_unique() || key.kind == KeyKind::Primary) {
            key.parts.iter_mut().for_each(|part| part.prefix = 0);
        }
        // A server notes this key by key, before a later primary key forbids `NULL`.
        let mut with_null = Vec::new();
        for key in keys.iter_mut().filter(|key| key.is_unique()) {
            if key
                .parts
                .iter()
                .any(|it| self.columns[it.column].declared.is_nullable != Some(false))
            {
                with_null.push(key.name.clone());
            }
            // The server appends it, and shows it.
            if key.parts.len() > 1 {
                key.parts.pop_if(|part| Some(part.column) == row_end);
            }
            if key.kind == KeyKind::Primary {
                for part in &key.parts {
                    self.columns[part.column].declared.is_nullable = Some(false);
                }
            } else if !dialect.is_mariadb || self.engine == Engine::Memory {
                key.kind = KeyKind::Unique;
            } else if self.is_too_long(key) {
                key.kind = KeyKind::Hashed;
                // MariaDB goes on to give a shape this length.
                for part in key.parts.iter_mut().filter(|part| part.prefix == 0) {
                    if self.columns[part.column].declared.sql_type == Type::Geometry {
                        part.prefix = 8;
                    }
                }
            }
        }
        let has_primary = keys.iter().any(|key| key.kind == KeyKind::Primary);
        let nullability = |part: &Part| self.columns[part.column].declared.is_nullable;
        // MySQL 5.7 can index the whole of a `POINT`, but of no other shape.
        let is_shape = |part: &Part| self.columns[part.column].declared.sql_type == Type::Geometry;
        let is_in_doubt = |key: &Key| {
            key.kind == KeyKind::Unique
                && key.parts.iter().any(|part| nullability(part).is_none() || is_shape(part))
                && key.parts.iter().all(|part| nullability(part) != Some(true))
        };
        if !has_primary && keys.iter().any(is_in_doubt) {
            return Err("whether a unique key stands in for its primary key is not certain".into());
        }
        keys.sort_by_cached_key(|key| match key.kind {
            _ if key.is_unique() && !must_sort => (0, [false; 3], String::new()),
            KeyKind::Primary => (0, [false; 3], String::new()),
            KeyKind::Unique => {
                let has_null = with_null.contains(&key.name);
                let has_prefix = !key.parts.iter().all(|part| self.covers_column(part));
                let is_virtual = |part: &Part| self.columns[part.column].role == Role::Virtual;
                let has_virtual = !dialect.is_mariadb && key.parts.iter().any(is_virtual);
                (1, [has_null, has_virtual, has_prefix], String::new())
            }
            KeyKind::Hashed => (2, [false; 3], String::new()),
            KeyKind::Plain | KeyKind::Foreign => (3, [false; 3], key.name.clone()),
        });
        self.keys = keys;
        Ok(())
    }
}

/// Later MariaDBs leave the order alone unless a key is added or the primary one is impaired.
fn always_sorts_keys(Dialect { is_mariadb, version, .. }: Dialect) -> bool {
    !is_mariadb
        || matches!(version, ..100_241 | 100_300..100_332 | 100_400..100_422 | 100_500..100_513 | 100_600..100_605)
}
