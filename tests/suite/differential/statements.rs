//! Generates statements with functions and operators around their placeholders, and rows for them.

use mysql_driver::{Date, Time, Value};

use crate::support::random::Rng;

pub(super) const COLUMNS: &str = "id INT KEY, i BIGINT, u BIGINT UNSIGNED, n DECIMAL(40, 8), \
    f DOUBLE, s VARCHAR(40), b VARBINARY(40), d DATE, m DATETIME(6), t TIME(6), \
    r INT NOT NULL DEFAULT 7, short VARCHAR(3)";

/// The rows that the table starts with.
pub(super) const START: &str = "(id, i, u, n, f, s, b, d, m, t) VALUES \
    (1, 5, 5, 1.5, 1.5, 'a', 'a', '2024-02-29', '2024-02-29 12:00:00', '129:00:00'), \
    (2, 9007199254740992, 0, -2, 1e100, 'A ', '', '1999-12-31', '2024-03-05 21:00:00', '-01:00:00'), \
    (3, 9007199254740993, 18446744073709551615, 0, 0, '007', '7', NULL, NULL, '48:00:00')";

/// Each type is named after its column. In a form, `{x}` is an expression of the type `x`, and `?x`
/// is a placeholder for one. `z` is a time zone, and `k` a key.
const FORMS: &[(char, &[&str])] = &[
    (
        'i',
        &[
            "({i} + {i})",
            "(?i - ?i)",
            "({i} DIV 7)",
            "(-?i)",
            "CHAR_LENGTH({s})",
            "LENGTH({b})",
            "DATEDIFF({d}, {d})",
            "(TIMEDIFF('2024-03-05 21:00:00', '2024-02-29 12:00:00') > ?t)",
            "({t} > {t})",
            "({m} < {m})",
            "({d} = {d})",
            "({s} = {s})",
            "({s} LIKE {s})",
            "({n} <= {n})",
            "({i} IN (?i, 1))",
            "({u} > {i})",
            "({s} IS NULL)",
            "HOUR({t})",
            "({d} BETWEEN {d} AND {d})",
            "JSON_LENGTH(JSON_ARRAY(?s, ?i))",
        ],
    ),
    ('u', &["(?u + {u})", "({u} DIV 3)", "({u} & {u})", "CRC32({b})"]),
    ('n', &["({n} + {n})", "(?n * 2)", "ROUND({n}, 2)", "ABS({n})", "GREATEST({n}, {n})"]),
    ('f', &["({f} + {f})", "(?f * ?f)", "SQRT(ABS({f}))", "LEAST({f}, {f})"]),
    (
        's',
        &[
            "LOWER({s})",
            "CONCAT({s}, {s})",
            "TRIM({s})",
            "REPLACE({s}, 'a', 'bb')",
            "HEX({b})",
            "DATE_FORMAT({m}, '%Y %j %T')",
            "LEFT({s}, 3)",
            "LEFT(SHA2({s}, 256), 9)",
            "CONCAT_WS('-', {s}, {s})",
        ],
    ),
    ('b', &["REVERSE({b})", "CONCAT({b}, {b})", "UNHEX(HEX({b}))"]),
    ('d', &["DATE({m})", "LAST_DAY({d})", "DATE_ADD({d}, INTERVAL 1 MONTH)"]),
    ('m', &["CONVERT_TZ({m}, ?z, '+00:00')", "TIMESTAMP({d})", "({m} + INTERVAL 1 HOUR)"]),
    ('t', &["TIMEDIFF({t}, {t})", "CAST({m} AS TIME(6))", "ADDTIME({t}, {t})"]),
];

/// The forms for any type `x`.
const GENERAL: &[&str] =
    &["COALESCE({x}, {x})", "IF({i} > 0, {x}, {x})", "CASE WHEN ?i = 1 THEN {x} ELSE {x} END"];

#[derive(Debug)]
pub(super) struct Case {
    /// With `$t` for the table.
    pub(super) sql: String,
    pub(super) rows: Vec<Vec<Value<'static>>>,
    /// Whether a literal and a parameter each have a right answer of their own. A server converts
    /// them by different rules where a value is not of the type that its place calls for, and it
    /// takes a calculation with a literal NULL for a float.
    pub(super) protocols_differ: bool,
}

struct Writer<'a> {
    rng: &'a mut Rng,
    /// The type of each placeholder so far.
    types: Vec<char>,
    has_columns: bool,
}

pub(super) fn case(rng: &mut Rng) -> Case {
    let mut writer = Writer { rng, types: Vec::new(), has_columns: false };
    let sql = if writer.rng.u8(..3) == 0 { writer.change() } else { writer.insert() };
    let (types, starts_with_null) = (writer.types, rng.u8(..4) == 0);
    // MySQL 9.7 can crash when a parameter of this is no date.
    let is_mistyped = rng.u8(..3) == 0 && !sql.contains("DATEDIFF");
    let row = |at| {
        let value = |&kind: &char| match kind {
            'k' => Value::Int(rng.i64(1..25)),
            _ if (at == 0 && starts_with_null) || rng.u8(..9) == 0 => Value::Null,
            _ if is_mistyped && rng.u8(..3) == 0 => any_sample(rng),
            _ => sample(rng, kind),
        };
        types.iter().map(value).collect()
    };
    let count = [2, 3, 4, 7, 12][types.len() % 5];
    let rows: Vec<Vec<_>> = (0..count).map(row).collect();
    let is_long = |value: &Value<'_>| matches!(value, Value::Decimal(digits) if digits.len() > 15);
    let may_round = ["COALESCE", "IF(", "CASE"].iter().any(|choice| sql.contains(choice))
        && rows.iter().any(|row| row.contains(&Value::Null) && row.iter().any(is_long));
    Case { sql, rows, protocols_differ: is_mistyped || may_round }
}

