//! The forms that option values take.

use std::time::Duration;

/// What a value should have been.
pub(super) type Expected = &'static str;

pub(super) fn flag(value: &str) -> Result<bool, Expected> {
    match &*value.to_ascii_lowercase() {
        "true" | "1" | "on" | "yes" => Ok(true),
        "false" | "0" | "off" | "no" => Ok(false),
        _ => Err("true or false"),
    }
}

pub(super) fn number(value: &str) -> Result<usize, Expected> {
    value.parse().map_err(|_| "a whole number")
}

/// A number of bytes, perhaps with `K`, `M` or `G` for a power of 1024.
pub(super) fn size(value: &str) -> Result<usize, Expected> {
    let value = value.to_ascii_uppercase();
    let (digits, unit) = [("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30)]
        .into_iter()
        .find_map(|(suffix, unit)| Some((value.strip_suffix(suffix)?, unit)))
        .unwrap_or((&value, 1));
    let bytes = number(digits).ok().and_then(|count| count.checked_mul(unit));
    bytes.ok_or("a size such as 65536, 512K, 16M or 1G")
}

/// A number of seconds, or a duration as Go writes it. Zero means no limit.
pub(super) fn seconds(value: &str) -> Result<Option<Duration>, Expected> {
    let seconds = value.parse().ok().or_else(|| seconds_with_units(value));
    let timeout = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let timeout = timeout.ok_or("seconds, a duration such as 500ms or 1m30s, or 0 for no limit")?;
    Ok((!timeout.is_zero()).then_some(timeout))
}

fn seconds_with_units(mut rest: &str) -> Option<f64> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut total = 0.0;
    loop {
        let (count, tail) = rest.split_at(rest.find(|c| !is_numeric(c))?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        let unit = match unit {
            "h" => 3600.0,
            "m" => 60.0,
            "s" => 1.0,
            "ms" => 1e-3,
            // The micro sign and the Greek letter.
            "us" | "\u{b5}s" | "\u{3bc}s" => 1e-6,
            "ns" => 1e-9,
            _ => return None,
        };
        total += count.parse::<f64>().ok()? * unit;
        if tail.is_empty() {
            return Some(total);
        }
        rest = tail;
    }
}

/// What is between a pair of single or double quotes that enclose all of `value`.
pub(super) fn between_quotes(value: &str) -> Option<&str> {
    ['\'', '"'].into_iter().find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote))
}
