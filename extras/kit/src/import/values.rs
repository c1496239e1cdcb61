//! From a cell to its column's value. What the server would round or guess at is refused.

use clap::ValueEnum;
use mysql_blocking::{DateTime, Time, Value};

use super::records::Cell;
use super::table::Column;

/// What stands before a number's fraction.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Decimal {
    Point,
    Comma,
}

/// How a file writes its values.
pub(super) struct Spelling {
    decimal: Option<Decimal>,
    /// The mark that the numbers so far have been read with, if any has had one.
    inferred: Option<Decimal>,
    /// Semicolons come from where the comma is the decimal mark, but not only from there.
    has_semicolons: bool,
    /// Whether it has been through a decoder, which replaces what it cannot read.
    is_converted: bool,
}

impl Spelling {
    pub(super) fn new(decimal: Option<Decimal>, has_semicolons: bool, is_converted: bool) -> Self {
        Self { decimal, inferred: None, has_semicolons, is_converted }
    }
}

const NAME_THE_MARK: &str = "pass --decimal point or --decimal comma";

type Outcome<T> = Result<T, String>;

pub(super) fn read(
    cell: Cell,
    column: &Column,
    spelling: &mut Spelling,
) -> Outcome<Value<'static>> {
    if cell.is_broken {
        return Err("a quote is never closed, or text follows it".into());
    }
    let text = String::from_utf8(cell.bytes)
        .map_err(|_| "it is not UTF-8; name the file's --encoding, such as windows-1252")?;
    if spelling.is_converted && text.contains(char::REPLACEMENT_CHARACTER) {
        return Err("some bytes are no text in the file's encoding".into());
    }
    if !cell.is_quoted && text.starts_with(' ') && text.trim_start().starts_with('"') {
        return Err("a space stands before its quote; remove that, or quote the whole cell".into());
    }
    let kind = column.sql_type.split(['(', ' ']).next().unwrap_or_default();
    let is_text = ["char", "text", "enum", "set"].iter().any(|end| kind.ends_with(end));
    let is_bytes = ["binary", "blob"].iter().any(|end| kind.ends_with(end));
    let word = text.trim();
    let is_empty = if is_text || is_bytes && cell.is_quoted {
        text.is_empty() && !cell.is_quoted
    } else {
        word.is_empty()
    };
    if is_empty || text == r"\N" && !cell.is_quoted {
        return match column.takes_null {
            true => Ok(Value::Null),
            false if is_empty && (is_text || is_bytes) => Ok(Value::Text("".into())),
            false => Err("it is empty, and the column takes no NULL".into()),
        };
    }
    // A size in parentheses, such as the digits after the point.
    let size =
        |at| column.sql_type.split(['(', ',', ')']).nth(at).and_then(|size| size.parse().ok());
    match kind {
        "enum" | "set"
            if word.parse::<i64>().is_ok() && !column.sql_type.contains(&format!("'{word}'")) =>
        {
            Err("it is none of the column's members".into())
        }
        _ if is_text => Ok(Value::Text(text.into())),
        "bit" if word.starts_with(['-', '\u{2212}']) => Err("it is negative".into()),
        "year" if word.contains(char::is_alphabetic) => Err(not_a_number()),
        "tinyint" | "smallint" | "mediumint" | "int" | "bigint" | "bit" | "year" => {
            integer(word, spelling)
        }
        "decimal" => {
            let scale = size(2).unwrap_or(0);
            exact(&number(word, spelling, scale)?, scale).map(|it| Value::Decimal(it.into()))
        }
        "float" | "double" => {
            let digits = number(word, spelling, usize::MAX)?;
            if let (Some(scale), Ok(value)) = (size(2), digits.parse::<f64>()) {
                let noise = if kind == "float" { f32::EPSILON.into() } else { 4.0 * f64::EPSILON };
                let rounded: f64 = format!("{value:.scale$}").parse().unwrap_or(value);
                if (value - rounded).abs() > value.abs() * noise {
                    return Err(would_be_rounded(scale));
                }
            }
            let single = digits.parse().ok().filter(|it: &f32| kind == "float" && it.is_finite());
            let double = digits.parse().ok().filter(|it: &f64| it.is_finite());
            single.map(Value::Float).or(double.map(Value::Double)).ok_or_else(not_a_number)
        }
        "date" | "datetime" | "timestamp" => {
            date(word, (kind != "date").then(|| size(1).unwrap_or(0)))
        }
        "time" => time(word, size(1).unwrap_or(0)),
        "json" | "uuid" | "inet4" | "inet6" => Ok(Value::Text(text.into())),
        _ => match text.strip_prefix("0x") {
            Some(digits) => {
                hex(digits).ok_or_else(|| "0x is not followed by pairs of hex digits".into())
            }
            None if is_bytes => Ok(Value::Bytes(text.into_bytes().into())),
            None => Err("write its bytes as 0x and hex digits".into()),
        },
    }
}

fn not_a_number() -> String {
    "it is not a number".into()
}

fn would_be_rounded(scale: usize) -> String {
    format!("it would be rounded to {scale} digit(s) after the point")
}

