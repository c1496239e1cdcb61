//! Parses filters into the trees that the server takes. Arguments become leaves, never text.
//!
//! The server compares JSON values as such only under `=`, `<` and their like. For `IN`, `BETWEEN`
//! and a path as a condition it makes numbers of them, and `true` is then 0. So those are rewritten.

mod leaf;

use std::iter::{once, repeat};

use super::message::crud::{Expr, Order, Path};
use super::message::data::Scalar;
use crate::bind::Arguments;
use crate::sql::Escapes;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::{Error, ErrorKind, Result};

/// A server decodes 100 nested messages, and each level of an expression is two.
const MAX_DEPTH: usize = 45;

/// An infix operator's spelling, and its name in the protocol.
type Infix = (&'static str, &'static str);

/// The loosest first. Of two that start alike, the longer comes first.
const LOGIC: &[&[Infix]] =
    &[&[("OR", "||"), ("||", "||")], &[("XOR", "xor")], &[("AND", "&&"), ("&&", "&&")]];
const ARITHMETIC: &[&[Infix]] =
    &[&[("+", "+"), ("-", "-")], &[("*", "*"), ("/", "/"), ("%", "%"), ("DIV", "div")]];
const COMPARISONS: &[Infix] = &[
    ("==", "=="),
    ("=", "=="),
    ("!=", "!="),
    ("<>", "!="),
    ("<=", "<="),
    ("<", "<"),
    (">=", ">="),
    (">", ">"),
];

pub(super) struct Parser<'a, 'p> {
    text: &'a str,
    /// What the text is, for errors.
    what: &'static str,
    lexer: Lexer<'a>,
    arguments: &'a mut Arguments<'p>,
    nesting: usize,
}

impl<'a, 'p> Parser<'a, 'p> {
    pub(super) fn new(text: &'a str, what: &'static str, arguments: &'a mut Arguments<'p>) -> Self {
        Self { text, what, lexer: Lexer::new(text, Escapes::Backslash), arguments, nesting: 0 }
    }

    pub(super) fn condition(self) -> Result<Expr> {
        self.whole(Self::expression).map(as_condition)
    }

    pub(super) fn lone_path(self) -> Result<Path> {
        self.whole(Self::path)
    }

    pub(super) fn order(self) -> Result<Vec<Order>> {
        self.whole(|parser| {
            let mut keys = Vec::new();
            while keys.is_empty() || parser.eat(",") {
                let key = parser.expression()?;
                let is_descending = !parser.eat("ASC") && parser.eat("DESC");
                let direction = if is_descending { Order::DESCENDING } else { Order::ASCENDING };
                keys.push(Order { key, direction });
            }
            Ok(keys)
        })
    }

    fn whole<T>(mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.refuse_comments()?;
        let parsed = parse(&mut self)?;
        if self.peek().is_some() { Err(self.expected("the end")) } else { Ok(parsed) }
    }

    /// The lexer passes over them, and `a#b` would be the field `a`.
    fn refuse_comments(&self) -> Result<()> {
        let (end, mut last_end) = (self.text.len()..self.text.len(), 0);
        for span in self.lexer.clone().map(|token| token.span).chain(once(end)) {
            if !self.text[last_end..span.start].trim().is_empty() {
                let what = self.what;
                return Err(Error::usage(format!(
                    "the {what} has a comment after byte {last_end}"
                )));
            }
            last_end = span.end;
        }
        Ok(())
    }

    fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.logic(LOGIC))
    }

    fn logic(&mut self, levels: &[&[Infix]]) -> Result<Expr> {
        let Some((level, tighter)) = levels.split_first() else { return self.negation() };
        let mut terms = vec![self.logic(tighter)?];
        while self.eat_one_of(level).is_some() {
            terms.push(self.logic(tighter)?);
        }
        self.join(level[0].1, terms)
    }

    /// As a balanced tree, so that a long chain is not too deep. `terms` is not empty.
    fn join(&self, name: &str, mut terms: Vec<Expr>) -> Result<Expr> {
        if terms.len() == 1 {
            return Ok(terms.remove(0));
        }
        let later = terms.split_off(terms.len() / 2);
        let halves = [self.join(name, terms)?, self.join(name, later)?];
        self.operator(name, halves.map(as_condition).into())
    }

    fn sum(&mut self) -> Result<Expr> {
        self.arithmetic(ARITHMETIC)
    }

    fn arithmetic(&mut self, levels: &[&[Infix]]) -> Result<Expr> {
        let Some((level, tighter)) = levels.split_first() else { return self.signed() };
        let mut left = self.arithmetic(tighter)?;
        while let Some(name) = self.eat_one_of(level) {
            let right = self.arithmetic(tighter)?;
            left = self.operator(name, vec![left, right])?;
        }
        Ok(left)
    }

    fn negation(&mut self) -> Result<Expr> {
        if !self.eat("NOT") {
            return self.comparison();
        }
        let operand = self.nested(Self::negation)?;
        self.operator("not", vec![as_condition(operand)])
    }

    fn signed(&mut self) -> Result<Expr> {
        let Some(name) = self.eat_one_of(&[("-", "sign_minus"), ("!", "!")]) else {
            return self.leaf();
        };
        let operand = self.nested(Self::signed)?;
        self.operator(name, vec![if name == "!" { as_condition(operand) } else { operand }])
    }

    fn comparison(&mut self) -> Result<Expr> {
        let mut operands = vec![self.sum()?];
        if self.eat("IS") {
            let name = if self.eat("NOT") { "is_not" } else { "is" };
            let is_null = self.peek().is_some_and(|token| token.is("NULL"));
            let constant = self.constant().ok_or_else(|| self.expected("NULL, TRUE or FALSE"))?;
            operands.push(Expr::literal(constant));
            if operands[0].is_path() && !is_null {
                operands = vec![Expr::operator("==", operands), Expr::literal(true)];
            }
            return self.operator(name, operands);
        }
        let is_negated = self.eat("NOT");
        let words = [("LIKE", "like"), ("REGEXP", "regexp"), ("OVERLAPS", "overlaps")];
        let name = if let Some(name) = self.eat_one_of(&words) {
            operands.push(self.sum()?);
            name
        } else if self.eat("BETWEEN") {
            operands.push(self.sum()?);
            self.expect("AND")?;
            operands.push(self.sum()?);
            if operands[0].is_leaf() {
                return self.compare_each(operands, [">=", "<="], "&&", is_negated);
            }
            "between"
        } else if self.eat("IN") {
            return self.membership(operands, is_negated);
        } else if is_negated {
            return Err(self.expected("IN, LIKE, BETWEEN, REGEXP or OVERLAPS"));
        } else if let Some(name) = self.eat_one_of(COMPARISONS) {
            operands.push(self.sum()?);
            name
        } else {
            return Ok(operands.remove(0));
        };
        self.negatable(name, is_negated, operands)
    }

    /// In a list, or else contained in an array or object.
    fn membership(&mut self, mut operands: Vec<Expr>, is_negated: bool) -> Result<Expr> {
        if !self.eat("(") {
            operands.push(self.sum()?);
            return self.negatable("cont_in", is_negated, operands);
        }
        operands.extend(self.items(")")?);
        match operands.len() {
            1 => Ok(Expr::literal(is_negated)),
            _ if operands[0].is_leaf() => {
                self.compare_each(operands, repeat("=="), "||", is_negated)
            }
            _ => self.negatable("in", is_negated, operands),
        }
    }

    /// Compares the first operand with each of the others.
    fn compare_each<'n>(
        &self,
        mut operands: Vec<Expr>,
        names: impl IntoIterator<Item = &'n str>,
        joint: &str,
        is_negated: bool,
    ) -> Result<Expr> {
        let subject = operands.remove(0);
        let terms = names
            .into_iter()
            .zip(operands)
            .map(|(name, other)| self.operator(name, vec![subject.clone(), other]));
        let joined = self.join(joint, terms.collect::<Result<_>>()?)?;
        if is_negated { self.operator("not", vec![joined]) } else { Ok(joined) }
    }

    /// Expressions with commas between, up to `close`. A list fills its placeholder with many.
    fn items(&mut self, close: &str) -> Result<Vec<Expr>> {
        let (mut items, mut is_first) = (Vec::new(), true);
        while !self.eat(close) {
            if !std::mem::take(&mut is_first) {
                self.expect(",")?;
            }
            match self.list_argument()? {
                Some(values) => items.extend(values),
                None => items.push(self.expression()?),
            }
        }
        Ok(items)
    }

    fn constant(&mut self) -> Option<Scalar> {
        match self.eat_one_of(&[("NULL", "null"), ("TRUE", "true"), ("FALSE", "false")])? {
            "null" => Some(Scalar::null()),
            word => Some((word == "true").into()),
        }
    }

    fn negatable(&self, name: &str, is_negated: bool, operands: Vec<Expr>) -> Result<Expr> {
        self.operator(&format!("{}{name}", if is_negated { "not_" } else { "" }), operands)
    }

    fn operator(&self, name: &str, operands: Vec<Expr>) -> Result<Expr> {
        self.bounded(Expr::operator(name, operands))
    }

    fn bounded(&self, expr: Expr) -> Result<Expr> {
        if expr.depth() > MAX_DEPTH { Err(self.too_deep()) } else { Ok(expr) }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        if self.nesting > MAX_DEPTH {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        parse(self).inspect(|_| self.nesting -= 1)
    }

    fn peek(&self) -> Option<Token<'a>> {
        self.lexer.clone().next()
    }

    /// Passes over a keyword or a run of symbols, if that is next.
    fn eat(&mut self, spelling: &str) -> bool {
        let Some(next) = self.peek() else { return false };
        let is_next = match next.kind {
            Kind::Symbol => self.text[next.span.start..].starts_with(spelling),
            _ => next.is(spelling),
        };
        if is_next {
            self.skip_to(next.span.start + spelling.len());
        }
        is_next
    }

    fn skip_to(&mut self, end: usize) {
        while self.peek().is_some_and(|token| token.span.start < end) {
            self.lexer.next();
        }
    }

    fn eat_one_of(&mut self, choices: &[Infix]) -> Option<&'static str> {
        choices.iter().find(|(spelling, _)| self.eat(spelling)).map(|&(_, name)| name)
    }

    fn expect(&mut self, spelling: &str) -> Result<()> {
        if self.eat(spelling) { Ok(()) } else { Err(self.expected(&format!("`{spelling}`"))) }
    }

    /// Gives the place and not the text, which may hold a secret.
    fn expected(&self, wanted: &str) -> Error {
        let at = self.peek().map_or(self.text.len(), |token| token.span.start);
        Error::usage(format!("the {} has a mistake at byte {at}: expected {wanted}", self.what))
    }

    fn too_deep(&self) -> Error {
        let message = format!("the {} nests or chains more than {MAX_DEPTH} operators", self.what);
        Error::new(ErrorKind::TooLarge, message)
    }
}

fn as_condition(expr: Expr) -> Expr {
    if expr.is_path() { Expr::operator("==", vec![expr, Expr::literal(true)]) } else { expr }
}
