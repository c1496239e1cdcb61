//! Keeps the data in SQL out of logs.

use super::Escapes;
use super::lexer::{Kind, Lexer};

/// `sql` with `?` for each string and number, and without its comments: fit for a log.
pub fn redact(sql: &str) -> String {
    // The escaping mode is not known here, so nothing after a backslash can be trusted.
    let (certain, is_cut) = sql.split_once('\\').map_or((sql, false), |(before, _)| (before, true));
    let mut out = String::with_capacity(certain.len());
    let mut last_end = 0;
    for token in Lexer::new(certain, Escapes::Backslash) {
        if token.span.start > last_end && !out.is_empty() {
            out.push(' ');
        }
        // MySQL's `$tag$text$tag$`, which to other servers is a name.
        if token.text.strip_prefix('$').is_some_and(|rest| rest.contains('$')) {
            return out + "...";
        }
        last_end = token.span.end;
        let is_literal = match token.kind {
            Kind::Quoted => !token.text.starts_with('`'),
            Kind::Word => token.text.starts_with(|first: char| first.is_ascii_digit()),
            _ => false,
        };
        out.push_str(if is_literal { "?" } else { token.text });
    }
    if is_cut { out + " ..." } else { out }
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_between_dollars_is_left_out() {
        assert_eq!(super::redact("SELECT $a, a$b$, $$my secret$$, 1"), "SELECT $a, a$b$, ...");
    }
}
