//! Recognises probes. Whatever is not plainly one is the application's.

use crate::sql::Escapes;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::sql::phrase::{Tokens, after, list, lower, skip, without_end};
use crate::value::Value;

pub(super) enum Probe {
    /// Each column's name and content.
    Select(Vec<(String, Item)>),
    /// The `LIKE` patterns of the names.
    ShowVariables(Vec<String>),
    ShowWarnings,
    Set(Vec<(String, Assigned)>),
    DollarQuote,
}

pub(super) enum Assigned {
    Constant(Value<'static>),
    Default,
    Expression,
}

pub(super) enum Item {
    Variable(String),
    Database,
    User,
    ConnectionId,
}

pub(super) fn probe(sql: &str, escapes: Escapes) -> Option<Probe> {
    let mut lexer = Lexer::new(sql, escapes);
    let first = lexer.next().filter(|first| first.is_any(&["SELECT", "SHOW", "SET"]))?;
    let mut tokens: Vec<_> = lexer.collect();
    tokens.pop_if(|last| last.is(";"));
    match &tokens[..] {
        rest if rest.iter().any(|token| token.is(";")) => None,
        rest if first.is("SET") => {
            let each =
                list(rest).map(|tokens| names(tokens).or_else(|| Some(vec![assignment(tokens)?])));
            Some(Probe::Set(each.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()))
        }
        rest if first.is("SHOW") => show(rest, escapes),
        [only] if only.is("$$") => Some(Probe::DollarQuote),
        rest => {
            let rest = without_end(without_end(rest, &["LIMIT", "1"]), &["FROM", "DUAL"]);
            list(rest).map(|tokens| column(tokens, sql)).collect::<Option<_>>().map(Probe::Select)
        }
    }
}

fn column(tokens: Tokens<'_>, sql: &str) -> Option<(String, Item)> {
    let (item, rest) = match (after(tokens, &["@@"]), tokens) {
        (Some(rest), _) => {
            let scopes: &[&[_]] = &[&["SESSION", "."], &["LOCAL", "."], &["GLOBAL", "."]];
            let (name, rest) = skip(rest, scopes).split_first()?;
            (Item::Variable(lower(name)), rest)
        }
        (None, [function, rest @ ..]) => {
            let item = match &*function.text.to_ascii_lowercase() {
                "database" | "schema" => Item::Database,
                "user" | "current_user" | "session_user" => Item::User,
                "connection_id" => Item::ConnectionId,
                "version" => Item::Variable("version".into()),
                _ => return None,
            };
            (item, after(rest, &["(", ")"])?)
        }
        (None, []) => return None,
    };
    let name = match skip(rest, &[&["AS"]]) {
        [] if rest.is_empty() => &sql[tokens[0].span.start..tokens.last()?.span.end],
        [alias] if matches!(alias.kind, Kind::Word | Kind::Quoted) => alias.unquoted(),
        _ => return None,
    };
    Some((name.to_owned(), item))
}

fn show(tokens: Tokens<'_>, escapes: Escapes) -> Option<Probe> {
    if let Some([]) = after(tokens, &["WARNINGS"]) {
        return Some(Probe::ShowWarnings);
    }
    let filter = after(skip(tokens, &[&["SESSION"], &["GLOBAL"]]), &["VARIABLES"])?;
    let is_name_test = |token: &Token<'_>| {
        token.kind == Kind::Quoted
            || token.is_any(&["WHERE", "Variable_name", "LIKE", "IN", "OR", "=", "(", ")", ","])
    };
    let strings = filter.iter().filter(|token| token.text.starts_with(['\'', '"']));
    let patterns = if filter.is_empty() {
        vec!["%".into()]
    } else {
        strings.map(|text| text.string(escapes).to_ascii_lowercase()).collect()
    };
    filter.iter().all(is_name_test).then_some(Probe::ShowVariables(patterns))
}

/// The database of a `USE`.
pub(super) fn database(sql: &str, escapes: Escapes) -> Option<String> {
    let mut lexer = Lexer::new(sql, escapes);
    lexer.next().filter(|first| first.is("USE"))?;
    let name = lexer.next().filter(|name| matches!(name.kind, Kind::Word | Kind::Quoted))?;
    lexer.all(|rest| rest.is(";")).then(|| name.name())
}

/// What `SET NAMES` or `SET CHARACTER SET` assigns.
fn names(tokens: Tokens<'_>) -> Option<Vec<(String, Assigned)>> {
    let value = |name: Option<&Token<'_>>| match name.filter(|name| !name.is("DEFAULT")) {
        Some(name) => Assigned::Constant(Value::Text(lower(name).into())),
        None => Assigned::Default,
    };
    let (set, connection, collation) = match after(tokens, &["NAMES"]) {
        Some([set]) => (set, Some(set), None),
        Some([set, word, collation]) if word.is("COLLATE") => {
            let family = |name: &str| name.replace("utf8mb3", "utf8");
            let is_of_set = family(&lower(collation)).starts_with(&(family(&lower(set)) + "_"));
            (set, Some(set), Some(is_of_set.then_some(collation)?))
        }
        _ => (after(tokens, &["CHARACTER", "SET"])?.first()?, None, None),
    };
    let values = [
        ("character_set_client", Some(set)),
        ("character_set_results", Some(set)),
        ("character_set_connection", connection),
        ("collation_connection", collation),
    ];
    Some(values.map(|(name, token)| (name.into(), value(token))).into())
}

fn assignment(tokens: Tokens<'_>) -> Option<(String, Assigned)> {
    use Assigned::Constant;
    let text = |text: String| Constant(Value::Text(text.into()));
    if let Some(level) = after(tokens, &["SESSION", "TRANSACTION", "ISOLATION", "LEVEL"]) {
        let words: Vec<_> = level.iter().map(|word| word.text.to_ascii_uppercase()).collect();
        return Some(("transaction_isolation".into(), text(words.join("-"))));
    }
    let scopes: &[&[_]] = &[&["SESSION", "."], &["LOCAL", "."], &["SESSION"], &["LOCAL"]];
    let (name, rest) = skip(skip(tokens, &[&["@@"]]), scopes).split_first()?;
    let value = match after(skip(rest, &[&[":"]]), &["="])? {
        [word] if word.is("DEFAULT") => Assigned::Default,
        [word] if word.is("NULL") => Constant(Value::Null),
        [word] if word.is_any(&["ON", "TRUE"]) => Constant(Value::Int(1)),
        [word] if word.is_any(&["OFF", "FALSE"]) => Constant(Value::Int(0)),
        [word] => word
            .text
            .parse()
            .map_or_else(|_| text(word.unquoted().into()), |number| Constant(Value::Int(number))),
        _ => Assigned::Expression,
    };
    Some((lower(name), value))
}

/// `LIKE`, in time that is the product of the lengths.
pub(in crate::server) fn is_like(name: &str, pattern: &str) -> bool {
    let (name, mut pattern) = (Vec::from_iter(name.chars()), pattern.chars());
    // Whether each start of the name matches the pattern so far.
    let mut matches = vec![false; name.len() + 1];
    matches[0] = true;
    while let Some(next) = pattern.next() {
        let wanted = match next {
            '%' => {
                (1..matches.len()).for_each(|end| matches[end] |= matches[end - 1]);
                continue;
            }
            '_' => None,
            '\\' => pattern.next().or(Some(next)),
            _ => Some(next),
        };
        for (at, &letter) in name.iter().enumerate().rev() {
            matches[at + 1] = matches[at] && wanted.is_none_or(|wanted| wanted == letter);
        }
        matches[0] = false;
    }
    matches[name.len()]
}
