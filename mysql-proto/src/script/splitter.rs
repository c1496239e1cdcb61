//! Finds where each statement ends, holding no more than one.

use std::fmt;

use super::decoder::Decoder;
use super::nesting::Nesting;
use super::statement::{Pairs, head};
use super::{Quoting, Statement};
use crate::frame::MAX_MESSAGE;
use crate::sql::Escapes;
use crate::sql::lexer::is_word_byte;
use crate::sql::scan::{Blank, InQuotes, blank_at, block_len, next_in_quotes};
use crate::{Error, ErrorKind, Result};

const LONGEST_DELIMITER: usize = 32;

/// How much has to be there, short of a line's end, to tell what begins at a place.
const LOOKAHEAD: usize = 2 * LONGEST_DELIMITER;

/// A buffer that has grown past this is freed once its statement has been given.
const RETAINED: usize = 4 << 20;

/// Cuts a script into statements.
///
/// [`feed`](Self::feed) it the file's bytes, and take the [`next`](Self::next) statement until there
/// is none. After the last bytes, call [`end`](Self::end) and take the rest.
#[derive(Clone)]
pub struct Splitter {
    decoder: Decoder,
    text: Vec<u8>,
    /// Where the statement begins. Before it has, this moves along with `at`.
    start: usize,
    at: usize,
    /// The line of `start`.
    line: u64,
    state: State,
    delimiter: Vec<u8>,
    current: Current,
    given: u64,
    is_whole: bool,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Code,
    Line,
    /// Each with how far into the statement it has opened, or before one on which line.
    Quoted(u8, Place),
    Block(Place),
}

#[derive(Clone, Copy, Debug)]
enum Place {
    Line(u64),
    Offset(usize),
}

/// What is known of the statement that is being read.
#[derive(Clone, Copy, Default)]
struct Current {
    has_begun: bool,
    /// Whether it is the client's command `use`, which also ends with its line.
    ends_with_line: bool,
    has_semicolons: bool,
    nesting: Nesting,
    /// The offset after the last semicolon.
    piece: usize,
}

impl Default for Splitter {
    fn default() -> Self {
        Self::new()
    }
}

impl Splitter {
    /// One at the start of a script.
    pub fn new() -> Self {
        let (decoder, text, start, at, current, given, is_whole) = Default::default();
        Self {
            decoder,
            text,
            start,
            at,
            line: 1,
            state: State::Code,
            delimiter: b";".into(),
            current,
            given,
            is_whole,
        }
    }

