//! The derive macros of mysql-proto. Use them through an adapter, which names them after their
//! traits: `FromRow`, `Params`, `FromValue` and `ToValue`.
//!
//! A macro cannot tell which crate it was reached through. So each crate has a set of its own,
//! whose code refers to that crate alone, and users need only the one dependency.

#![forbid(unsafe_code)]

mod attributes;
#[cfg(feature = "checked")]
mod checked;
mod embed;
mod from_row;
mod params;
mod record;
mod value;

use proc_macro::TokenStream;
use proc_macro2::{Span, TokenStream as Tokens};
use quote::quote;
use syn::{DeriveInput, Generics, Ident, Lifetime, LifetimeParam, parse_quote};

use crate::attributes::Container;

/// The type that a trait is derived for.
struct Target {
    input: DeriveInput,
    container: Container,
    /// The module with everything that the generated code names.
    support: Tokens,
}

impl Target {
    /// The type's generics, and in front of them the lifetime of the row that it borrows from.
    fn generics_with_row(&self) -> (Generics, Lifetime) {
        let row: Lifetime = parse_quote!('__row);
        let mut generics = self.input.generics.clone();
        let mut param = LifetimeParam::new(row.clone());
        param.bounds.extend(generics.lifetimes().map(|own| own.lifetime.clone()));
        generics.params.insert(0, param.into());
        (generics, row)
    }

    fn is_generic(&self) -> bool {
        self.input.generics.type_params().next().is_some()
    }
}

fn derive(
    input: TokenStream,
    home: &str,
    expand: fn(&Target) -> syn::Result<Tokens>,
) -> TokenStream {
    let run = || {
        let input: DeriveInput = syn::parse(input)?;
        let container = Container::parse(&input.attrs)?;
        let home = Ident::new(home, Span::call_site());
        let home = container.home.clone().unwrap_or_else(|| parse_quote!(::#home));
        expand(&Target { input, container, support: quote!(#home::__derive) })
    };
    run().unwrap_or_else(syn::Error::into_compile_error).into()
}

macro_rules! derives {
    ($home:literal: $from_row:ident $params:ident $from_value:ident $to_value:ident) => {
        /// Reads a row into a struct, matching fields to columns by name.
        ///
        /// | `#[mysql(...)]` | On | Meaning |
        /// |---|---|---|
        /// | `rename_all = "camelCase"` | struct | How columns spell the fields' names. |
        /// | `strict` | struct | A column that no field takes is an error. |
        /// | `crate = path` | struct | Where the library is, if it has been renamed. |
        /// | `rename = "name"` | field | The column's name. |
        /// | `default`, `default = function` | field | The value if there is no such column. |
        /// | `skip` | field | Is never read, and gets its default. |
        /// | `json` | field | Goes through serde. Needs the feature `json`. |
        /// | `flatten` | field | Is a struct of further columns. |
        /// | `prefix = "author_"` | field | The same, for columns whose names start so. |
        /// | `table = "a"` | field | The same, for the columns of this table or alias. |
        ///
        /// A nested struct in an `Option` is `None` when all its columns are `NULL`.
        #[proc_macro_derive($from_row, attributes(mysql))]
        #[allow(non_snake_case)]
        pub fn $from_row(input: TokenStream) -> TokenStream {
            derive(input, $home, from_row::expand)
        }

        /// Makes a struct's fields the arguments for `:name`s, or for `?`s in their order, and
        /// lists their columns in an associated constant, `COLUMNS`.
        ///
        /// It heeds `rename_all`, `rename`, `skip` and `json` as `FromRow` does. A field marked
        /// `#[mysql(generated)]`, such as an `AUTO_INCREMENT` id, fills only its `:name`.
        #[proc_macro_derive($params, attributes(mysql))]
        #[allow(non_snake_case)]
        pub fn $params(input: TokenStream) -> TokenStream {
            derive(input, $home, params::expand)
        }

        /// Reads a struct of one field as that field, and an enum by its variants' names, which
        /// `#[mysql(rename_all = "...")]` and `#[mysql(rename = "...")]` change. An enum with a
        /// `#[repr]` of an integer type is read by its discriminants.
        #[proc_macro_derive($from_value, attributes(mysql))]
        #[allow(non_snake_case)]
        pub fn $from_value(input: TokenStream) -> TokenStream {
            derive(input, $home, value::expand_from)
        }

        /// Sends a struct of one field, or an enum, in the form that `FromValue` reads.
        #[proc_macro_derive($to_value, attributes(mysql))]
        #[allow(non_snake_case)]
        pub fn $to_value(input: TokenStream) -> TokenStream {
            derive(input, $home, value::expand_to)
        }
    };
}

derives!("mysql_proto": FromRow Params FromValue ToValue);
derives!("mysql_driver": DriverFromRow DriverParams DriverFromValue DriverToValue);
derives!("mysql_tokio": TokioFromRow TokioParams TokioFromValue TokioToValue);
derives!("mysql_smol": SmolFromRow SmolParams SmolFromValue SmolToValue);
derives!("mysql_blocking": BlockingFromRow BlockingParams BlockingFromValue BlockingToValue);

/// The name and the bytes of each SQL file in a folder of the calling package, for `migrations!`.
#[doc(hidden)]
#[proc_macro]
pub fn embed_sql(folder: TokenStream) -> TokenStream {
    let expanded = syn::parse(folder).and_then(|folder| embed::expand(&folder));
    expanded.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// What `query!` and its kin expand to.
#[cfg(feature = "checked")]
#[doc(hidden)]
#[proc_macro]
pub fn checked_query(input: TokenStream) -> TokenStream {
    checked::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
