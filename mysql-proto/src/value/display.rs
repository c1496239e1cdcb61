//! Values of binary rows, written as the server would have written them in a text row.

use super::Value;
use crate::column::Column;
use crate::message::ColumnFlags;

/// A column's `decimals` from here on means that the number of digits varies.
const NOT_FIXED_DECIMALS: usize = 31;

/// A `FLOAT` shows this many significant digits, though it holds a little more.
const FLOAT_DIGITS: usize = 6;

/// A number is written with an exponent if its own lies outside this range.
const PLAIN_EXPONENTS: std::ops::Range<i32> = -15..15;

/// The widest display that a column can declare.
const MAX_DISPLAY_WIDTH: u32 = 255;

/// The text of a number, date or time. Other values are the same in both row formats.
pub(super) fn server_text(value: &Value<'_>, column: &Column) -> Option<String> {
    let decimals = usize::from(column.decimals());
    let is_fixed = decimals < NOT_FIXED_DECIMALS;
    let number = match *value {
        Value::Int(number) => number.to_string(),
        Value::UInt(number) => number.to_string(),
        Value::Float(number) if is_fixed => fixed(number.into(), decimals)?,
        Value::Double(number) if is_fixed => fixed(number, decimals)?,
        Value::Float(number) => Digits::rounded(number.into(), FLOAT_DIGITS)?.general(),
        Value::Double(number) => double_text(number)?,
        Value::Date(date) => return Some(date.to_string()),
        Value::DateTime(datetime) if is_fixed => return Some(format!("{datetime:.decimals$}")),
        Value::DateTime(datetime) => return Some(datetime.to_string()),
        Value::Time(time) if is_fixed => return Some(format!("{time:.decimals$}")),
        Value::Time(time) => return Some(time.to_string()),
        _ => return None,
    };
    if column.flags().contains(ColumnFlags::ZEROFILL) {
        let width = column.max_length().min(MAX_DISPLAY_WIDTH) as usize;
        return Some(format!("{number:0>width$}"));
    }
    Some(number)
}

/// A double as a server writes it. NaN and the infinities have no text.
pub(crate) fn double_text(number: f64) -> Option<String> {
    Some(Digits::shortest(number)?.general())
}

/// Servers pad the shortest digits with zeros, where Rust would go on with the exact expansion.
fn fixed(number: f64, decimals: usize) -> Option<String> {
    let shortest = Digits::shortest(number)?;
    Some(match shortest.decimals() <= decimals {
        true => shortest.plain(decimals),
        // A fraction that rounds to no digits at all keeps its point.
        false if decimals == 0 && number.abs() <= 0.5 => format!("{number:.0}."),
        false => format!("{number:.decimals$}"),
    })
}

/// A finite number in decimal.
struct Digits {
    sign: &'static str,
    /// The significant digits, without trailing zeros. Zero has none.
    digits: String,
    /// The power of ten of the first digit.
    exponent: i32,
}

impl Digits {
    /// The fewest digits that read back as `number`.
    fn shortest(number: f64) -> Option<Self> {
        let shortest = Self::parse(&format!("{number:e}"))?;
        // Between two candidates that are equally near, servers take the even one. Rust does so
        // only when it is given a precision.
        let precision = shortest.digits.len().saturating_sub(1);
        let even = format!("{number:.precision$e}");
        if even.parse() == Ok(number) { Self::parse(&even) } else { Some(shortest) }
    }

    fn rounded(number: f64, digits: usize) -> Option<Self> {
        Self::parse(&format!("{number:.*e}", digits - 1))
    }

    /// Takes Rust's exponent form, which NaN and the infinities lack.
    fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once('e')?;
        Some(Self {
            sign: if mantissa.starts_with('-') { "-" } else { "" },
            digits: mantissa.trim_end_matches(['0', '.']).replace(['-', '.'], ""),
            exponent: exponent.parse().ok()?,
        })
    }

    /// How many digits lie after the point.
    fn decimals(&self) -> usize {
        (self.digits.len() as i32 - 1 - self.exponent).max(0) as usize
    }

    fn general(&self) -> String {
        let Self { sign, digits, exponent } = self;
        let point_is_among_digits = *exponent >= 0 && self.decimals() > 0;
        if PLAIN_EXPONENTS.contains(exponent) || point_is_among_digits {
            return self.plain(self.decimals());
        }
        match digits.split_at(1) {
            (first, "") => format!("{sign}{first}e{exponent}"),
            (first, rest) => format!("{sign}{first}.{rest}e{exponent}"),
        }
    }

    fn plain(&self, decimals: usize) -> String {
        let mut text = self.sign.to_owned();
        for power in (-(decimals as i32)..=self.exponent.max(0)).rev() {
            if power == -1 {
                text.push('.');
            }
            let index = usize::try_from(self.exponent - power).ok();
            text.push_str(index.and_then(|at| self.digits.get(at..=at)).unwrap_or("0"));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubles_take_an_exponent_where_servers_do() {
        for text in [
            "0",
            "-0",
            "100000000000000",
            "1e15",
            "1.234567890123456e15",
            "1234567890123456.5",
            "1125899906842624.2",
            "0.0000000000000012345678901234568",
            "-1e-16",
            "5e-324",
        ] {
            assert_eq!(Digits::shortest(text.parse().unwrap()).unwrap().general(), text);
        }
    }

    #[test]
    fn floats_round_to_even_at_six_digits() {
        assert_eq!(Digits::rounded(1_234_565.0, FLOAT_DIGITS).unwrap().general(), "1234560");
    }

    #[test]
    fn fixed_decimals_pad_the_shortest_digits() {
        assert_eq!(fixed(0.1, 25).unwrap(), "0.1000000000000000000000000");
        assert_eq!(fixed(1e18_f32.into(), 1).unwrap(), "999999984306749400.0");
        assert_eq!(fixed(std::f64::consts::PI, 6).unwrap(), "3.141593");
        assert_eq!(fixed(-0.25, 0).unwrap(), "-0.");
        assert_eq!(fixed(f64::NAN, 2), None);
    }
}