    /// Appends bytes, which may end anywhere. They are UTF-8 or whatever the session reads, or
    /// UTF-16. A byte order mark is dropped, and every line then ends in a line feed.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<()> {
        self.text.drain(..self.start);
        self.at -= std::mem::take(&mut self.start);
        self.text.shrink_to(RETAINED.max(2 * self.text.len()));
        self.decoder.feed(bytes, false, &mut self.text)
    }

    /// Says that no more bytes follow. The last statement needs no delimiter.
    pub fn end(&mut self) -> Result<()> {
        self.is_whole = true;
        self.decoder.feed(&[], true, &mut self.text)
    }

    /// The next statement, or `None` if that needs more bytes or the script has ended.
    pub fn next(&mut self, quoting: Quoting) -> Result<Option<Statement<'_>>> {
        let (end, after) = loop {
            if !self.current.has_begun {
                self.pass_to(self.at);
            }
            let before = (self.at, matches!(self.state, State::Code), self.current.has_begun);
            match self.state {
                State::Code => match self.scan_code(quoting)? {
                    Some(len) if self.current.has_begun => break (self.at, self.at + len),
                    Some(len) => self.at += len,
                    None => {}
                },
                _ => self.scan_inside(quoting),
            }
            if before != (self.at, matches!(self.state, State::Code), self.current.has_begun) {
                continue;
            }
            if self.is_whole && self.ends_well()? {
                break (self.text.len(), self.text.len());
            }
            return match self.text.len() - self.start > MAX_MESSAGE {
                true => Err(self.problem(
                    Place::Offset(0),
                    ErrorKind::TooLarge,
                    "a statement is longer than 1 GiB",
                )),
                false => Ok(None),
            };
        };
        let (start, line, current) = (self.start, self.line, std::mem::take(&mut self.current));
        (self.at, self.state, self.given) = (after, State::Code, self.given + 1);
        self.pass_to(after);
        let sql = self.text[start..end].trim_ascii_end();
        // Under another delimiter, people still end a program with one.
        let sql =
            sql.strip_suffix(b";").filter(|rest| !rest.is_empty()).unwrap_or(sql).trim_ascii_end();
        Ok(Some(Statement {
            sql,
            line,
            number: self.given,
            has_semicolons: current.has_semicolons,
        }))
    }

    fn pass_to(&mut self, place: usize) {
        self.line += count_lines(&self.text[self.start..place]);
        self.start = place;
    }

    /// Whether enough has come to tell what begins here.
    fn has_room(&self) -> bool {
        let rest = &self.text[self.at..];
        rest.len() >= LOOKAHEAD || self.is_whole || rest.contains(&b'\n')
    }

    /// Goes on until the state changes. Returns the length of the delimiter if it has come to one.
    fn scan_code(&mut self, quoting: Quoting) -> Result<Option<usize>> {
        while self.at < self.text.len() && self.has_room() {
            let rest = &self.text[self.at..];
            if rest[0] == self.delimiter[0]
                && rest.starts_with(&self.delimiter)
                && !self.stays_open(quoting)
            {
                return Ok(Some(self.delimiter.len()));
            }
            if !self.current.has_begun {
                return self.scan_start().map(|()| None);
            }
            let (rest, here) = (&self.text[self.at..], Place::Offset(self.at - self.start));
            let (state, len) = match (rest, blank_at(rest)) {
                ([b'\n', ..], _) if self.current.ends_with_line => return Ok(Some(0)),
                ([b'\\', b'g' | b'G', ..], _) => return Ok(Some(2)),
                (&[quote @ (b'\'' | b'"' | b'`'), ..], _) => (State::Quoted(quote, here), 1),
                (_, Some(Blank::Line)) => (State::Line, 1),
                (_, Some(Blank::Block)) => (State::Block(here), 2),
                (&[first, b'0'..=0xFF, ..], _) if quoting.pairs.begins_with(first) => {
                    (State::Code, 2)
                }
                _ => (State::Code, 1),
            };
            self.current.has_semicolons |= rest[0] == b';';
            (self.state, self.at) = (state, self.at + len);
            if !matches!(state, State::Code) {
                break;
            }
        }
        Ok(None)
    }

    /// Passes what may come before a statement, or notes that one begins.
    fn scan_start(&mut self) -> Result<()> {
        let (rest, here) = (&self.text[self.at..], Place::Line(self.line));
        let word = &rest[..rest.iter().take(10).take_while(|&&byte| is_word_byte(byte)).count()];
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let argument = || {
            let line = rest[word.len()..].split(|&byte| byte == b'\n').next().unwrap_or_default();
            line[..line.len().min(LOOKAHEAD - word.len())].trim_ascii_start()
        };
        (self.state, self.at) = match blank_at(rest) {
            Some(Blank::Space) => (State::Code, self.at + 1),
            Some(Blank::Block) => (State::Block(here), self.at + 2),
            Some(Blank::Conditional) if is_for_client(rest) => (State::Block(here), self.at + 2),
            // Files that were joined have a mark each, and DOS ended one with Control-Z.
            None if rest.starts_with(b"\xEF\xBB\xBF") => (State::Code, self.at + 3),
            None if rest[0] == 0x1A => (State::Code, self.at + 1),
            blank if blank == Some(Blank::Line) || rest.starts_with(b"--") => {
                (State::Line, self.at + 1)
            }
            _ if is("delimiter") => {
                let why = "DELIMITER takes a space and then up to 32 bytes without a backslash";
                let delimiter = delimiter_in(argument())
                    .filter(|_| matches!(rest.get(word.len()), Some(b' ' | b'\t')));
                self.delimiter =
                    delimiter.ok_or_else(|| self.problem(here, ErrorKind::Usage, why))?.into();
                (State::Line, self.at + 1)
            }
            _ if ["source", "system", "tee", "charset", "exit", "quit"].into_iter().any(is)
                || rest[0] == b'\\' =>
            {
                let why = "of the official client's own commands, a script may have only DELIMITER and USE";
                return Err(self.problem(here, ErrorKind::Usage, why));
            }
            _ => {
                self.current.ends_with_line = is("use") && !argument().is_empty();
                self.current.has_begun = true;
                (State::Code, self.at)
            }
        };
        Ok(())
    }

    fn scan_inside(&mut self, Quoting { escapes, pairs }: Quoting) {
        let rest = &self.text[self.at..];
        let (len, has_ended) = match self.state {
            State::Code => (0, true),
            State::Line => rest
                .iter()
                .position(|&byte| byte == b'\n')
                .map_or((rest.len(), false), |len| (len, true)),
            State::Block(_) => {
                block_len(rest).map_or((rest.len().saturating_sub(1), false), |len| (len, true))
            }
            State::Quoted(quote, _) => {
                let has_escapes = escapes == Escapes::Backslash && quote != b'`';
                match pairs {
                    Pairs::None => pass_quoted(rest, quote, has_escapes, |_| false),
                    _ => pass_quoted(rest, quote, has_escapes, |byte| pairs.begins_with(byte)),
                }
            }
        };
        self.at += len;
        if has_ended {
            self.state = State::Code;
        }
    }

    /// Whether the delimiter here is a semicolon inside a stored program.
    fn stays_open(&mut self, Quoting { escapes, .. }: Quoting) -> bool {
        let (sql, current) = (&self.text[self.start..self.at], &mut self.current);
        if self.delimiter != b";"
            || !(current.nesting.is_open() || Nesting::applies_to(&head(sql), escapes))
        {
            return false;
        }
        current.nesting.follow(&String::from_utf8_lossy(&sql[current.piece..]), escapes);
        current.piece = sql.len() + 1;
        current.nesting.is_open()
    }

    /// At the end of the script: whether a last statement is left.
    fn ends_well(&self) -> Result<bool> {
        match self.state {
            State::Quoted(_, place) => {
                Err(self.problem(place, ErrorKind::Usage, "a quote is never closed"))
            }
            State::Block(place) => {
                Err(self.problem(place, ErrorKind::Usage, "a comment is never closed"))
            }
            State::Code | State::Line => Ok(self.current.has_begun),
        }
    }

    fn problem(&self, place: Place, kind: ErrorKind, why: &str) -> Error {
        let line = match place {
            Place::Line(line) => line,
            Place::Offset(offset) => {
                self.line + count_lines(&self.text[self.start..self.start + offset])
            }
        };
        Error::new(kind, format!("line {line}: {why}"))
    }
}

