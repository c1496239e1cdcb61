//! `FromValue` and `ToValue`, for newtypes and for enums without fields.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DataEnum, Error, Ident, Member, Result, Type, parse_quote};

use crate::Target;
use crate::attributes::variant_rename;

const INTEGERS: &[&str] = &["i8", "i16", "i32", "i64", "isize", "u8", "u16", "u32", "u64", "usize"];

enum Form<'a> {
    Newtype(Member, &'a Type),
    Names(Vec<&'a Ident>, Vec<String>),
    Numbers(Vec<&'a Ident>, Ident),
}

pub(crate) fn expand_from(target: &Target) -> Result<TokenStream> {
    let (name, support) = (&target.input.ident, &target.support);
    let (mut generics, row) = target.generics_with_row();
    let ok = quote!(::core::result::Result::Ok);
    let refusal = |known: Vec<String>| {
        let message = format!("it is none of `{}`", known.join("`, `"));
        quote!(::core::result::Result::Err(#message.into()))
    };
    let reads = match (&target.container.try_from, form(target)) {
        (Some(source), _) => quote!(<#source as #support::FromValue<'_>>::READS),
        (_, Ok(Form::Newtype(_, ty))) => quote!(<#ty as #support::FromValue<'_>>::READS),
        // Which values a column holds is beyond its type, so its width does not count either.
        (_, Ok(Form::Numbers(..))) => quote!(<i128 as #support::FromValue<'_>>::READS),
        _ => quote!(#support::Reads::TEXT),
    };
    let body = match form(target) {
        _ if target.container.try_from.is_some() => {
            let source = &target.container.try_from;
            quote!(#ok(value.get::<#support::TryFrom<#source, Self>>()?.0))
        }
        Err(mistake) => return Err(mistake),
        Ok(Form::Newtype(member, ty)) => {
            if target.is_generic() {
                let bound = parse_quote!(#ty: #support::FromValue<#row>);
                generics.make_where_clause().predicates.push(bound);
            }
            quote!(#ok(Self { #member: value.get::<#ty>()? }))
        }
        Ok(Form::Names(variants, names)) => {
            let refusal = refusal(names.clone());
            quote! {
                match &*value.get::<::std::borrow::Cow<'_, str>>()? {
                    #(#names => #ok(Self::#variants),)*
                    _ => #refusal,
                }
            }
        }
        Ok(Form::Numbers(variants, integer)) => {
            let refusal = refusal(variants.iter().map(ToString::to_string).collect());
            quote! {
                match value.get::<#integer>()? {
                    #(number if number == Self::#variants as #integer => #ok(Self::#variants),)*
                    _ => #refusal,
                }
            }
        }
    };
    let (impl_generics, _, bounds) = generics.split_for_impl();
    let (_, type_generics, _) = target.input.generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics #support::FromValue<#row> for #name #type_generics #bounds {
            #support::with_checked! {
                const READS: #support::Reads = #reads;
            }

            #[inline]
            fn from_value(
                value: #support::ValueRef<#row>,
            ) -> ::core::result::Result<Self, #support::ConversionError> {
                #body
            }
        }
    })
}

pub(crate) fn expand_to(target: &Target) -> Result<TokenStream> {
    let (name, support) = (&target.input.ident, &target.support);
    let mut generics = target.input.generics.clone();
    let places = places(target, &form(target)?);
    let inner = match form(target)? {
        Form::Newtype(member, ty) => {
            if target.is_generic() {
                generics.make_where_clause().predicates.push(parse_quote!(#ty: #support::ToValue));
            }
            quote!(&self.#member)
        }
        Form::Names(variants, names) => quote!(match *self { #(Self::#variants => #names,)* }),
        Form::Numbers(variants, integer) => quote! {
            match *self { #(Self::#variants => &const { Self::#variants as #integer },)* }
        },
    };
    let (impl_generics, type_generics, bounds) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics #support::ToValue for #name #type_generics #bounds {
            #[inline]
            fn to_value(
                &self,
            ) -> ::core::result::Result<#support::Value<'_>, #support::ConversionError> {
                #support::ToValue::to_value(#inner)
            }

            fn is_json(&self) -> bool {
                #support::ToValue::is_json(#inner)
            }
        }

        #support::with_checked! { #places }
    })
}

/// In a checked query, it suits the placeholders that the type which it is sent as suits.
fn places(target: &Target, form: &Form<'_>) -> TokenStream {
    let (name, support) = (&target.input.ident, &target.support);
    let sent = match form {
        Form::Newtype(_, ty) => quote!(#ty),
        Form::Names(..) => quote!(str),
        Form::Numbers(_, integer) => quote!(#integer),
    };
    let (mut known, mut fills) = (target.input.generics.clone(), target.input.generics.clone());
    // The `for` lets the bound be false.
    known
        .make_where_clause()
        .predicates
        .push(parse_quote!(for<'__any> #sent: #support::checked::Known));
    fills.params.push(parse_quote!(__Place));
    fills
        .make_where_clause()
        .predicates
        .push(parse_quote!(#sent: #support::checked::Fills<__Place>));
    let (known_generics, type_generics, known_bounds) = known.split_for_impl();
    let (fills_generics, _, fills_bounds) = fills.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #known_generics #support::checked::Known for #name #type_generics #known_bounds {}
        #[automatically_derived]
        impl #fills_generics #support::checked::Fills<__Place> for #name #type_generics #fills_bounds {}
    }
}

fn form(target: &Target) -> Result<Form<'_>> {
    match &target.input.data {
        Data::Enum(data) if !data.variants.is_empty() => return enum_form(target, data),
        Data::Struct(data) if data.fields.len() == 1 => {
            if let Some((member, field)) = data.fields.members().zip(&data.fields).next() {
                return Ok(Form::Newtype(member, &field.ty));
            }
        }
        _ => {}
    }
    let message = "a value is a struct of one field, or an enum; for a struct of several \
                   columns, derive `FromRow` and `Params`";
    Err(Error::new(target.input.ident.span(), message))
}

fn enum_form<'a>(target: &Target, data: &'a DataEnum) -> Result<Form<'a>> {
    let integer = integer_repr(target)?;
    let (mut variants, mut names) = (Vec::new(), Vec::new());
    for variant in &data.variants {
        let rename = variant_rename(&variant.attrs)?;
        let name = target.container.name_of(&variant.ident, rename.as_ref());
        let mistake = match &integer {
            _ if !variant.fields.is_empty() => "a variant with fields has no SQL value",
            Some(_) if rename.is_some() => "with a `repr`, the enum is stored by number, not name",
            None if names.contains(&name) => "an earlier variant has the same name in SQL",
            _ => {
                variants.push(&variant.ident);
                names.push(name);
                continue;
            }
        };
        return Err(Error::new(variant.ident.span(), mistake));
    }
    Ok(match integer {
        Some(integer) => Form::Numbers(variants, integer),
        None => Form::Names(variants, names),
    })
}

fn integer_repr(target: &Target) -> Result<Option<Ident>> {
    let mut integer = None;
    for repr in target.input.attrs.iter().filter(|attribute| attribute.path().is_ident("repr")) {
        let words = repr.meta.require_list()?.tokens.clone().into_iter();
        let mut idents = words.filter_map(|word| syn::parse2::<Ident>(word.into()).ok());
        integer = idents.find(|ident| INTEGERS.iter().any(|name| ident == name)).or(integer);
    }
    Ok(integer)
}
