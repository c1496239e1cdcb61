//! Every column type, and random values that it holds exactly. A third of them are extremes.

pub(crate) use fastrand::Rng;
use mysql_driver::{Date, Time, Value};

use super::Server;

type Sample = dyn Fn(&mut Rng) -> Value<'static> + Send + Sync;

pub(crate) struct Kind {
    pub(crate) sql: String,
    sample: Box<Sample>,
}

impl Kind {
    /// The settings under which every sample can be stored.
    pub(crate) const SESSION: &str =
        "SET sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES', time_zone = '+00:00'";

    fn new(
        sql: impl Into<String>,
        sample: impl Fn(&mut Rng) -> Value<'static> + Send + Sync + 'static,
    ) -> Self {
        Self { sql: sql.into(), sample: Box::new(sample) }
    }

    /// The columns `c0`, `c1` and so on.
    pub(crate) fn definitions(kinds: &[Self]) -> String {
        let define = |(at, kind): (usize, &Self)| format!("c{at} {} NULL", kind.sql);
        kinds.iter().enumerate().map(define).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn sample(&self, rng: &mut Rng) -> Value<'static> {
        if rng.u8(..10) == 0 { Value::Null } else { (self.sample)(rng) }
    }
}

pub(crate) fn kinds(server: &Server) -> Vec<Kind> {
    let mut kinds: Vec<_> = [numbers(), times(), strings()].into_iter().flatten().collect();
    if server.is_mariadb() {
        kinds.push(Kind::new("UUID", |rng| {
            let [a, b, c] = [rng.u32(..), rng.u32(..1 << 12), rng.u32(..)];
            text(format!("{a:08x}-0{b:03x}-4{b:03x}-8{b:03x}-0000{c:08x}"))
        }));
        kinds.push(Kind::new("INET6", |rng| text(format!("2001:db8::{:x}", rng.u16(1..)))));
    }
    if server.major_version() >= if server.is_mariadb() { 11 } else { 9 } {
        kinds.push(Kind::new("VECTOR(3)", |rng| {
            bytes((0..3).flat_map(|_| (rng.f32() - 0.5).to_le_bytes()).collect())
        }));
    }
    kinds
}

fn numbers() -> Vec<Kind> {
    let mut kinds = Vec::new();
    for (name, bits) in
        [("TINYINT", 8), ("SMALLINT", 16), ("MEDIUMINT", 24), ("INT", 32), ("BIGINT", 64)]
    {
        let (most, all) = (i64::MAX >> (64 - bits), u64::MAX >> (64 - bits));
        kinds.push(Kind::new(name, move |rng| {
            let any = rng.i64(-most..=most);
            Value::Int(or_extreme(rng, any, &[-most - 1, -1, 0, most]))
        }));
        kinds.push(Kind::new(format!("{name} UNSIGNED"), move |rng| {
            let any = rng.u64(..=all);
            Value::UInt(or_extreme(rng, any, &[0, all / 2 + 1, all]))
        }));
    }
    kinds.push(Kind::new("YEAR", |rng| {
        let any = rng.u64(1901..=2155);
        Value::UInt(or_extreme(rng, any, &[0, 1901, 2155]))
    }));
    kinds.push(Kind::new("FLOAT", |rng| {
        let any = f32::from_bits(rng.u32(..0x7F00_0000)) * sign(rng) as f32;
        Value::Float(or_extreme(rng, any, &[0.0, f32::MIN_POSITIVE, 3.4e38, -3.4e38]))
    }));
    kinds.push(Kind::new("DOUBLE", |rng| {
        let any = f64::from_bits(rng.u64(..0x7FF0 << 48)) * sign(rng);
        Value::Double(or_extreme(rng, any, &[0.0, f64::MIN_POSITIVE, f64::MAX, f64::MIN]))
    }));
    for (whole, scale) in [(35, 30), (65, 0), (9, 9), (4, 2), (0, 5)] {
        let sql = format!("DECIMAL({}, {scale})", whole + scale);
        kinds.push(Kind::new(sql, move |rng| decimal(rng, whole, scale)));
    }
    for bits in [1_usize, 9, 64] {
        kinds.push(Kind::new(format!("BIT({bits})"), move |rng| {
            let any = rng.u64(..);
            let number = or_extreme(rng, any, &[0, u64::MAX]) >> (64 - bits);
            bytes(number.to_be_bytes()[8 - bits.div_ceil(8)..].to_vec())
        }));
    }
    kinds
}

fn times() -> Vec<Kind> {
    let mut kinds = vec![Kind::new("DATE", |rng| Value::Date(date(rng)))];
    for digits in [0, 1, 2, 3, 4, 6] {
        let step = 10_u32.pow(6 - digits);
        let on = move |date: Date, rng: &mut Rng| {
            let any = (rng.u8(..24), rng.u8(..60), rng.u8(..60), rng.u32(..1_000_000));
            let (hour, minute, second, micros) =
                or_extreme(rng, any, &[(0, 0, 0, 0), (23, 59, 59, 999_999)]);
            Value::DateTime(date.at(hour, minute, second, micros / step * step).unwrap())
        };
        kinds.push(Kind::new(format!("DATETIME({digits})"), move |rng| on(date(rng), rng)));
        kinds.push(Kind::new(format!("TIMESTAMP({digits})"), move |rng| {
            let any = (rng.u16(1971..2038), rng.u8(1..=12), rng.u8(1..=28));
            let (year, month, day) = or_extreme(rng, any, &[(1970, 1, 2), (2038, 1, 18)]);
            on(Date::new(year, month, day).unwrap(), rng)
        }));
        kinds.push(Kind::new(format!("TIME({digits})"), move |rng| {
            const MOST: i64 = (839 * 3600 - 1) * 1_000_000;
            let (any, step) = (rng.i64(-MOST..=MOST), i64::from(step));
            let micros = or_extreme(rng, any, &[-MOST, -1_500_000, -step, 0, MOST]);
            Value::Time(Time::from_micros(micros / step * step).unwrap())
        }));
    }
    kinds
}

