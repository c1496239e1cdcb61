//! The type that a query's rows are read as.

use mysql_proto_description::Column as Described;
use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::{Error, Result, Type};

use super::{is_mark, span_of, tokens};

/// A column, after what its alias overrides: `name!` is never NULL, `name?` may be, and `name: Type`
/// is of that type.
struct Column<'d> {
    name: &'d str,
    may_be_null: bool,
    given_type: Option<&'d str>,
    described: &'d Described,
}

impl<'d> Column<'d> {
    fn new(described: &'d Described) -> Self {
        let alias = &*described.alias;
        let (start, given_type) = match alias.split_once(':') {
            Some((start, given)) => (start.trim_end(), Some(given.trim())),
            None => (alias, None),
        };
        let name = start.strip_suffix(['!', '?']).unwrap_or(start).trim_end();
        // The name of an expression is its text, which may have any of these marks.
        let is_plain = |letter: char| letter.is_alphanumeric() || letter == '_';
        if described.is_verbatim || name.is_empty() || !name.chars().all(is_plain) {
            return Self {
                name: alias,
                may_be_null: described.may_be_null,
                given_type: None,
                described,
            };
        }
        let may_be_null = start.ends_with('?') || (described.may_be_null && !start.ends_with('!'));
        Self { name, may_be_null, given_type, described }
    }
}

/// How the types of text and bytes are written.
struct Strings {
    text: TokenStream,
    bytes: TokenStream,
}

impl Strings {
    fn owned() -> Self {
        Self { text: quote!(::std::string::String), bytes: quote!(::std::vec::Vec<u8>) }
    }

    fn borrowed() -> Self {
        Self { text: quote!(&'__row str), bytes: quote!(&'__row [u8]) }
    }
}

pub(super) struct Columns<'d> {
    list: Vec<Column<'d>>,
    /// Of the SQL.
    span: Span,
    home: &'d TokenStream,
}

impl<'d> Columns<'d> {
    pub(super) fn new(described: &'d [Described], span: Span, home: &'d TokenStream) -> Self {
        Self { list: described.iter().map(Column::new).collect(), span, home }
    }

