//! The text of an option file, line by line.

use crate::options::spelling;
use crate::options::value::between_quotes;

/// What is wrong with a file or a line. It never repeats the text, which may be a password.
pub(super) type Fault = &'static str;

pub(super) enum Line<'a> {
    Blank,
    Group(&'a str),
    Include(&'a str),
    IncludeDirectory(&'a str),
    /// Left unparsed, since other programs' groups may hold anything.
    Entry(&'a str),
}

/// Decodes UTF-8 or UTF-16, and ends every line with `\n`.
///
/// Other bytes become U+FFFD, which is harmless in comments and in other programs' options.
pub(super) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let utf16 = |unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => {
            Ok(String::from_utf16_lossy(&pairs.iter().copied().map(unit).collect::<Vec<_>>()))
        }
        _ => Err("it ends in the middle of a UTF-16 character"),
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err("it is not text in UTF-8 or UTF-16");
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

pub(super) fn line(text: &str) -> Result<Line<'_>, Fault> {
    // Files that were joined together have byte-order marks in the middle.
    let text = text.trim_start_matches('\u{feff}').trim_start().trim_ascii_end();
    if text.is_empty() || text.starts_with(['#', ';']) {
        Ok(Line::Blank)
    } else if let Some(header) = text.strip_prefix('[') {
        let (name, _) = header.split_once(']').ok_or("the group's name has no closing ]")?;
        Ok(Line::Group(name.trim()))
    } else if let Some(directive) = text.strip_prefix('!') {
        match directive.trim_start().split_once(char::is_whitespace) {
            Some(("include", path)) => Ok(Line::Include(path.trim())),
            Some(("includedir", path)) => Ok(Line::IncludeDirectory(path.trim())),
            _ => Err("expected !include FILE or !includedir DIRECTORY"),
        }
    } else {
        Ok(Line::Entry(text))
    }
}

/// Splits `key` or `key = value`.
pub(super) fn entry(text: &str) -> Result<(&str, Option<String>), Fault> {
    let text = without_comment(text);
    let (key, value) = text.split_once('=').map_or((text, None), |(key, value)| (key, Some(value)));
    if !spelling::is_name(key.trim()) {
        return Err("expected name or name=value");
    }
    let value = value.map(str::trim_ascii);
    Ok((key.trim(), value.map(|value| unescape(between_quotes(value).unwrap_or(value)))))
}

/// Cuts at the first `#` outside quotes. Only inside them does a backslash protect a quote.
fn without_comment(text: &str) -> &str {
    let (mut open_quote, mut is_escaped) = (None, false);
    for (at, c) in text.char_indices() {
        match (c, open_quote) {
            ('#', None) => return &text[..at],
            ('\'' | '"', None) => open_quote = Some(c),
            (_, Some(quote)) if c == quote && !is_escaped => open_quote = None,
            _ => {}
        }
        is_escaped = open_quote.is_some() && c == '\\' && !is_escaped;
    }
    text
}

fn unescape(value: &str) -> String {
    let mut text = String::with_capacity(value.len());
    let mut chars = value.chars();
    while let Some(c) = chars.next() {
        if c != '\\' {
            text.push(c);
            continue;
        }
        match chars.next() {
            Some('b') => text.push('\u{8}'),
            Some('n') => text.push('\n'),
            Some('r') => text.push('\r'),
            Some('s') => text.push(' '),
            Some('t') => text.push('\t'),
            Some(itself @ ('\\' | '\'' | '"')) => text.push(itself),
            // The backslash stays, for the sake of Windows paths.
            other => text.extend(['\\'].into_iter().chain(other)),
        }
    }
    text
}
