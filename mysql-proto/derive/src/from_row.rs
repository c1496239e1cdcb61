//! `FromRow`, by way of `Fields`: each field claims its slots in a plan, then reads from them.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Lifetime, LitStr, Result, WherePredicate, parse_quote};

use crate::Target;
use crate::record::{Field, fields, option_of};

/// What one field adds to each item of `Fields`.
struct Parts {
    width: TokenStream,
    claim: TokenStream,
    read: TokenStream,
    bound: WherePredicate,
}

pub(crate) fn expand(target: &Target) -> Result<TokenStream> {
    let (name, support) = (&target.input.ident, &target.support);
    let (mut generics, row) = target.generics_with_row();
    let (mut width, mut claims, mut reads) = (quote!(0), Vec::new(), Vec::new());
    for field in fields(target, "FromRow")? {
        let parts = match &field.attributes {
            attributes if attributes.is_skipped => skipped(&field),
            attributes if attributes.is_nested => nested(&field, &width, support, &row),
            _ => column(&field, &width, support, &row),
        };
        let (ident, Parts { width: own_width, claim, read, bound }) = (field.ident, parts);
        // A bound on a type without parameters would hide where the mistake is.
        if target.is_generic() {
            generics.make_where_clause().predicates.push(bound);
        }
        width = quote!(#width + #own_width);
        claims.push(claim);
        reads.push(quote!(#ident: #read));
    }
    let (impl_generics, _, bounds) = generics.split_for_impl();
    let (_, type_generics, _) = target.input.generics.split_for_impl();
    let is_strict = target.container.is_strict;
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics #support::Fields<#row> for #name #type_generics #bounds {
            const WIDTH: usize = #width;
            const IS_STRICT: bool = #is_strict;

            fn claim(__plan: &mut #support::Planner<'_>) -> #support::Result<()> {
                #(#claims)*
                ::core::result::Result::Ok(())
            }

            #[inline(always)]
            fn read(__row: &#support::Row<#row>, __slots: &[usize]) -> #support::Result<Self> {
                let __slots = &__slots[..<Self as #support::Fields<#row>>::WIDTH];
                ::core::result::Result::Ok(Self { #(#reads),* })
            }
        }

        #[automatically_derived]
        impl #impl_generics #support::FromRow<#row> for #name #type_generics #bounds {
            #[inline(always)]
            fn from_row(row: &#support::Row<#row>) -> #support::Result<Self> {
                #support::by_name(row)
            }
        }
    })
}

fn skipped(field: &Field<'_>) -> Parts {
    let ty = field.ty;
    let (read, bound) = match &field.attributes.default {
        Some(make) => (quote!(#make()), parse_quote!(#ty: ::core::marker::Sized)),
        None => (
            quote_spanned!(ty.span()=> ::core::default::Default::default()),
            parse_quote!(#ty: ::core::default::Default),
        ),
    };
    Parts { width: quote!(0), claim: quote!(), read, bound }
}

fn nested(field: &Field<'_>, at: &TokenStream, support: &TokenStream, row: &Lifetime) -> Parts {
    let text = |given: &Option<LitStr>| given.as_ref().map(LitStr::value).unwrap_or_default();
    let (ty, prefix, table) =
        (field.ty, text(&field.attributes.prefix), text(&field.attributes.table));
    let fields = quote!(<#ty as #support::Fields<#row>>);
    Parts {
        width: quote!(#fields::WIDTH),
        claim: quote!(__plan.nested(#prefix, #table, #fields::claim)?;),
        read: quote!(#fields::read(__row, &__slots[#at..])?),
        bound: parse_quote!(#ty: #support::Fields<#row>),
    }
}

fn column(field: &Field<'_>, at: &TokenStream, support: &TokenStream, row: &Lifetime) -> Parts {
    let (ty, name) = (field.ty, &field.column);
    let wrapper = |inner: &syn::Type| match &field.attributes.try_from {
        Some(source) => {
            let source = option_of(source).filter(|_| field.optional().is_some()).unwrap_or(source);
            Some(quote!(#support::TryFrom<#source, #inner>))
        }
        None => field.attributes.is_json.then(|| quote!(#support::Json<#inner>)),
    };
    let (stored, unwrap) = match (wrapper(field.optional().unwrap_or(ty)), field.optional()) {
        (None, _) => (quote!(#ty), quote!()),
        (Some(wrapper), None) => (wrapper, quote!(.0)),
        (Some(wrapper), Some(_)) => {
            (quote!(::core::option::Option<#wrapper>), quote!(.map(|wrapper| wrapper.0)))
        }
    };
    let mut read = quote!(__row.get::<#stored>(__slots[#at])? #unwrap);
    if let Some(make) = &field.attributes.default {
        read = quote!(if __slots[#at] == #support::ABSENT { #make() } else { #read });
    }
    let has_default = field.attributes.default.is_some();
    Parts {
        width: quote!(1),
        claim: quote!(__plan.column(#name, #has_default)?;),
        read,
        bound: parse_quote!(#stored: #support::FromValue<#row>),
    }
}