fn strings() -> Vec<Kind> {
    let choice =
        |choices: &'static [&str]| |rng: &mut Rng| text(choices[rng.usize(..choices.len())]);
    vec![
        Kind::new("CHAR(100) CHARSET utf8mb4", |rng| text(unicode(rng, 100).trim_end_matches(' '))),
        Kind::new("VARCHAR(20) COLLATE utf8mb4_bin", |rng| text(unicode(rng, 20))),
        Kind::new("VARCHAR(300) CHARSET utf8mb4", |rng| text(unicode(rng, 300))),
        Kind::new("VARCHAR(9) CHARSET latin1", choice(&["", "café", "€ÿ"])),
        Kind::new("TINYTEXT CHARSET utf8mb4", |rng| text(unicode(rng, 60))),
        Kind::new("LONGTEXT CHARSET utf8mb4", |rng| text(unicode(rng, 20_000))),
        Kind::new("BINARY(4)", |rng| bytes((rng.u32(..) >> rng.u8(..32)).to_le_bytes().into())),
        Kind::new("VARBINARY(300)", |rng| bytes(binary(rng, 300))),
        Kind::new("BLOB", |rng| bytes(binary(rng, 251))),
        Kind::new("MEDIUMBLOB", |rng| bytes(binary(rng, 70_000))),
        Kind::new("ENUM('a', 'it''s', 'é') CHARSET utf8mb4", choice(&["a", "it's", "é"])),
        Kind::new("SET('a', 'b', 'c')", choice(&["", "b", "a,c", "a,b,c"])),
        // Written as MySQL prints them. MariaDB keeps the text.
        Kind::new("JSON", |rng| {
            let (small, large) = (rng.i16(..), rng.u64(..));
            let any = format!(r#"{{"a": [{small}, {large}, null, true, -1.5], "bb": "é\n\"🦀"}}"#);
            text(or_extreme(rng, &*any, &["null", "[]", "{}", r#""""#, "-9223372036854775808"]))
        }),
        Kind::new("GEOMETRY", |rng| {
            let [x, y] = [rng.f64(), rng.f64()].map(f64::to_le_bytes);
            bytes([&[0, 0, 0, 0, 1, 1, 0, 0, 0][..], &x, &y].concat())
        }),
    ]
}

fn or_extreme<T: Copy>(rng: &mut Rng, any: T, extremes: &[T]) -> T {
    if rng.u8(..3) == 0 { extremes[rng.usize(..extremes.len())] } else { any }
}

fn sign(rng: &mut Rng) -> f64 {
    if rng.bool() { 1.0 } else { -1.0 }
}

fn decimal(rng: &mut Rng, whole: usize, scale: usize) -> Value<'static> {
    let fill = or_extreme(rng, None, &[Some('0'), Some('9')]);
    let digits: String =
        (0..whole + scale).map(|_| fill.unwrap_or_else(|| rng.digit(10))).collect();
    let skipped = if fill.is_some() { 0 } else { rng.usize(..=whole) };
    let (whole, fraction) = (digits[skipped..whole].trim_start_matches('0'), &digits[whole..]);
    let is_zero = whole.is_empty() && fraction.bytes().all(|digit| digit == b'0');
    let sign = if !is_zero && rng.bool() { "-" } else { "" };
    let point = if scale == 0 { "" } else { "." };
    Value::Decimal(format!("{sign}{whole:0>1}{point}{fraction}").into())
}

fn date(rng: &mut Rng) -> Date {
    let any = (rng.u16(1..=9999), rng.u8(..=12), rng.u8(..=31));
    let (year, month, day) = or_extreme(rng, any, &[(0, 0, 0), (2016, 7, 0), (9999, 12, 31)]);
    Date::new(year, month, day).unwrap()
}

fn length(rng: &mut Rng, most: usize) -> usize {
    let any = rng.usize(..=most.min(300));
    or_extreme(rng, any, &[0, most])
}

fn unicode(rng: &mut Rng, most: usize) -> String {
    const AWKWARD: &[char] = &['\0', '\'', '"', '\\', '?', '\n', '\u{1a}', ' ', '\u{10FFFF}'];
    let character = |rng: &mut Rng| {
        let any = rng.char(..);
        or_extreme(rng, any, AWKWARD)
    };
    (0..length(rng, most)).map(|_| character(rng)).collect()
}

fn binary(rng: &mut Rng, most: usize) -> Vec<u8> {
    (0..length(rng, most)).map(|_| rng.u8(..)).collect()
}

fn text(text: impl Into<String>) -> Value<'static> {
    Value::Text(text.into().into())
}

fn bytes(bytes: Vec<u8>) -> Value<'static> {
    Value::Bytes(bytes.into())
}
