//! `Params`: a struct's fields as arguments, by name and in order.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Error, Result, parse_quote};

use crate::Target;
use crate::record::{Field, fields};

pub(crate) fn expand(target: &Target) -> Result<TokenStream> {
    let (name, support) = (&target.input.ident, &target.support);
    let mut fields = fields(target, "Params")?;
    fields.retain(|Field { attributes, .. }| {
        !(attributes.is_skipped || attributes.is_nested && attributes.is_generated)
    });
    if let Some(nested) = fields.iter().find(|field| field.attributes.is_nested) {
        let message = "a nested struct cannot be an argument; mark it `generated` to leave it out";
        return Err(Error::new(nested.ident.span(), message));
    }
    let mut generics = target.input.generics.clone();
    for field in fields.iter().filter(|_| target.is_generic()) {
        let ty = field.ty;
        generics.make_where_clause().predicates.push(match field.attributes.is_json {
            true => {
                let document = field.optional().unwrap_or(ty);
                parse_quote!(#document: #support::ToDocument)
            }
            false => parse_quote!(#ty: #support::ToArgument),
        });
    }

    let ordered = || fields.iter().filter(|field| !field.attributes.is_generated);
    let (count, indices) = (ordered().count(), 0usize..);
    let columns = ordered().map(|field| &field.column);
    let in_order = ordered().map(|field| argument(field, support));
    // A column's name wins over another field's own.
    let by_column = fields.iter().map(|field| (field.column.clone(), field));
    let by_ident = fields.iter().map(|field| (field.ident.unraw().to_string(), field));
    let by_name = by_column
        .chain(by_ident.filter(|(own, _)| fields.iter().all(|field| field.column != *own)))
        .map(|(name, field)| (name, argument(field, support)))
        .map(|(name, argument)| quote!(#name => ::core::option::Option::Some(#argument)));

    let (plain_generics, type_generics, plain_bounds) = target.input.generics.split_for_impl();
    let (impl_generics, _, bounds) = generics.split_for_impl();
    let visibility = &target.input.vis;
    let found = quote!(::core::option::Option<#support::Argument<'_>>);
    Ok(quote! {
        #[automatically_derived]
        impl #plain_generics #name #type_generics #plain_bounds {
            /// The columns that this type writes, in the order of its arguments.
            #visibility const COLUMNS: &'static [&'static str] = &[#(#columns),*];
        }

        #[automatically_derived]
        impl #impl_generics #support::Params for #name #type_generics #bounds {
            #[inline]
            fn count(&self) -> usize {
                #count
            }

            #[inline]
            fn at(&self, index: usize) -> #found {
                match index {
                    #(#indices => ::core::option::Option::Some(#in_order),)*
                    _ => ::core::option::Option::None,
                }
            }

            fn has_names(&self) -> bool {
                true
            }

            fn named(&self, name: &str) -> #found {
                match name {
                    #(#by_name,)*
                    _ => ::core::option::Option::None,
                }
            }

            fn columns(&self) -> &'static [&'static str] {
                Self::COLUMNS
            }
        }
    })
}

fn argument(field: &Field<'_>, support: &TokenStream) -> TokenStream {
    let ident = field.ident;
    let value = quote_spanned!(field.ty.span()=> &self.#ident);
    match (field.attributes.is_json, field.optional()) {
        (false, _) => quote!(#support::ToArgument::to_argument(#value)),
        (true, None) => quote!(#support::document(::core::option::Option::Some(#value))),
        (true, Some(_)) => quote!(#support::document(::core::option::Option::as_ref(#value))),
    }
}
