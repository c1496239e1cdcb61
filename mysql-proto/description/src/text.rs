//! The format `checked/1`: on each line a keyword, and then quoted values.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::{Argument, Column, Description, KINDS, SqlType};

const FORMAT: &str = "checked/1";

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_line(f, "format", &[FORMAT])?;
        for line in self.sql.split_inclusive('\n') {
            write_line(f, "sql", &[line])?;
        }
        for Argument { placeholder, kind } in &self.arguments {
            write_line(f, "argument", &[placeholder, kind.unwrap_or("Any")])?;
        }
        for column in &self.columns {
            let null = if column.may_be_null { "NULL" } else { "NOT NULL" };
            write_line(f, "column", &[&column.alias, &column.table, column.sql_type.name, null])?;
            if column.is_verbatim {
                write_line(f, "  verbatim", &[])?;
            }
            if column.is_computed_integer {
                write_line(f, "  computed", &[])?;
            }
            if let Some(rust_type) = &column.mapped_to {
                write_line(f, "  mapped", &[rust_type])?;
            }
        }
        Ok(())
    }
}

fn write_line(f: &mut fmt::Formatter<'_>, keyword: &str, values: &[&str]) -> fmt::Result {
    f.write_str(keyword)?;
    for value in values {
        f.write_str(" \"")?;
        for letter in value.chars() {
            match letter {
                '\n' => f.write_str("\\n"),
                '\r' => f.write_str("\\r"),
                '"' | '\\' => write!(f, "\\{letter}"),
                _ => f.write_char(letter),
            }?;
        }
        f.write_char('"')?;
    }
    f.write_char('\n')
}

impl FromStr for Description {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lines = text.trim_start_matches('\u{FEFF}').lines().map(str::trim);
        let mut lines = (1..).zip(lines).filter(|(_, line)| !line.is_empty());
        match lines.next().and_then(|(_, line)| split(line)) {
            Some(("format", values)) if values == [FORMAT] => {}
            Some(("format", values)) => {
                return Err(format!(
                    "its format is {}, and this release reads {FORMAT}",
                    values.concat()
                ));
            }
            _ => return Err("it does not start with its format".into()),
        }
        let mut description = Self::default();
        for (number, line) in lines {
            description.add(line).ok_or_else(|| format!("line {number} is damaged"))?;
        }
        Ok(description)
    }
}

impl Description {
    fn add(&mut self, line: &str) -> Option<()> {
        let (keyword, values) = split(line)?;
        match (keyword, &values[..]) {
            ("sql", [text]) => self.sql.push_str(text),
            ("argument", [placeholder, name]) => {
                let kind = KINDS.into_iter().find(|kind| kind == name);
                (kind.is_some() || name == "Any").then_some(())?;
                self.arguments.push(Argument { placeholder: placeholder.clone(), kind });
            }
            ("column", [alias, table, sql_type, null]) if null == "NULL" || null == "NOT NULL" => {
                self.columns.push(Column {
                    alias: alias.clone(),
                    is_verbatim: false,
                    table: table.clone(),
                    sql_type: SqlType::named(sql_type)?,
                    may_be_null: null == "NULL",
                    is_computed_integer: false,
                    mapped_to: None,
                });
            }
            ("verbatim", []) => self.columns.last_mut()?.is_verbatim = true,
            ("computed", []) => self.columns.last_mut()?.is_computed_integer = true,
            ("mapped", [rust_type]) => self.columns.last_mut()?.mapped_to = Some(rust_type.clone()),
            _ => return None,
        }
        Some(())
    }
}

fn split(line: &str) -> Option<(&str, Vec<String>)> {
    let (keyword, mut rest) = line.split_at(line.find(' ').unwrap_or(line.len()));
    let mut values = Vec::new();
    while !rest.is_empty() {
        let (mut letters, mut value) = (rest.strip_prefix(" \"")?.chars(), String::new());
        loop {
            value.push(match letters.next()? {
                '"' => break,
                '\\' => match letters.next()? {
                    'n' => '\n',
                    'r' => '\r',
                    letter => letter,
                },
                letter => letter,
            });
        }
        values.push(value);
        rest = letters.as_str();
    }
    Some((keyword, values))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("checked_1.query");

    #[test]
    fn the_first_format_is_read_however_it_was_checked_out() {
        let read: Description = SAMPLE.parse().unwrap();
        assert_eq!(
            read.sql,
            "SELECT id, COUNT(*) AS `n!`, \"\\\\\" AS s\r\nFROM users u WHERE id = :id OR :all"
        );
        let arguments: Vec<_> =
            read.arguments.iter().map(|it| (&*it.placeholder, it.kind)).collect();
        assert_eq!(arguments, [(":id", Some("Number")), (":all", None)]);
        let [id, count, _] = &read.columns[..] else { panic!("{read:?}") };
        assert_eq!(
            (&*id.table, id.may_be_null, id.mapped_to.as_deref()),
            ("u", false, Some("crate::Id"))
        );
        assert_eq!(
            (&*count.alias, count.sql_type.rust, count.is_computed_integer),
            ("n!", "i64", true)
        );
        assert_eq!(read.to_string(), SAMPLE);
        assert_eq!(format!("\u{FEFF}{}", SAMPLE.replace('\n', "\r\n")).parse(), Ok(read));
    }

    #[test]
    fn the_names_of_files_never_change() {
        assert_eq!(crate::file_name("foobar"), "85944171f73967e8.query");
        assert_eq!(crate::file_name_for_saved(b"foo\rbar"), "file-85944171f73967e8.query");
    }

    #[test]
    fn damage_is_named() {
        let refusal = |text: String| text.parse::<Description>().unwrap_err();
        assert_eq!(
            refusal(SAMPLE.replacen("argument", "<<<<<<< HEAD\nargument", 1)),
            "line 4 is damaged"
        );
        assert!(
            refusal(SAMPLE.replace("checked/1", "checked/2"))
                .starts_with("its format is checked/2")
        );
        assert_eq!(refusal(String::new()), "it does not start with its format");
    }
}