    /// A struct of its own, which is generic over text and bytes so that it can borrow them.
    pub(super) fn as_record(&self) -> Result<TokenStream> {
        let home = self.home;
        if self.list.is_empty() {
            return Ok(self.row_types(&quote!(()), &quote!(())));
        }
        let generic = Strings { text: quote!(__Text), bytes: quote!(__Bytes) };
        let (mut fields, mut types) = (Vec::new(), Vec::new());
        for (at, column) in self.list.iter().enumerate() {
            if self.list[..at].iter().any(|other| other.name.eq_ignore_ascii_case(column.name)) {
                return Err(self.error(format!(
                    "several columns are called `{}`; give them aliases",
                    column.name
                )));
            }
            fields.push(self.field(column.name)?);
            types.push(self.type_of(column, &generic)?);
        }
        let has = |rust| {
            self.list
                .iter()
                .any(|it| it.chosen_type().is_none() && it.described.sql_type.rust == rust)
        };
        let (has_text, has_bytes) = (has("String"), has("Vec<u8>"));
        let used = |Strings { text, bytes }| {
            Vec::from_iter(has_text.then_some(text).into_iter().chain(has_bytes.then_some(bytes)))
        };
        let (generics, owned, borrowed) =
            (used(generic), used(Strings::owned()), used(Strings::borrowed()));
        let would_hide =
            self.list.iter().filter_map(Column::chosen_type).any(|name| name.contains("Record"));
        let record = if would_hide { quote!(__Record) } else { quote!(Record) };
        let (names, positions) =
            (self.list.iter().map(|column| &column.described.alias), 0..self.list.len());
        let (support, width) = (quote!(#home::__derive), self.list.len());
        let row_types =
            self.row_types(&quote!(#record<#(#owned),*>), &quote!(#record<#(#borrowed),*>));
        // A crate may forbid the lint, and then also forbids allowing it.
        let is_odd = |name: &str| name.contains(char::is_uppercase) || name.contains("__");
        let case = self.list.iter().any(|it| is_odd(it.name)).then(|| quote!(non_snake_case));
        Ok(quote! {
            #[derive(Debug)]
            #[allow(dead_code, #case)]
            struct #record<#(#generics),*> { #(#fields: #types),* }

            #[automatically_derived]
            impl<'__row, #(#generics: #support::FromValue<'__row>),*> #support::FromRow<'__row> for #record<#(#generics),*> {
                #[cfg_attr(not(debug_assertions), inline(always))]
                fn from_row(__row: &#support::Row<'__row>) -> #support::Result<Self> {
                    let __slots = &#support::checked::slots_of(__row, &[#(#names),*])?[..#width];
                    ::core::result::Result::Ok(Self { #(#fields: __row.get(__slots[#positions])?),* })
                }
            }

            #row_types
        })
    }

    pub(super) fn as_scalar(&self) -> Result<TokenStream> {
        let [column] = &self.list[..] else {
            return Err(self.error(format!(
                "`query_scalar!` takes one column, but the query has {}",
                self.list.len()
            )));
        };
        let owned = self.type_of(column, &Strings::owned())?;
        Ok(self.row_types(&owned, &self.type_of(column, &Strings::borrowed())?))
    }

    /// The user's type, which a constant compares with the columns.
    pub(super) fn as_type(&self, written: &TokenStream) -> Result<TokenStream> {
        if self.list.is_empty() {
            return Err(self.error("the server describes no columns for this statement".into()));
        }
        let (home, span) = (self.home, span_of(&tokens(written)));
        let support = quote!(#home::__derive);
        let columns = self.list.iter().map(|column| {
            let Column { name, described: Described { table, sql_type, .. }, .. } = column;
            let mut kinds =
                if column.given_type.is_some() { vec!["ANY"] } else { sql_type.kinds.to_vec() };
            kinds.extend(column.described.is_computed_integer.then_some("COMPUTED_INTEGER"));
            kinds.extend(column.may_be_null.then_some("NULL"));
            let kinds: Vec<_> =
                kinds.iter().map(|kind| Ident::new(kind, Span::call_site())).collect();
            let (first, others, sql_type) = (&kinds[0], &kinds[1..], sql_type.name);
            quote!(#support::checked::Described {
                name: #name,
                table: #table,
                sql_type: #sql_type,
                kinds: #support::Reads::#first #(.or(#support::Reads::#others))*,
            })
        });
        let any_lifetime = with_lifetimes(written, "_");
        let fail = quote_spanned!(span=> ::core::panic!("{}", why.as_str()));
        let check = quote_spanned! {span=>
            if let ::core::option::Option::Some(why) =
                #support::checked::mismatch(<#any_lifetime as #support::FromRow>::SHAPE, &[#(#columns),*])
            {
                #fail
            }
        };
        // An item cannot name what is around it. But only an item is evaluated by `cargo check`.
        let check = match names_surroundings(written) {
            true => quote_spanned!(span=> const { #check };),
            false => quote_spanned!(span=> const _: () = #check;),
        };
        let row_types = self.row_types(written, &with_lifetimes(written, "__row"));
        Ok(quote!(#check #row_types))
    }

    fn row_types(&self, owned: &TokenStream, borrowed: &TokenStream) -> TokenStream {
        quote!(::core::marker::PhantomData::<(#owned, for<'__row> fn(&'__row ()) -> #borrowed)>)
    }

    fn field(&self, name: &str) -> Result<Ident> {
        let is_word = Ident::parse_any
            .parse_str(name)
            .is_ok_and(|ident| ident == name && !name.starts_with("r#"));
        match is_word && !["_", "self", "Self", "super", "crate"].contains(&name) {
            true => Ok(Ident::new_raw(name, Span::call_site())),
            false => Err(self.error(format!(
                "`{name}` cannot be the name of a field; give the column an alias"
            ))),
        }
    }

    fn type_of(&self, column: &Column<'_>, strings: &Strings) -> Result<TokenStream> {
        let (home, name) = (self.home, column.name);
        let rust_type = match (column.chosen_type(), column.described.sql_type.rust) {
            (Some("_"), _) => {
                return Err(self.error(format!("`{name}: _` needs `query_as!`; name a type")));
            }
            (Some(chosen), _) => {
                let unreadable =
                    |_| self.error(format!("`{chosen}`, for the column `{name}`, is not a type"));
                let chosen: Type = syn::parse_str(chosen).map_err(unreadable)?;
                quote!(#chosen)
            }
            (None, "String") => strings.text.clone(),
            (None, "Vec<u8>") => strings.bytes.clone(),
            (None, known) => {
                let (home, path) =
                    (known.starts_with("::").then_some(home), known.parse::<TokenStream>()?);
                quote!(#home #path)
            }
        };
        Ok(if column.may_be_null { quote!(::core::option::Option<#rust_type>) } else { rust_type })
    }

    fn error(&self, message: String) -> Error {
        Error::new(self.span, message)
    }
}

impl Column<'_> {
    fn chosen_type(&self) -> Option<&str> {
        self.given_type.or(self.described.mapped_to.as_deref())
    }
}

/// The type with each lifetime but `'static` renamed.
fn with_lifetimes(written: &TokenStream, name: &str) -> TokenStream {
    let (all, mut changed) = (tokens(written), TokenStream::new());
    for (at, token) in all.iter().enumerate() {
        let is_lifetime = at > 0 && is_mark(&all[at - 1], '\'');
        changed.extend([match token {
            TokenTree::Ident(old) if is_lifetime && old != "static" => {
                Ident::new(name, old.span()).into()
            }
            TokenTree::Group(group) => {
                let mut changed =
                    Group::new(group.delimiter(), with_lifetimes(&group.stream(), name));
                changed.set_span(group.span());
                changed.into()
            }
            other => other.clone(),
        }]);
    }
    changed
}

/// Whether it has `Self`, or what looks like a type parameter.
fn names_surroundings(written: &TokenStream) -> bool {
    written.clone().into_iter().any(|token| match token {
        TokenTree::Group(group) => names_surroundings(&group.stream()),
        TokenTree::Ident(ident) => {
            ident == "Self" || matches!(ident.to_string().as_bytes(), [b'A'..=b'Z'])
        }
        _ => false,
    })
}
