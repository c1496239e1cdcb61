//! An operation on a collection, and its message.

use std::fmt;

use super::changes::Edit;
use super::filter::Bound;
use super::message::crud::{Delete, Expr, Find, Insert, List, Target, Update};
use super::message::data::{Any, Member, Scalar};
use super::message::{Statement, to_server};
use super::{Collection, Filter};
use crate::bind::Arguments;
use crate::frame::Framer;
use crate::session::Session;
use crate::sql::Escapes;
use crate::{Error, Params, Result};

/// Something to do with a [`Collection`]. A mistake in it is reported when it runs.
#[derive(Clone)]
#[must_use = "an operation does nothing until it is run as a query"]
pub struct Operation {
    pub(super) collection: Collection,
    pub(super) action: Result<Action>,
}

#[derive(Clone)]
pub(super) enum Action {
    List,
    Create { may_exist: bool },
    Drop,
    Add { documents: Vec<String>, replaces: bool },
    Find(Filter),
    Modify(Filter, Vec<Edit>),
    Remove(Filter),
}

impl Operation {
    /// A few words that start as the like statement does in SQL, such as `INSERT DOCUMENTS`.
    #[doc(hidden)]
    pub fn summary(&self) -> &'static str {
        match self.action {
            Ok(Action::List) => "SHOW COLLECTIONS",
            Ok(Action::Create { .. }) => "CREATE COLLECTION",
            Ok(Action::Drop) => "DROP COLLECTION",
            Ok(Action::Find(_)) => "SELECT DOCUMENTS",
            Ok(Action::Add { .. }) => "INSERT DOCUMENTS",
            Ok(Action::Modify(..)) | Err(_) => "UPDATE DOCUMENTS",
            Ok(Action::Remove(_)) => "DELETE DOCUMENTS",
        }
    }

    pub(crate) fn is_listing(&self) -> bool {
        matches!(self.action, Ok(Action::List))
    }

    pub(crate) fn write(
        &self,
        params: &dyn Params,
        session: &Session,
        framer: &mut Framer,
    ) -> Result<()> {
        let (action, target) = (self.action.as_ref().map_err(Error::clone)?, self.target(session)?);
        let mut arguments = Arguments::new(params);
        let filter = match action {
            Action::Find(filter) | Action::Modify(filter, _) | Action::Remove(filter) => filter,
            _ => &Filter::all(),
        };
        let Bound { condition, order, limit } = filter.bind(&mut arguments)?;
        arguments.ensure_all_used()?;

        let schema = Member::new("schema", &*target.database);
        let name = Member::new("name", &*target.name);
        let mut admin = |command, members: Vec<Member>| {
            framer.write_x(to_server::STATEMENT, &Statement::admin(command, [Any::object(members)]))
        };
        match action {
            Action::List => admin("list_objects", vec![schema]),
            &Action::Create { may_exist } => {
                let options = Any::object([Member::new("reuse_existing", may_exist)]);
                admin("create_collection", vec![schema, name, Member::new("options", options)])
            }
            Action::Drop => admin("drop_collection", vec![schema, name]),
            Action::Add { documents, .. } if documents.is_empty() => {
                framer.write_x(to_server::STATEMENT, &Statement::sql("DO 0"))
            }
            &Action::Add { ref documents, replaces } => {
                let row =
                    |json: &String| List { items: vec![Expr::literal(Scalar::json(&**json))] };
                let rows = documents.iter().map(row).collect();
                framer.write_x(to_server::INSERT, &Insert { target, rows, replaces })
            }
            Action::Find(_) => {
                framer.write_x(to_server::FIND, &Find { target, condition, limit, order })
            }
            Action::Modify(_, edits) => {
                let changes = edits.iter().map(Edit::to_message).collect::<Result<_>>()?;
                let update = Update { target, condition, limit, order, changes };
                framer.write_x(to_server::UPDATE, &update)
            }
            Action::Remove(_) => {
                framer.write_x(to_server::DELETE, &Delete { target, condition, limit, order })
            }
        }
    }

    fn target(&self, session: &Session) -> Result<Target> {
        // The server turns an operation into SQL, and escapes with backslashes whatever the mode.
        if session.escapes() == Escapes::None {
            return Err(Error::usage("collections are unsafe under NO_BACKSLASH_ESCAPES"));
        }
        session.character_set().ensure_safe_to_escape()?;
        let database = self.collection.database.as_deref().or(session.database());
        let lack = || Error::usage("there is no default database, so name the collection's own");
        Ok(Target {
            name: self.collection.name.clone(),
            database: database.ok_or_else(lack)?.into(),
        })
    }
}

impl fmt::Debug for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Operation").field(&self.summary()).field(&self.collection).finish()
    }
}