fn integer(word: &str, spelling: &mut Spelling) -> Outcome<Value<'static>> {
    if let Ok(truth) = word.to_ascii_lowercase().parse::<bool>() {
        return Ok(Value::Int(truth.into()));
    }
    let digits = exact(&number(word, spelling, 0)?, 0)?;
    let value = digits.parse().map(Value::Int).or_else(|_| digits.parse().map(Value::UInt));
    value.map_err(|_| "it is out of range".into())
}

/// The number with a point, and without marks between its thousands. `scale` is its column's.
fn number(word: &str, spelling: &mut Spelling, scale: usize) -> Outcome<String> {
    let (sign, rest) = match word.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => ("-", rest),
        None => ("", word.strip_prefix('+').unwrap_or(word)),
    };
    let (rest, exponent) = rest.split_at(rest.find(['e', 'E']).unwrap_or(rest.len()));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let read = |mark: char| {
        let (whole, fraction) = rest.split_once(mark).unwrap_or((rest, ""));
        let groups: Vec<_> = whole.split([',', '.', ' ', '\'', '\u{A0}', '\u{202F}']).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let whole = groups.concat();
        let is_number =
            is_digits(&whole) && is_digits(fraction) && whole.len() + fraction.len() > 0;
        let point = if fraction.is_empty() { "" } else { "." };
        (is_number && (groups.len() == 1 || is_grouped))
            .then(|| format!("{sign}{whole}{point}{fraction}{exponent}"))
    };
    let (mark, number) = match (spelling.decimal, read('.'), read(',')) {
        (Some(Decimal::Point), number, other) | (Some(Decimal::Comma), other, number) => {
            let hint = if other.is_some() { " with that --decimal" } else { "" };
            return number.ok_or_else(|| not_a_number() + hint);
        }
        (None, None, None) => return Err(not_a_number()),
        (None, Some(one), Some(other)) if one == other => return Ok(one),
        // That is how an export writes a column with three digits after the point.
        (None, Some(number), Some(_))
            if !spelling.has_semicolons && rest.contains('.') && scale >= 3 =>
        {
            (Decimal::Point, number)
        }
        (None, Some(one), Some(other)) => {
            return Err(format!("it may be {one} or {other}; {NAME_THE_MARK}"));
        }
        (None, Some(number), None) => (Decimal::Point, number),
        (None, None, Some(number)) => (Decimal::Comma, number),
    };
    match *spelling.inferred.get_or_insert(mark) == mark {
        true => Ok(number),
        false => {
            Err(format!("an earlier number seems to have the other decimal mark; {NAME_THE_MARK}"))
        }
    }
}

/// `digits`, if no more than `scale` of them after the point count.
fn exact(digits: &str, scale: usize) -> Outcome<String> {
    if digits.contains(['e', 'E']) {
        return Err(
            "it has an exponent, so a spreadsheet may have dropped digits; format it as a number"
                .into(),
        );
    }
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = if whole.trim_start_matches('-').is_empty() { &format!("{whole}0") } else { whole };
    match fraction.trim_end_matches('0') {
        "" => Ok(whole.into()),
        fraction if fraction.len() <= scale => Ok(format!("{whole}.{fraction}")),
        _ => Err(would_be_rounded(scale)),
    }
}

/// `precision` is `None` for a column without a time.
fn date(word: &str, precision: Option<usize>) -> Outcome<Value<'static>> {
    let unclear =
        || "write a date as 2024-01-31, and a time after it as 23:59:59 with no zone".to_owned();
    let (day, clock) = word.split_once([' ', 'T']).unwrap_or((word, "00:00"));
    let parts: Vec<_> = day.split(['-', '/', '.']).collect();
    let [year, month, day] = parts[..] else { return Err(unclear()) };
    let at = format!("{year}-{month:0>2}-{day:0>2} {:0>8}", with_seconds(clock));
    let at: DateTime = at.parse().ok().filter(|_| year.len() == 4).ok_or_else(unclear)?;
    match precision {
        Some(precision) => ensure_precise(at.microsecond(), precision).map(|()| as_text(at)),
        None if at == at.date().into() => Ok(as_text(at.date())),
        None => Err("the column would drop its time".into()),
    }
}

fn time(word: &str, precision: usize) -> Outcome<Value<'static>> {
    let time: Time = with_seconds(word).parse().map_err(|_| "write a time as 23:59:59")?;
    ensure_precise(time.microseconds(), precision).map(|()| as_text(time))
}

/// MySQL refuses some values in their binary form that a column can hold.
fn as_text(value: impl ToString) -> Value<'static> {
    Value::Text(value.to_string().into())
}

fn with_seconds(clock: &str) -> String {
    if clock.matches(':').count() == 1 { format!("{clock}:00") } else { clock.into() }
}

fn ensure_precise(microseconds: u32, precision: usize) -> Outcome<()> {
    exact(&format!("0.{microseconds:06}"), precision).map(drop)
}

fn hex(digits: &str) -> Option<Value<'static>> {
    let (pairs, []) = digits.as_bytes().as_chunks() else { return None };
    let half = |digit: u8| char::from(digit).to_digit(16).map(|half| half as u8);
    let bytes: Option<Vec<_>> =
        pairs.iter().map(|&[high, low]| Some(half(high)? << 4 | half(low)?)).collect();
    bytes.map(|bytes| Value::Bytes(bytes.into()))
}