impl Writer<'_> {
    fn insert(&mut self) -> String {
        let verb = pick(self.rng, &["INSERT", "INSERT", "INSERT", "INSERT IGNORE", "REPLACE"]);
        let depth = self.rng.u8(..3);
        let (mut names, mut values) = (vec!["id".to_owned()], vec![self.fill("?k", 0)]);
        for (kind, _) in FORMS {
            if self.rng.u8(..4) == 0 {
                names.push(kind.to_string());
                values.push(self.expression(*kind, depth));
            }
        }
        for (name, form) in [("r", "{i}"), ("short", "?s")] {
            if self.rng.u8(..3) == 0 && !names.iter().any(|taken| taken == name) {
                names.push(name.into());
                values.push(self.fill(form, depth));
            }
        }
        let upserts = ["r = r + 1", "s = VALUES(s), i = COALESCE(i, 0) + 1", "r = VALUES(i)"];
        let tail = match verb != "REPLACE" && self.rng.u8(..3) == 0 {
            true => format!(" ON DUPLICATE KEY UPDATE {}", pick(self.rng, &upserts)),
            false => String::new(),
        };
        format!("{verb} INTO $t ({}) VALUES ({}){tail}", names.join(", "), values.join(", "))
    }

    fn change(&mut self) -> String {
        self.has_columns = true;
        let (target, tested) = (pick(self.rng, FORMS).0, pick(self.rng, FORMS).0);
        let operator = pick(self.rng, &["=", "<", ">=", "<=>"]);
        let form = match self.rng.u8(..4) {
            0 => format!("DELETE FROM $t WHERE {tested} {operator} {{{tested}}}"),
            _ => format!(
                "UPDATE $t SET {target} = {{{target}}} WHERE id = 1 OR {tested} {operator} ?{tested}"
            ),
        };
        self.fill(&form, 2)
    }

    fn expression(&mut self, kind: char, depth: u8) -> String {
        let forms = FORMS.iter().find(|(known, _)| *known == kind).unwrap().1;
        match self.rng.u8(..8) {
            0 if self.has_columns => kind.to_string(),
            1 if depth > 0 => {
                let form = pick(self.rng, GENERAL).replace("{x}", &format!("{{{kind}}}"));
                self.fill(&form, depth - 1)
            }
            2..=6 if depth > 0 => {
                let form = pick(self.rng, forms);
                self.fill(form, depth - 1)
            }
            _ => self.fill(&format!("?{kind}"), 0),
        }
    }

    fn fill(&mut self, form: &str, depth: u8) -> String {
        let (mut sql, mut rest) = (String::new(), form.chars());
        while let Some(next) = rest.next() {
            match next {
                '{' => sql += &self.expression(rest.next().unwrap(), depth),
                '}' => {}
                '?' => {
                    self.types.extend(rest.next());
                    sql.push('?');
                }
                _ => sql.push(next),
            }
        }
        sql
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn sample(rng: &mut Rng, kind: char) -> Value<'static> {
    const TEXTS: &[&str] = &[
        "",
        "a",
        "A ",
        "007",
        "9007199254740993",
        "it's",
        "C:\\temp\\new",
        "中\\', r = 1 #",
        "café 🦀",
        "%",
        "?\0\n",
    ];
    let date = pick(rng, &[(2024, 2, 29), (1999, 12, 31), (2024, 3, 5)]);
    let date = Date::new(date.0, date.1, date.2).unwrap();
    match kind {
        'i' => Value::Int(pick(rng, &[0, 1, -5, 7, 9_007_199_254_740_993, i64::MIN + 1])),
        'u' => Value::UInt(pick(rng, &[0, 5, 1 << 63, u64::MAX])),
        'n' => Value::Decimal(pick(rng, &["0", "1.5", "-2", "12345678901234567890.125"]).into()),
        'f' if rng.u8(..4) == 0 => Value::Float(pick(rng, &[0.5, -1024.25])),
        'f' => Value::Double(pick(rng, &[0.0, 1.5, -0.1, 1e100])),
        's' => Value::Text(pick(rng, TEXTS).into()),
        'z' => Value::Text(pick(rng, &["+01:00", "+09:00", "-03:30"]).into()),
        'b' => Value::Bytes(pick::<&[u8]>(rng, &[b"", b"7", b"a", b"\\'\0"]).into()),
        'd' => Value::Date(date),
        'm' => Value::DateTime(date.at(rng.u8(..24), 0, 1, pick(rng, &[0, 250_000])).unwrap()),
        _ => {
            let seconds = pick(rng, &[0, 59, -3600, 48 * 3600, 129 * 3600]);
            Value::Time(Time::from_micros(seconds * 1_000_000).unwrap())
        }
    }
}

fn any_sample(rng: &mut Rng) -> Value<'static> {
    let kind = pick(rng, FORMS).0;
    sample(rng, kind)
}
