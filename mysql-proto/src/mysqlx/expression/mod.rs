//! Parses filters into the trees that the server takes. Arguments become leaves, never text.

mod leaf;

use super::message::crud::{Expr, Order, Path};
use super::message::data::Scalar;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::sql::{Arguments, Escapes};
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
        self.whole(Self::expression)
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
        let parsed = parse(&mut self)?;
        if self.peek().is_some() { Err(self.expected("the end")) } else { Ok(parsed) }
    }

    fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.infix(LOGIC, Self::negation))
    }

    fn sum(&mut self) -> Result<Expr> {
        self.infix(ARITHMETIC, Self::signed)
    }

    fn infix(
        &mut self,
        levels: &[&[Infix]],
        operand: fn(&mut Self) -> Result<Expr>,
    ) -> Result<Expr> {
        let Some((level, tighter)) = levels.split_first() else { return operand(self) };
        let mut left = self.infix(tighter, operand)?;
        while let Some(name) = self.eat_one_of(level) {
            let right = self.infix(tighter, operand)?;
            left = self.operator(name, vec![left, right])?;
        }
        Ok(left)
    }

    fn negation(&mut self) -> Result<Expr> {
        if !self.eat("NOT") {
            return self.comparison();
        }
        let operand = self.nested(Self::negation)?;
        self.operator("not", vec![operand])
    }

    fn signed(&mut self) -> Result<Expr> {
        let Some(name) = self.eat_one_of(&[("-", "sign_minus"), ("!", "!")]) else {
            return self.leaf();
        };
        let operand = self.nested(Self::signed)?;
        self.operator(name, vec![operand])
    }

    fn comparison(&mut self) -> Result<Expr> {
        let mut operands = vec![self.sum()?];
        if self.eat("IS") {
            let name = if self.eat("NOT") { "is_not" } else { "is" };
            let constant = self.constant().ok_or_else(|| self.expected("NULL, TRUE or FALSE"))?;
            operands.push(Expr::literal(constant));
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
            _ => self.negatable("in", is_negated, operands),
        }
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
