//! The outline of a `SELECT`, as far as it bears on NULL.

use super::statement::is_any;

const AGGREGATES: [&str; 19] = [
    "AVG",
    "BIT_AND",
    "BIT_OR",
    "BIT_XOR",
    "COUNT",
    "GROUP_CONCAT",
    "JSON_ARRAYAGG",
    "JSON_OBJECTAGG",
    "MAX",
    "MIN",
    "STD",
    "STDDEV",
    "STDDEV_POP",
    "STDDEV_SAMP",
    "ST_COLLECT",
    "SUM",
    "VARIANCE",
    "VAR_POP",
    "VAR_SAMP",
];
const SET_OPERATORS: [&str; 3] = ["UNION", "EXCEPT", "INTERSECT"];

type Tokens<'t> = &'t [&'t str];

pub(super) struct Select<'t> {
    /// All after its keyword.
    body: Tokens<'t>,
    pub(super) items: Vec<Item<'t>>,
    from: Tokens<'t>,
}

/// One expression of the list, with its alias.
pub(super) struct Item<'t>(Tokens<'t>);

/// Each, however deep.
pub(super) fn selects<'t>(tokens: Tokens<'t>) -> impl Iterator<Item = Select<'t>> {
    (0..tokens.len())
        .filter(|&at| is_any(tokens[at], &["SELECT"]))
        .map(|at| Select::new(&tokens[at + 1..]))
}

/// The names of derived tables and common table expressions, and at worst a few words more.
pub(super) fn computed_tables<'t>(tokens: Tokens<'t>) -> impl Iterator<Item = &'t str> {
    let derived = selects(tokens).flat_map(|Select { from, .. }| {
        (0..from.len()).filter(|&at| from[at] == ")").filter_map(|at| alias_in(&from[at + 1..]))
    });
    let lists = (0..tokens.len()).filter(|&at| is_any(tokens[at], &["WITH"]));
    let common = lists.flat_map(|at| {
        let list = until(&tokens[at + 1..], &["SELECT", "ORDER", "HAVING"]);
        outside(list).map(|at| list[at])
    });
    derived.chain(common)
}

/// The word that would be an alias at the start of `tokens`.
pub(super) fn alias_in<'t>(tokens: &[&'t str]) -> Option<&'t str> {
    tokens.iter().take(2).find(|token| !is_any(token, &["AS"])).copied()
}

/// The positions of the tokens that are in no parentheses, up to one that closes an earlier one.
fn outside(tokens: Tokens<'_>) -> impl Iterator<Item = usize> {
    let mut depth = 0;
    let steps = tokens.iter().enumerate().map_while(move |(at, &token)| {
        let is_outside = depth == 0;
        depth += i32::from(token == "(") - i32::from(token == ")");
        (depth >= 0).then_some((at, is_outside))
    });
    steps.filter_map(|(at, is_outside)| is_outside.then_some(at))
}

fn find(tokens: Tokens<'_>, keywords: &[&str]) -> Option<usize> {
    outside(tokens).find(|&at| is_any(tokens[at], keywords))
}

/// What stands before the first of `keywords`, or before the parenthesis that closes around `tokens`.
fn until<'t>(tokens: Tokens<'t>, keywords: &[&str]) -> Tokens<'t> {
    let mut depth = 0;
    let end = tokens.iter().position(|&token| {
        depth += i32::from(token == "(") - i32::from(token == ")");
        depth < 0 || (depth == 0 && is_any(token, keywords))
    });
    &tokens[..end.unwrap_or(tokens.len())]
}

/// The arguments of a call of one of `functions` that `tokens` starts with, and what follows it.
fn call<'t>(tokens: Tokens<'t>, functions: &[&str]) -> Option<(Tokens<'t>, Tokens<'t>)> {
    let [name, "(", rest @ ..] = tokens else { return None };
    let arguments = is_any(name, functions).then(|| until(rest, &[]))?;
    Some((arguments, rest.get(arguments.len() + 1..)?))
}

fn aggregate<'t>(tokens: Tokens<'t>) -> Option<(Tokens<'t>, Tokens<'t>)> {
    call(tokens, &AGGREGATES)
        .filter(|(_, rest)| !rest.first().is_some_and(|next| is_any(next, &["OVER"])))
}

fn is_literal(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_digit() || first == '\'') && token != "''"
}

