//! Matches runs of keywords.

use super::lexer::Token;

pub(crate) type Tokens<'t> = &'t [Token<'t>];

/// Splits at the commas outside parentheses.
pub(crate) fn list(tokens: Tokens<'_>) -> impl Iterator<Item = Tokens<'_>> {
    let mut depth = 0;
    tokens.split(move |token| {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        depth == 0 && token.is(",")
    })
}

/// What follows `words`, if `tokens` starts with them.
pub(crate) fn after<'t>(tokens: Tokens<'t>, words: &[&str]) -> Option<Tokens<'t>> {
    let (start, rest) = tokens.split_at_checked(words.len())?;
    start.iter().zip(words).all(|(token, word)| token.is(word)).then_some(rest)
}

#[cfg(feature = "server")]
pub(crate) fn without_end<'t>(tokens: Tokens<'t>, words: &[&str]) -> Tokens<'t> {
    let (start, end) = tokens.split_at(tokens.len().saturating_sub(words.len()));
    if after(end, words).is_some() { start } else { tokens }
}

/// What the parenthesis that `tokens` starts with encloses, and what follows its end.
pub(crate) fn enclosed(tokens: Tokens<'_>) -> Option<(Tokens<'_>, Tokens<'_>)> {
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        depth <= 0
    })?;
    Some((tokens.get(1..close)?, &tokens[close + 1..]))
}

/// Passes over the first of `prefixes` that is there.
pub(crate) fn skip<'t>(tokens: Tokens<'t>, prefixes: &[&[&str]]) -> Tokens<'t> {
    prefixes.iter().find_map(|words| after(tokens, words)).unwrap_or(tokens)
}

#[cfg(feature = "server")]
pub(crate) fn lower(token: &Token<'_>) -> String {
    token.unquoted().to_ascii_lowercase()
}