/// Returns how far it has come, and whether that is past the closing quote.
fn pass_quoted(
    rest: &[u8],
    quote: u8,
    has_escapes: bool,
    begins_pair: impl Fn(u8) -> bool,
) -> (usize, bool) {
    let mut at = 0;
    loop {
        let (len, found) = next_in_quotes(&rest[at..], quote, has_escapes, &begins_pair);
        at += len;
        match found {
            InQuotes::Close => return (at, true),
            InQuotes::End => return (at, false),
            InQuotes::Escape(_) | InQuotes::Pair => {}
        }
    }
}

/// Whether a conditional comment holds a command of the client's, as dumps and printed logs do.
fn is_for_client(comment: &[u8]) -> bool {
    comment.iter().take(12).skip(2).find(|&&byte| !matches!(byte, b'M' | b'!' | b'0'..=b'9'))
        == Some(&b'\\')
}

fn delimiter_in(argument: &[u8]) -> Option<&[u8]> {
    let delimiter = match argument {
        [quote @ (b'\'' | b'"' | b'`'), rest @ ..] => rest.split(|byte| byte == quote).next()?,
        _ => argument.split(u8::is_ascii_whitespace).next()?,
    };
    Some(delimiter).filter(|it| (1..=LONGEST_DELIMITER).contains(&it.len()) && !it.contains(&b'\\'))
}

fn count_lines(text: &[u8]) -> u64 {
    text.iter().filter(|&&byte| byte == b'\n').count() as u64
}

impl fmt::Debug for Splitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Splitter").field("line", &self.line).finish_non_exhaustive()
    }
}
