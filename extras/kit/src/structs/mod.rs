//! `mysql-kit structs`

mod names;
mod types;

use std::fmt::Write;

use clap::Args;
use mysql_blocking::schema::{Column, Table};
use mysql_blocking::{Connection, quote_identifier};

use self::names::Names;
use crate::failure::{Failure, say};
use crate::prepare::Nulls;
use crate::server::Server;

#[derive(Args)]
pub(crate) struct Structs {
    /// The crate that the code names
    #[arg(long = "crate", value_name = "NAME", default_value = "mysql_tokio", value_parser = crate_name)]
    home: String,
    /// The tables and views [default: all, but for the histories of migrations]
    tables: Vec<String>,
}

fn crate_name(name: &str) -> Result<String, &'static str> {
    let name = name.replace('-', "_");
    syn::parse_str::<syn::Ident>(&name).map(|_| name).map_err(|_| "it is not the name of a crate")
}

impl Structs {
    pub(crate) fn run(&self, server: &Server) -> Result<(), Failure> {
        let mut conn = server.connect_exactly()?;
        let name = conn.query("SELECT DATABASE()", ()).one::<Option<String>>()?;
        let name = name.ok_or_else(|| Failure::usage("the URL names no database"))?;
        let mut tables = conn.describe_database(&name)?.tables;
        if let Some(missing) =
            self.tables.iter().find(|&name| tables.iter().all(|it| it.name != *name))
        {
            return Err(Failure::of_work(format!("{name} has no table {missing}")));
        }
        tables.retain(|table| match &self.tables[..] {
            [] => !["_migration_history", "_sqlx_migrations"].contains(&&*table.name),
            chosen => chosen.contains(&table.name),
        });
        let nulls = Nulls::new(&mut conn)?;
        for view in tables.iter_mut().filter(|table| table.is_view) {
            let advice = "mend it, or name the tables that you want";
            doubt(view, &nulls, &mut conn).map_err(|failure| {
                failure
                    .reworded(|why| format!("cannot read the view {}; {advice}: {why}", view.name))
            })?;
        }
        let mut code = Code { text: String::new(), home: &self.home, types: Names::of_types() };
        // The tables choose their names first, so that a new column renames none.
        let names: Vec<_> = tables.iter().map(|table| code.types.take(&table.name)).collect();
        tables.iter().zip(names).for_each(|(table, name)| code.table(table, &name));
        say(format_args!("// Written by `mysql-kit structs`.\n{}", code.text.trim_end()));
        Ok(())
    }
}

/// Gives a view's columns the nullability that `prepare` gives them, since servers err there.
fn doubt(view: &mut Table, nulls: &Nulls, conn: &mut Connection) -> Result<(), Failure> {
    let sql = format!("SELECT * FROM {}", quote_identifier(&view.name)?);
    let verdicts = nulls.of(&sql, conn.prepare(&sql)?.columns());
    for (column, verdict) in view.columns.iter_mut().zip(verdicts) {
        column.is_nullable |= verdict.may_be_null;
    }
    Ok(())
}

struct Code<'c> {
    text: String,
    home: &'c str,
    types: Names,
}

impl Code<'_> {
    fn table(&mut self, table: &Table, name: &str) {
        let (home, mut fields, mut enums) = (self.home, Names::of_fields(), Vec::new());
        let kind = if table.is_view { "view" } else { "table" };
        self.text.push('\n');
        self.comment("", &table.comment, [format!("The {kind} {}.", code_span(&table.name))]);
        _ = writeln!(
            self.text,
            "#[derive(Clone, Debug, PartialEq, {home}::FromRow, {home}::Params)]\npub struct {name} {{"
        );
        // `SELECT *` leaves invisible ones out.
        for column in table.columns.iter().filter(|column| !column.is_invisible) {
            let field = fields.take(&column.name);
            let mut rust_type = match types::members(column) {
                Some(members) => {
                    let name = self.types.take(&format!("{name} {}", column.name));
                    enums.push((name.clone(), column, members));
                    name
                }
                None => types::rust_type(column, home),
            };
            if column.is_nullable {
                rust_type = format!("Option<{rust_type}>");
            }
            self.comment("    ", &column.comment, facts(table, column));
            let rename = (field.trim_start_matches("r#") != column.name)
                .then(|| format!("rename = {:?}", column.name));
            let generated =
                (column.is_generated || column.is_auto_increment).then(|| "generated".into());
            let attributes: Vec<_> = rename.into_iter().chain(generated).collect();
            if !attributes.is_empty() {
                _ = writeln!(self.text, "    #[mysql({})]", attributes.join(", "));
            }
            _ = writeln!(self.text, "    pub {field}: {rust_type},");
        }
        self.text += "}\n";
        for (name, column, members) in enums {
            self.text.push('\n');
            self.comment(
                "",
                "",
                [format!(
                    "The values of {}.",
                    code_span(&format!("{}.{}", table.name, column.name))
                )],
            );
            self.members(&name, &members);
        }
    }

    fn members(&mut self, name: &str, members: &[String]) {
        let (home, mut variants) = (self.home, Names::of_variants());
        _ = writeln!(
            self.text,
            "#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq, {home}::FromValue, {home}::ToValue)]\npub enum {name} {{"
        );
        for member in members {
            _ = writeln!(
                self.text,
                "    #[mysql(rename = {member:?})]\n    {},",
                variants.take(member)
            );
        }
        self.text += "}\n";
    }

    fn comment(&mut self, indent: &str, own: &str, facts: impl IntoIterator<Item = String>) {
        let own =
            own.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty()).map(as_prose);
        for line in own.chain(facts) {
            // The compiler refuses marks that change the direction of text.
            let is_unsafe = |it: char| {
                it.is_control() || matches!(it, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
            };
            _ = writeln!(self.text, "{indent}/// {}", line.replace(is_unsafe, " "));
        }
    }
}

/// The keys that it is part of.
fn facts(table: &Table, column: &Column) -> Vec<String> {
    let mut facts = Vec::new();
    for key in table.keys.iter().filter(|key| key.is_unique && key.columns.contains(&column.name)) {
        let fact = match (key.is_primary(), key.columns.len()) {
            (true, 1) => "The primary key.",
            (true, _) => "Part of the primary key.",
            (false, 1) => "Unique.",
            (false, _) => continue,
        };
        facts.push(fact.into());
    }
    for key in &table.foreign_keys {
        let targets = key.columns.iter().filter(|(own, _)| *own == column.name);
        facts.extend(targets.map(|(_, other)| {
            format!("Refers to {}.", code_span(&format!("{}.{other}", key.table)))
        }));
    }
    facts
}

fn code_span(name: &str) -> String {
    format!("`{}`", name.replace('`', "'"))
}

/// Escapes what rustdoc would take for a link, a tag, or a block of code to run as a test.
fn as_prose(line: &str) -> String {
    let mut prose = String::new();
    let list_mark = line.find(|it: char| !it.is_ascii_digit());
    for (at, letter) in line.char_indices() {
        let is_mark =
            "\\`~[]<>".contains(letter) || (Some(at) == list_mark && "-+*#.)=".contains(letter));
        prose.extend(is_mark.then_some('\\').into_iter().chain([letter]));
    }
    prose
}
