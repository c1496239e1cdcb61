//! `query!`, `query_as!` and `query_scalar!`. They read a description, and never ask a server.
//!
//! Every build expands every query again, so this parses little and writes little.

mod arguments;
mod rows;
mod source;

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::{Error, Result};

/// The input is a list of brackets: the library, the macro's name, the row's type, the executor, the
/// SQL, and each argument.
pub(crate) fn expand(input: TokenStream) -> Result<TokenStream> {
    let parts: Vec<_> = input.into_iter().map(content).collect();
    let no_executor = "expected a connection, a transaction or a pool, and then the SQL";
    let [home, name, row_type, executor, sql, arguments @ ..] = &parts[..] else {
        return Err(Error::new(Span::call_site(), no_executor));
    };
    if let Some(TokenTree::Literal(misplaced)) = tokens(executor).first() {
        return Err(Error::new(misplaced.span(), no_executor));
    }
    let source::Source { description, span, files } = source::read(&tokens(sql))?;
    let support = quote!(#home::__derive);
    let arguments = arguments::expand(arguments, &description.arguments, span, &support)?;
    let columns = rows::Columns::new(&description.columns, span, home);
    let row_types = match &*name.to_string() {
        "query" => columns.as_record(),
        "query_scalar" => columns.as_scalar(),
        _ => columns.as_type(row_type),
    }?;
    let sql = &description.sql;
    // The items stay in a block of their own, where they hide no name from the arguments.
    let query = quote_spanned!(span=> .query(#sql, #arguments));
    Ok(quote!(#executor #query.__checked({
        #(const _: &[u8] = ::core::include_bytes!(#files);)*
        #row_types
    })))
}

fn content(bracket: TokenTree) -> TokenStream {
    match bracket {
        TokenTree::Group(group) => group.stream(),
        other => other.into(),
    }
}

/// Looks through the invisible brackets that `macro_rules!` puts around a fragment.
fn tokens(fragment: &TokenStream) -> Vec<TokenTree> {
    let mut flat = Vec::new();
    for token in fragment.clone() {
        match token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                flat.extend(tokens(&group.stream()));
            }
            token => flat.push(token),
        }
    }
    flat
}

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn span_of(tokens: &[TokenTree]) -> Span {
    tokens.first().map_or_else(Span::call_site, TokenTree::span)
}
