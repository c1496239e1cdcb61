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
    write: TokenStream,
    /// Its `Field`, with a comma.
    shape: TokenStream,
    bound: WherePredicate,
}

pub(crate) fn expand(target: &Target) -> Result<TokenStream> {
    let (name, support) = (&target.input.ident, &target.support);
    let (mut generics, row) = target.generics_with_row();
    let (mut width, mut claims, mut reads) = (quote!(0), Vec::new(), Vec::new());
    let (mut writes, mut shapes) = (Vec::new(), Vec::new());
    for field in fields(target, "FromRow")? {
        let parts = match &field.attributes {
            attributes if attributes.is_skipped => skipped(&field),
            attributes if attributes.is_nested => nested(&field, &width, support, &row),
            _ => column(&field, &width, support, &row),
        };
        let (ident, Parts { width: own_width, claim, read, write, shape, bound }) =
            (field.ident, parts);
        // A bound on a type without parameters would hide where the mistake is.
        if target.is_generic() {
            generics.make_where_clause().predicates.push(bound);
        }
        width = quote!(#width + #own_width);
        claims.push(claim);
        reads.push(quote!(#ident: #read));
        writes.push(write);
        shapes.push(shape);
    }
    if target.input.attrs.iter().any(is_packed) {
        let why = quote!(::core::convert::Into::into("a packed struct cannot lend its fields"));
        writes = vec![quote!(__record.column("*", ::core::result::Result::Err(#why));)];
    }
    let (impl_generics, _, bounds) = generics.split_for_impl();
    let (_, type_generics, _) = target.input.generics.split_for_impl();
    let is_strict = target.container.is_strict;
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics #support::Fields<#row> for #name #type_generics #bounds {
            const WIDTH: usize = #width;
            const IS_STRICT: bool = #is_strict;

            #support::with_checked! {
                const FIELDS: &'static [#support::checked::Field] = &[#(#shapes)*];
            }

            fn claim(__plan: &mut #support::Planner<'_>) -> #support::Result<()> {
                #(#claims)*
                ::core::result::Result::Ok(())
            }

            #[inline(always)]
            fn read(__row: &#support::Row<#row>, __slots: &[usize]) -> #support::Result<Self> {
                let __slots = &__slots[..<Self as #support::Fields<#row>>::WIDTH];
                ::core::result::Result::Ok(Self { #(#reads),* })
            }

            #support::with_server! {
                fn write(__value: ::core::option::Option<&Self>, __record: &mut #support::Record) {
                    #[allow(unused_imports)]
                    use #support::{Unwritable as _, Writable as _};
                    #(#writes)*
                }
            }
        }

        #[automatically_derived]
        impl #impl_generics #support::FromRow<#row> for #name #type_generics #bounds {
            #support::with_checked! {
                const SHAPE: #support::checked::Shape = #support::checked::Shape::Struct {
                    fields: <Self as #support::Fields<#row>>::FIELDS,
                    is_strict: #is_strict,
                };
            }

            #[inline(always)]
            fn from_row(row: &#support::Row<#row>) -> #support::Result<Self> {
                #support::by_name(row)
            }
        }
    })
}

fn is_packed(attribute: &syn::Attribute) -> bool {
    matches!(&attribute.meta, syn::Meta::List(list) if list.path.is_ident("repr") && list.tokens.to_string().contains("packed"))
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
    Parts { width: quote!(0), claim: quote!(), read, write: quote!(), shape: quote!(), bound }
}

fn nested(field: &Field<'_>, at: &TokenStream, support: &TokenStream, row: &Lifetime) -> Parts {
    let text = |given: &Option<LitStr>| given.as_ref().map(LitStr::value).unwrap_or_default();
    let (ty, prefix, table) =
        (field.ty, text(&field.attributes.prefix), text(&field.attributes.table));
    let (ident, fields) = (field.ident, quote!(<#ty as #support::Fields<#row>>));
    Parts {
        width: quote!(#fields::WIDTH),
        claim: quote!(__plan.nested(#prefix, #table, #fields::claim)?;),
        read: quote!(#fields::read(__row, &__slots[#at..])?),
        write: quote!(__record.nested(#prefix, #table, |__record| {
            #fields::write(__value.map(|__value| &__value.#ident), __record)
        });),
        shape: quote!(#support::checked::Field::Nested {
            prefix: #prefix,
            table: #table,
            fields: #fields::FIELDS,
            is_optional: #fields::IS_OPTIONAL,
        },),
        bound: parse_quote!(#ty: #support::Fields<#row>),
    }
}

fn column(field: &Field<'_>, at: &TokenStream, support: &TokenStream, row: &Lifetime) -> Parts {
    let (ty, name) = (field.ty, &field.column);
    let wrapper = |inner: &syn::Type| match source_of(field) {
        Some(source) => Some(quote!(#support::TryFrom<#source, #inner>)),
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
    let label = format!("the field `{}`", field.ident);
    Parts {
        width: quote!(1),
        claim: quote!(__plan.column(#name, #has_default)?;),
        read,
        write: write_column(field, support),
        shape: quote!(#support::checked::Field::Column {
            label: #label,
            column: #name,
            reads: <#stored as #support::FromValue<'_>>::READS,
            has_default: #has_default,
        },),
        bound: parse_quote!(#stored: #support::FromValue<#row>),
    }
}

/// The type that `try_from` names, without the `Option` that the field has too.
fn source_of<'f>(field: &'f Field<'_>) -> Option<&'f syn::Type> {
    let source = field.attributes.try_from.as_ref()?;
    Some(option_of(source).filter(|_| field.optional().is_some()).unwrap_or(source))
}

fn write_column(field: &Field<'_>, support: &TokenStream) -> TokenStream {
    let (ident, name) = (field.ident, &field.column);
    let how = match source_of(field) {
        Some(source) => quote!(#support::AsOther<#source>),
        None if field.attributes.is_json => quote!(#support::AsJson),
        None => quote!(#support::AsItself),
    };
    let value = match field.optional() {
        Some(_) => quote!(__value.and_then(|__value| __value.#ident.as_ref())),
        None => quote!(__value.map(|__value| &__value.#ident)),
    };
    let stored = quote!(#support::Stored(#value, ::core::marker::PhantomData::<#how>));
    quote!(__record.column(#name, (&#stored).content());)
}
