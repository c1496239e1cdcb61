//! Finds the end of a stored program that is written without `DELIMITER`.
//!
//! The official client cannot, but tools that send a whole file at once have no need of that word,
//! and their users' files lack it.

use crate::sql::Escapes;
use crate::sql::lexer::{Lexer, Token};

const PROGRAMS: &[&str] = &["PROCEDURE", "FUNCTION", "TRIGGER", "EVENT"];
const BLOCKS: &[&str] = &["BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR"];

/// How many blocks are open at a semicolon.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Nesting(u32);

impl Nesting {
    pub(super) fn is_open(self) -> bool {
        self.0 > 0
    }

    /// Whether a statement that starts so may have blocks.
    pub(super) fn applies_to(head: &str, escapes: Escapes) -> bool {
        let mut tokens = Lexer::new(head, escapes);
        match tokens.next() {
            Some(first) if first.is_any(&["CREATE", "ALTER"]) => {
                let others =
                    ["TABLE", "VIEW", "INDEX", "DATABASE", "SCHEMA", "IDENTIFIED", "SEQUENCE"];
                tokens
                    .find(|token| token.is_any(PROGRAMS) || token.is_any(&others))
                    .is_some_and(|kind| kind.is_any(PROGRAMS))
            }
            Some(first) if first.is("BEGIN") => tokens.next().is_some_and(|next| next.is("NOT")),
            first => first.is_some_and(|first| first.is_any(BLOCKS)),
        }
    }

    /// Takes in the text from one semicolon to the next.
    pub(super) fn follow(&mut self, piece: &str, escapes: Escapes) {
        // Most of the words that open a block are also functions, or may be names. They count only
        // where a statement can start.
        let (mut is_at_start, mut awaits_body) = (true, false);
        let (mut parentheses, mut cases) = (0_u32, 0_u32);
        let mut tokens = Lexer::new(piece, escapes);
        let mut previous: Option<Token<'_>> = None;
        while let Some(token) = tokens.next() {
            let follows = |words: &[&str]| previous.as_ref().is_some_and(|it| it.is_any(words));
            let precedes =
                |words: &[&str]| tokens.clone().next().is_some_and(|it| it.is_any(words));
            let was_at_start = std::mem::take(&mut is_at_start);
            match () {
                () if token.is("(") => parentheses += 1,
                () if token.is(")") => {
                    parentheses = parentheses.saturating_sub(1);
                    is_at_start = parentheses == 0 && awaits_body;
                }
                () if parentheses > 0 || follows(&[".", "@", "@@"]) => {}
                () if token.is("END") && cases > 0 => cases -= 1,
                () if token.is("END") && (was_at_start || precedes(&["REPEAT"])) => {
                    self.0 = self.0.saturating_sub(1);
                    return;
                }
                () if token.is_any(BLOCKS)
                    && (was_at_start || (awaits_body && opens_body(&token, precedes))) =>
                {
                    // `FOR EACH ROW` is no loop.
                    let is_block = !(token.is("FOR") && awaits_body);
                    self.0 += u32::from(is_block);
                    awaits_body &= !is_block;
                    is_at_start = token.is_any(&["BEGIN", "LOOP", "REPEAT"]);
                }
                () if token.is("CASE") => cases += 1,
                () if token.is_any(&["CREATE", "ALTER"]) && previous.is_none() => {
                    awaits_body = !self.is_open()
                }
                () if token.is("HANDLER") && precedes(&["FOR"]) => awaits_body = true,
                () if token.is_any(&["SELECT", "INSERT", "UPDATE", "DELETE", "RETURN"]) => {
                    awaits_body &= follows(&["BEFORE", "AFTER", "OR"]);
                }
                () if token.is_any(&["THEN", "ELSE"]) => is_at_start = cases == 0,
                () if token.is("DO") => is_at_start = !was_at_start,
                () => {
                    is_at_start =
                        token.is_any(&[":", "ATOMIC"]) || (token.is("ROW") && follows(&["EACH"]))
                }
            }
            previous = Some(token);
        }
    }
}

/// Whether a word among a program's or a handler's attributes is the first of its body.
fn opens_body(token: &Token<'_>, precedes: impl Fn(&[&str]) -> bool) -> bool {
    match () {
        () if token.is("IF") => !precedes(&["(", "NOT", "EXISTS"]),
        () if token.is("REPEAT") => !precedes(&["("]),
        () => token.is_any(&["BEGIN", "LOOP", "WHILE"]),
    }
}
