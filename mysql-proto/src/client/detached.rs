//! Prepares statements for a relay, which then owns their ids.

use super::Client;
use super::Statement;
use super::guess::Preparation;
use super::queue::Expected;
use super::reply::Shape;
use super::statements::Key;
use crate::Result;
use crate::message::Command;

/// What such a statement is cached under for a moment, since its text need not be UTF-8.
const NAME: &str = "\0";

impl Client {
    pub(crate) fn prepare_detached(&mut self, sql: &[u8]) -> Result<()> {
        let expected = Expected::new(Shape::Prepare(Box::new(Preparation::plain(NAME, false, 0))));
        self.send(expected, Command::Prepare(sql))
    }

    /// The id and the description of the statement that has just been prepared.
    pub(crate) fn take_detached(&mut self) -> Option<(u32, Statement)> {
        let key = Key { sql: NAME, database: self.session.database(), for_cursor: false };
        let found = self.statements.get(key).map(|one| (one.id, one.statement.clone()));
        self.statements.forget_all();
        found
    }

    pub(crate) fn close_detached(&mut self, id: u32) -> Result<()> {
        self.write(Command::CloseStatement(id).into()).map(drop)
    }
}
