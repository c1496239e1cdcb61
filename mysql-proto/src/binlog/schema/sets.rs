//! Gives columns their character sets, on which their types and members depend.

use super::definition::Column;
use super::statement::NewColumn;
use super::{Dialect, Understood};
use crate::binlog::table::{CharacterSet, Type};

pub(super) const NO_SET: &str = "the default character set of its database is not known";

/// The character sets that a statement gives to columns.
pub(super) struct Sets {
    pub(super) default: Option<CharacterSet>,
    pub(super) converts_to: Option<CharacterSet>,
    pub(super) dialect: Dialect,
}

impl Sets {
    /// What `CONVERT TO` makes of a column that no clause names.
    pub(super) fn convert(&self, mut column: Column) -> Column {
        let declared = &mut column.declared;
        let (Some(from), Some(to)) = (declared.character_set, self.converts_to) else {
            return column;
        };
        if from == CharacterSet::BINARY || from == to {
            return column;
        }
        declared.character_set = Some(to);
        declared.sql_type = match declared.sql_type {
            // It keeps room for as many characters.
            Type::Text(prefix) => {
                let characters = ((1 << (8 * u32::from(prefix))) - 1) / from.width();
                text_for(characters * to.width())
            }
            other => self.within_limit(other, to),
        };
        // Some servers convert the members, and others take their bytes for the new set's.
        let is_alike =
            |member: &String| from.encode(member).is_some_and(|it| Some(it) == to.encode(member));
        declared.members.take_if(|members| !members.iter().all(is_alike));
        column
    }

    /// Gives a new column its character set, and what depends on that.
    pub(super) fn finish(&self, new: &NewColumn) -> Understood<Column> {
        let mut column = new.column.clone();
        let declared = &mut column.declared;
        if !declared.sql_type.has_character_set() {
            declared.character_set = None;
            return Ok(column);
        }
        let set = match declared.character_set {
            Some(CharacterSet::BINARY) => CharacterSet::BINARY,
            named => self.converts_to.or(named).or(self.default).ok_or(NO_SET)?,
        };
        declared.character_set = Some(set);
        declared.sql_type = match new.text_length {
            Some(0) if self.dialect.is_mariadb || self.dialect.version < 80000 => declared.sql_type,
            Some(characters) => text_for(u64::from(characters) * set.width()),
            _ => self.within_limit(declared.sql_type, set),
        };
        // MySQL 8 then sizes it by the column that it replaces.
        if self.converts_to.is_some()
            && new.replaces.is_some()
            && matches!(declared.sql_type, Type::Text(_))
            && !self.dialect.is_mariadb
            && self.dialect.version >= 80000
        {
            return Err(format!("DDL both converts and changes the column `{}`", declared.name));
        }
        let may_hide = new.has_shown_members && (set.width() == 4 || set == CharacterSet::BINARY);
        let is_in_doubt =
            |member: &String| may_hide && member.contains('?') || set.encode(member).is_none();
        declared.members.take_if(|members| {
            members.iter().any(is_in_doubt) || new.has_raw_members && !set.extends_ascii()
        });
        if set != CharacterSet::BINARY {
            for member in declared.members.iter_mut().flatten() {
                member.truncate(member.trim_end_matches(' ').len());
            }
        }
        Ok(column)
    }

    /// Outside strict mode, a `VARCHAR` that is too long becomes a `TEXT`.
    fn within_limit(&self, sql_type: Type, set: CharacterSet) -> Type {
        let most = if self.dialect.is_mariadb { 65532 } else { 65535 };
        match sql_type {
            Type::VarChar(len) if u64::from(len) * set.width() > most => {
                text_for(u64::from(len) * set.width())
            }
            other => other,
        }
    }
}

/// The smallest `TEXT` with room for so many bytes.
fn text_for(bytes: u64) -> Type {
    Type::Text((1..4).find(|prefix| bytes < 1 << (8 * prefix)).unwrap_or(4))
}
