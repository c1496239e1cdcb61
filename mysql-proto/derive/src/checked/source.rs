//! Finds a query's SQL and its description.

use std::path::{Path, PathBuf};
use std::{env, fs, path};

use mysql_proto_description::{Description, FOLDER, file_name, file_name_for_saved};
use proc_macro2::{Span, TokenTree};
use syn::{Error, Lit, Result};

use super::{is_mark, is_word, span_of};

const REMEDY: &str = "run `mysql-kit prepare --url URL` in this package, and commit what it writes";

pub(super) struct Source {
    pub(super) description: Description,
    pub(super) span: Span,
    /// Those whose change calls for a rebuild.
    pub(super) files: Vec<String>,
}

pub(super) fn read(sql: &[TokenTree]) -> Result<Source> {
    let span = span_of(sql);
    let fail = |why: String| Error::new(span, why);
    let mut files = Vec::new();
    let (name, written) = match sql {
        [word, equals, path] if is_word(word, "file") && is_mark(equals, '=') => {
            let relative = string(path)?;
            let path = find(Path::new(&relative), span)
                .ok_or_else(|| fail(format!("this package has no file {relative}")))?;
            let saved =
                fs::read(&path).map_err(|why| fail(format!("cannot read {relative}: {why}")))?;
            files.push(path);
            (file_name_for_saved(&saved), None)
        }
        _ => {
            let pieces = sql.split(|token| is_mark(token, '+')).map(|piece| match piece {
                [literal] => string(literal),
                _ => Err(not_literal(span)),
            });
            let sql = pieces.collect::<Result<String>>()?;
            (file_name(&sql), Some(sql))
        }
    };
    let undescribed = || fail(format!("this query has no description yet; {REMEDY}"));
    let path = find(&Path::new(FOLDER).join(&name), span).ok_or_else(undescribed)?;
    let text = fs::read_to_string(&path).map_err(|why| why.to_string());
    let description: Description = text
        .and_then(|text| text.parse())
        .map_err(|why| fail(format!("cannot read {FOLDER}/{name}: {why}; {REMEDY}")))?;
    if written.is_some_and(|sql| sql != description.sql) {
        return Err(undescribed());
    }
    files.push(path);
    let files = files.iter().map(|path| path.to_string_lossy().into_owned()).collect();
    Ok(Source { description, span, files })
}

fn string(token: &TokenTree) -> Result<String> {
    if let TokenTree::Literal(literal) = token
        && let Lit::Str(text) = Lit::new(literal.clone())
    {
        return Ok(text.value());
    }
    Err(not_literal(token.span()))
}

fn not_literal(span: Span) -> Error {
    let message = "the SQL must be a string literal, several joined by `+`, or `file = \"path\"`";
    Error::new(span, message)
}

/// Looks in the package that is being built, and then in the one that the source file lies in. The
/// two differ under tools that build a file from elsewhere.
fn find(relative: &Path, span: Span) -> Option<PathBuf> {
    let within = |package: &Path| Some(package.join(relative)).filter(|path| path.is_file());
    env::var_os("CARGO_MANIFEST_DIR").and_then(|package| within(package.as_ref())).or_else(|| {
        let source = path::absolute(span.unwrap().local_file()?).ok()?;
        within(source.ancestors().find(|folder| folder.join("Cargo.toml").is_file())?)
    })
}
