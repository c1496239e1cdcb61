//! Where comments and quotes begin and end. It works on bytes, since a script need not be text.

/// What may stand between two tokens.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Blank {
    Space,
    /// A comment to the end of the line.
    Line,
    /// `/*!` or `/*M!`, whose inside is code to some servers.
    Conditional,
    Block,
}

#[inline]
pub(crate) fn blank_at(rest: &[u8]) -> Option<Blank> {
    Some(match rest {
        [b' ' | b'\t'..=b'\r', ..] => Blank::Space,
        [b'#', ..] | [b'-', b'-'] | [b'-', b'-', ..=b' ' | 0x7F, ..] => Blank::Line,
        [b'/', b'*', b'!', ..] | [b'/', b'*', b'M', b'!', ..] => Blank::Conditional,
        [b'/', b'*', ..] => Blank::Block,
        _ => return None,
    })
}

/// The length of a block comment's `body`, with its `*/`.
pub(crate) fn block_len(body: &[u8]) -> Option<usize> {
    body.windows(2).position(|pair| pair == b"*/").map(|close| close + 2)
}

/// The next thing of note inside quotes.
#[derive(Clone, Copy)]
pub(crate) enum InQuotes {
    Close,
    /// A backslash and this byte.
    Escape(u8),
    /// A character of two bytes, whose second may look like a backslash or a quote.
    Pair,
    /// The text has run out, perhaps before the second of two bytes.
    End,
}

/// Returns how many bytes lead up to it, itself included.
#[inline]
pub(crate) fn next_in_quotes(
    rest: &[u8],
    quote: u8,
    has_escapes: bool,
    begins_pair: impl Fn(u8) -> bool,
) -> (usize, InQuotes) {
    let is_notable =
        |&byte: &u8| byte == quote || (byte == b'\\' && has_escapes) || begins_pair(byte);
    let Some(at) = rest.iter().position(is_notable) else { return (rest.len(), InQuotes::End) };
    match rest[at..] {
        [first, ..] if first == quote => (at + 1, InQuotes::Close),
        [b'\\', escaped, ..] => (at + 2, InQuotes::Escape(escaped)),
        // Anything lower is no second byte, so the first stood alone.
        [_, second, ..] => (at + 1 + usize::from(second >= b'0'), InQuotes::Pair),
        _ => (at, InQuotes::End),
    }
}
