//! Pairs a query's arguments with its placeholders, and checks their kinds.

use mysql_proto_description::Argument as Placeholder;
use proc_macro2::{Delimiter, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Error, Result};

use super::{is_mark, is_word, span_of, tokens};

/// The longest tuple that is `Params`.
const TUPLE_LEN: usize = 16;

struct Argument {
    /// Given with `name =`.
    name: Option<Ident>,
    value: TokenStream,
    /// Whether `as _` follows it.
    is_unchecked: bool,
}

pub(super) fn expand(
    given: &[TokenStream],
    placeholders: &[Placeholder],
    sql: Span,
    support: &TokenStream,
) -> Result<TokenStream> {
    let arguments: Vec<_> = given.iter().map(Argument::new).collect();
    if placeholders.iter().all(|it| it.placeholder == "?") {
        if let Some(name) = arguments.iter().find_map(|argument| argument.name.as_ref()) {
            return Err(Error::new(name.span(), format!("the SQL has no `:{}`", name.unraw())));
        }
        let (wanted, count) = (placeholders.len(), arguments.len());
        if wanted != count {
            let span = given.get(wanted).map_or(sql, |extra| span_of(&tokens(extra)));
            return Err(Error::new(
                span,
                format!("the query takes {wanted} argument(s), but got {count}"),
            ));
        }
        let values =
            arguments.iter().zip(placeholders).map(|(it, place)| it.checked([place], support));
        return Ok(tuple(&values.collect::<Vec<_>>(), support));
    }
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for argument in &arguments {
        let ident = argument.own_name()?;
        let name = ident.unraw().to_string();
        let places: Vec<_> = placeholders.iter().filter(|it| it.is_called(&name)).collect();
        if places.is_empty() || names.contains(&name) {
            let why = if places.is_empty() { "is not in the SQL" } else { "is given twice" };
            return Err(Error::new(ident.span(), format!("`:{name}` {why}")));
        }
        values.push(argument.checked(places, support));
        names.push(name);
    }
    if let Some(missing) =
        placeholders.iter().find(|it| !names.iter().any(|name| it.is_called(name)))
    {
        return Err(Error::new(sql, format!("no argument is given for `{}`", missing.placeholder)));
    }
    let values = tuple(&values, support);
    Ok(quote!(#support::checked::Named(&[#(#names),*], #values)))
}

fn tuple(values: &[TokenStream], support: &TokenStream) -> TokenStream {
    if values.len() <= TUPLE_LEN {
        return quote!((#(#values,)*));
    }
    let (first, rest) = values.split_at(TUPLE_LEN);
    let rest = tuple(rest, support);
    quote!(#support::checked::Chain((#(#first,)*), #rest))
}

impl Argument {
    fn new(given: &TokenStream) -> Self {
        let outer = tokens_once(given);
        let (name, value) = match &outer[..] {
            [TokenTree::Ident(name), TokenTree::Punct(equals), value @ ..]
                if equals.as_char() == '='
                    && !(equals.spacing() == Spacing::Joint
                        && value.first().is_some_and(|next| is_mark(next, '='))) =>
            {
                (Some(name.clone()), value)
            }
            value => (None, value),
        };
        let (value, is_unchecked) = match value {
            [value @ .., cast, anything] if is_word(cast, "as") && is_word(anything, "_") => {
                (value, true)
            }
            value => (value, false),
        };
        Self { name, value: value.iter().cloned().collect(), is_unchecked }
    }

    /// The name before its `=`, or else that of the variable or field that it is.
    fn own_name(&self) -> Result<Ident> {
        let value = tokens(&self.value);
        let start = usize::from(value.first().is_some_and(|first| is_mark(first, '&')));
        match (&self.name, value.last()) {
            (Some(name), _) => Ok(name.clone()),
            (None, Some(TokenTree::Ident(name))) if is_place(&value[start..]) => Ok(name.clone()),
            _ => Err(Error::new(
                span_of(&value),
                "the SQL has names, so write `name = ` before this",
            )),
        }
    }

    fn checked<'p>(
        &self,
        places: impl IntoIterator<Item = &'p Placeholder>,
        support: &TokenStream,
    ) -> TokenStream {
        let (value, flat) = (&self.value, tokens(&self.value));
        let span = Span::mixed_site().located_at(span_of(&flat));
        // A variable is borrowed, so that it is not moved. Anything else is owned, so that the query
        // can outlive the statement that makes it.
        let value = if is_place(&flat) { quote_spanned!(span=> &#value) } else { value.clone() };
        let kinds =
            places.into_iter().filter_map(|place| place.kind).filter(|_| !self.is_unchecked);
        let kinds: Vec<_> = kinds.map(|kind| Ident::new(&kind.to_lowercase(), span)).collect();
        if kinds.is_empty() {
            return value;
        }
        let support: TokenStream =
            support.clone().into_iter().map(|token| located_at(token, span)).collect();
        quote_spanned!(span=> match (#value,) {
            (__value,) => {
                #(#support::checked::Probe::of(&__value).#kinds();)*
                __value
            }
        })
    }
}

fn located_at(mut token: TokenTree, span: Span) -> TokenTree {
    token.set_span(token.span().located_at(span));
    token
}

/// Opens the invisible brackets around the whole. Those inside keep their operands together.
fn tokens_once(fragment: &TokenStream) -> Vec<TokenTree> {
    let all: Vec<_> = fragment.clone().into_iter().collect();
    match &all[..] {
        [TokenTree::Group(group)] if group.delimiter() == Delimiter::None => {
            tokens_once(&group.stream())
        }
        _ => all,
    }
}

/// Whether it names where a value is, as `a`, `a.b`, `a[0]` and `*a` do.
fn is_place(expression: &[TokenTree]) -> bool {
    let is_step = |token: &TokenTree| match token {
        TokenTree::Punct(punct) => ".:?".contains(punct.as_char()),
        _ => !is_word(token, "as"),
    };
    match expression {
        [star, rest @ ..] if is_mark(star, '*') => is_place(rest) || rest.iter().all(is_step),
        [TokenTree::Group(only)] => {
            only.delimiter() == Delimiter::Parenthesis && is_place(&tokens(&only.stream()))
        }
        [.., TokenTree::Group(last)] if last.delimiter() != Delimiter::Bracket => false,
        [TokenTree::Literal(_)] | [.., TokenTree::Punct(_)] => false,
        [.., last] if is_word(last, "await") => false,
        steps => steps.iter().all(is_step),
    }
}
