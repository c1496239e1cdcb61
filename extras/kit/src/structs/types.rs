//! The Rust type for a column.

use mysql_blocking::schema::Column;
use mysql_proto_description::SqlType;

/// The one that a checked query gives it.
pub(super) fn rust_type(column: &Column, home: &str) -> String {
    let (whole, name) = (&*column.sql_type, column.type_name());
    let name = match name {
        _ if whole == "tinyint(1)" => "boolean".into(),
        _ if whole == "bit(1)" => whole.into(),
        "tinyint" | "smallint" | "mediumint" | "int" | "bigint" if whole.contains("unsigned") => {
            format!("{name} unsigned")
        }
        "tinytext" | "mediumtext" | "longtext" => "text".into(),
        "tinyblob" | "mediumblob" | "longblob" => "blob".into(),
        _ if ["point", "linestring", "polygon", "collection"]
            .iter()
            .any(|end| name.ends_with(end)) =>
        {
            "geometry".into()
        }
        _ => name.into(),
    };
    match SqlType::of(&name).rust {
        own if own.starts_with("::") => format!("{home}{own}"),
        standard => standard.into(),
    }
}

/// Those of an `ENUM`, if the server shows them exactly. It writes `?` for what it cannot show.
pub(super) fn members(column: &Column) -> Option<Vec<String>> {
    let list =
        column.sql_type.strip_prefix("enum(").filter(|list| !list.contains(['?', '\u{FFFD}']))?;
    let (mut letters, mut members) = (list.chars().peekable(), Vec::new());
    while letters.next()? == '\'' {
        let mut member = String::new();
        loop {
            member.push(match letters.next()? {
                '\'' if letters.next_if_eq(&'\'').is_none() => break,
                '\\' => match letters.next()? {
                    'n' => '\n',
                    'r' => '\r',
                    '0' => '\0',
                    letter => letter,
                },
                letter => letter,
            });
        }
        if !members.contains(&member) {
            members.push(member);
        }
        if letters.next()? == ')' {
            return Some(members);
        }
    }
    None
}