impl<'t> Select<'t> {
    fn new(rest: Tokens<'t>) -> Self {
        let body = until(rest, &SET_OPERATORS);
        let mut list = until(body, &["FROM", "WHERE", "HAVING", "ORDER", "LIMIT", "INTO", ";"]);
        let from = until(&body[list.len()..], &["WHERE", "GROUP", "HAVING", "ORDER"]);
        let mut items = Vec::new();
        while !list.is_empty() {
            let item = until(list, &[","]);
            list = list.get(item.len() + 1..).unwrap_or_default();
            items.push(Item(item));
        }
        Self { body, items, from }
    }

    pub(super) fn has_derived_table(&self) -> bool {
        self.from.iter().any(|token| is_any(token, &["SELECT", "VALUES", "JSON_TABLE"]))
    }

    /// The one whose items are the statement's columns, one for one.
    pub(super) fn outermost(tokens: Tokens<'t>) -> Option<Self> {
        let start = find(tokens, &["SELECT"]).filter(|_| find(tokens, &SET_OPERATORS).is_none())?;
        Some(Self::new(&tokens[start + 1..]))
            .filter(|select| select.items.iter().all(|item| item.0.last() != Some(&"*")))
    }

    /// Whether it gives a row even if it finds none, with a plain column that is then NULL.
    pub(super) fn has_row_of_nothing(&self) -> bool {
        find(self.body, &["GROUP"]).is_none()
            && has_own_aggregate(self.body)
            && self.items.iter().any(Item::has_plain_column)
    }
}

/// An aggregate in a subquery belongs to that, unless that has no table or not the aggregate's.
fn has_own_aggregate(mut tokens: Tokens<'_>) -> bool {
    while let [first, rest @ ..] = tokens {
        if aggregate(tokens).is_some() {
            return true;
        }
        let subquery = is_any(first, &["SELECT"]).then(|| until(rest, &[]));
        tokens = &rest[subquery.filter(|it| owns_its_aggregates(it)).map_or(0, <[_]>::len)..];
    }
    false
}

fn owns_its_aggregates(subquery: Tokens<'_>) -> bool {
    let Some(from) = find(subquery, &["FROM"]) else { return false };
    let is_declared = |table: &str| {
        (from..subquery.len()).any(|at| {
            subquery[at].trim_matches('`') == table.trim_matches('`')
                && subquery.get(at + 1) != Some(&".")
        })
    };
    let mut aggregates = (0..from).filter_map(|at| aggregate(&subquery[at..]));
    aggregates.all(|(arguments, _)| {
        let mut tables = arguments.windows(2).filter(|two| two[1] == ".").peekable();
        tables.peek().is_none() || tables.any(|two| is_declared(two[0]))
    })
}

impl Item<'_> {
    /// Whether it is a count, or has a literal to fall back on.
    pub(super) fn is_never_null(&self) -> bool {
        let is_alias = |rest: Tokens<'_>| {
            matches!(rest, [] | [_]) || matches!(rest, [word, _] if is_any(word, &["AS"]))
        };
        let has_fallback =
            |arguments: Tokens<'_>| matches!(arguments, [.., ",", last] if is_literal(last));
        call(self.0, &["COUNT"]).is_some_and(|(_, rest)| is_alias(rest))
            || call(self.0, &["COALESCE", "IFNULL"])
                .is_some_and(|(arguments, rest)| has_fallback(arguments) && is_alias(rest))
    }

    pub(super) fn has_aggregate(&self) -> bool {
        has_own_aggregate(self.0)
    }

    /// Whether it may name a column outside an aggregate.
    fn has_plain_column(&self) -> bool {
        let (mut tokens, mut follows_value) = (self.0, false);
        while let [first, rest @ ..] = tokens {
            if let Some((_, after)) = aggregate(tokens) {
                (tokens, follows_value) = (after, true);
                continue;
            }
            let is_name = first.starts_with(|it: char| it.is_alphabetic() || "_$`\"".contains(it));
            let is_alias = follows_value && rest.is_empty();
            if is_any(first, &["AS"]) {
                tokens = rest.get(1..).unwrap_or_default();
                continue;
            }
            if (is_name && !is_alias && rest.first() != Some(&"("))
                || (*first == "*" && rest.is_empty())
            {
                return true;
            }
            (tokens, follows_value) = (rest, *first == ")" || is_literal(first));
        }
        false
    }
}
