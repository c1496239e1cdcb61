//! Statements and transactions as data, so that every driver is given the very same work.

mod ours;
mod peers;
mod players;

use std::rc::Rc;

pub use self::players::{Player, lineup};

/// Tasks run side by side, on as many connections. Each runs its scripts in turn.
pub type Tasks = Rc<[Vec<Script>]>;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Autocommit,
    /// A transaction in which each statement waits for the one before.
    Stepwise,
    /// A transaction, in a pipeline if the driver has one.
    Pipelined,
    /// A whole transaction as one text of several statements, with the values written into it.
    OneText,
}

#[derive(Clone)]
pub struct Script {
    pub way: Way,
    pub statements: Vec<Statement>,
}

impl Script {
    pub fn new(way: Way, statements: Vec<Statement>) -> Self {
        if way != Way::OneText {
            return Self { way, statements };
        }
        let texts: Vec<_> = statements.iter().map(Statement::as_text).collect();
        let sql = format!("BEGIN; {}; COMMIT", texts.join("; ")).leak();
        Self { way, statements: vec![Statement { sql, arguments: Arguments::None }] }
    }

    fn needs_begin(&self) -> bool {
        matches!(self.way, Way::Stepwise | Way::Pipelined)
    }
}

/// One that reads gives a single column of text.
#[derive(Clone)]
pub struct Statement {
    pub sql: &'static str,
    pub arguments: Arguments,
}

impl Statement {
    fn is_read(&self) -> bool {
        self.sql.contains("SELECT")
    }

    fn as_text(&self) -> String {
        let literals = self.arguments.literals();
        literals.iter().fold(self.sql.into(), |sql, literal| sql.replacen('?', literal, 1))
    }
}

#[derive(Clone)]
pub enum Arguments {
    None,
    Key(i64),
    Range(i64, i64),
    TextAndKey(String, i64),
    Row(i64, i64, String, String),
}

impl Arguments {
    /// No text here needs escaping.
    fn literals(&self) -> Vec<String> {
        match self {
            Self::None => vec![],
            Self::Key(id) => vec![id.to_string()],
            Self::Range(from, to) => vec![from.to_string(), to.to_string()],
            Self::TextAndKey(text, id) => vec![format!("'{text}'"), id.to_string()],
            Self::Row(id, k, c, pad) => {
                vec![id.to_string(), k.to_string(), format!("'{c}'"), format!("'{pad}'")]
            }
        }
    }
}

/// Evaluates `$body` with the arguments as a tuple, which is how most drivers take them.
macro_rules! with_tuple {
    ($statement:expr, |$tuple:ident| $body:expr) => {
        match &$statement.arguments {
            $crate::script::Arguments::None => with_tuple!(@ $tuple, (), $body),
            $crate::script::Arguments::Key(id) => with_tuple!(@ $tuple, (*id,), $body),
            $crate::script::Arguments::Range(from, to) => with_tuple!(@ $tuple, (*from, *to), $body),
            $crate::script::Arguments::TextAndKey(text, id) => {
                with_tuple!(@ $tuple, (text.as_str(), *id), $body)
            }
            $crate::script::Arguments::Row(id, k, c, pad) => {
                with_tuple!(@ $tuple, (*id, *k, c.as_str(), pad.as_str()), $body)
            }
        }
    };
    (@ $tuple:ident, $value:expr, $body:expr) => {{
        let $tuple = $value;
        $body
    }};
}
pub(crate) use with_tuple;

/// Of all that a task has read, in order.
#[derive(Default)]
pub struct Digest(pub u64);

impl Digest {
    pub fn add(&mut self, text: &str) {
        let last = text.bytes().next_back().map_or(0, u64::from);
        self.0 = self.0.wrapping_mul(31).wrapping_add(text.len() as u64 + last);
    }
}

/// A Rust driver's pool. It connects on first need.
trait Driver: 'static {
    /// Borrows a connection for this one script.
    async fn run(&self, script: &Script, digest: &mut Digest) -> anyhow::Result<()>;
}
