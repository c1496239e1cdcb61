//! What `#[mysql(...)]` says.

use heck::{
    ToKebabCase, ToLowerCamelCase, ToShoutyKebabCase, ToShoutySnakeCase, ToSnakeCase,
    ToUpperCamelCase,
};
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::parse::Parse;
use syn::{Attribute, Error, Ident, LitStr, Path, Result, Token, Type, parse_quote};

type Case = fn(&str) -> String;

const CASES: &[(&str, Case)] = &[
    ("lowercase", str::to_lowercase),
    ("UPPERCASE", str::to_uppercase),
    ("camelCase", str::to_lower_camel_case),
    ("PascalCase", str::to_upper_camel_case),
    ("snake_case", str::to_snake_case),
    ("SCREAMING_SNAKE_CASE", str::to_shouty_snake_case),
    ("kebab-case", str::to_kebab_case),
    ("SCREAMING-KEBAB-CASE", str::to_shouty_kebab_case),
];

/// The attributes of a struct or an enum.
#[derive(Default)]
pub(crate) struct Container {
    pub(crate) home: Option<Path>,
    pub(crate) is_strict: bool,
    /// The type that the column holds.
    pub(crate) try_from: Option<Type>,
    case: Option<Case>,
}

impl Container {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut container = Self::default();
        for_each_key(attributes, |key, meta| {
            match key {
                "crate" => container.home = Some(value(meta)?),
                "rename_all" => container.case = Some(case(&value(meta)?)?),
                "strict" => container.is_strict = true,
                "try_from" => container.try_from = Some(type_value(meta)?),
                _ => {
                    return Err(
                        meta.error("expected `rename_all`, `strict`, `try_from` or `crate`")
                    );
                }
            }
            Ok(())
        })?;
        Ok(container)
    }

    /// What SQL calls a field or a variant.
    pub(crate) fn name_of(&self, ident: &Ident, rename: Option<&LitStr>) -> String {
        let own = ident.unraw().to_string();
        match (rename, self.case) {
            (Some(name), _) => name.value(),
            (None, Some(case)) => case(&own),
            (None, None) => own,
        }
    }
}

/// The attributes of a struct's field.
#[derive(Default)]
pub(crate) struct FieldAttributes {
    pub(crate) rename: Option<LitStr>,
    /// The function that makes the value.
    pub(crate) default: Option<Path>,
    pub(crate) is_skipped: bool,
    pub(crate) is_json: bool,
    /// The type that the column holds.
    pub(crate) try_from: Option<Type>,
    pub(crate) is_generated: bool,
    pub(crate) is_nested: bool,
    pub(crate) prefix: Option<LitStr>,
    pub(crate) table: Option<LitStr>,
}

impl FieldAttributes {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut field = Self::default();
        let mut earlier: Vec<String> = Vec::new();
        for_each_key(attributes, |key, meta| {
            match key {
                "rename" => field.rename = Some(value(meta)?),
                "default" if meta.input.peek(Token![=]) => field.default = Some(value(meta)?),
                "default" => field.default = Some(parse_quote!(::core::default::Default::default)),
                "skip" => field.is_skipped = true,
                "json" => field.is_json = true,
                "try_from" => field.try_from = Some(type_value(meta)?),
                "generated" => field.is_generated = true,
                "flatten" => {}
                "prefix" => field.prefix = Some(value(meta)?),
                "table" => field.table = Some(value(meta)?),
                _ => {
                    return Err(meta.error(
                        "expected `rename`, `default`, `skip`, `json`, `try_from`, `generated`, \
                         `flatten`, `prefix` or `table`",
                    ));
                }
            }
            field.is_nested |= nests(key);
            if let Some(other) = earlier.iter().find(|other| !go_together(key, other)) {
                return Err(meta.error(format_args!("`{key}` does not go with `{other}`")));
            }
            earlier.push(key.into());
            Ok(())
        })?;
        Ok(field)
    }
}

fn nests(key: &str) -> bool {
    matches!(key, "flatten" | "prefix" | "table")
}

fn go_together(a: &str, b: &str) -> bool {
    match [a, b] {
        ["generated", other] | [other, "generated"] => other != "skip",
        ["skip", other] | [other, "skip"] => other == "default",
        ["json", "try_from"] | ["try_from", "json"] => false,
        _ => nests(a) == nests(b),
    }
}

/// The `rename` of an enum's variant.
pub(crate) fn variant_rename(attributes: &[Attribute]) -> Result<Option<LitStr>> {
    let mut rename = None;
    for_each_key(attributes, |key, meta| match key {
        "rename" => value(meta).map(|name| rename = Some(name)),
        _ => Err(meta.error("expected `rename`")),
    })?;
    Ok(rename)
}

fn for_each_key(
    attributes: &[Attribute],
    mut visit: impl FnMut(&str, &ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    let mut seen = Vec::new();
    attributes.iter().filter(|attribute| attribute.path().is_ident("mysql")).try_for_each(|ours| {
        ours.parse_nested_meta(|meta| {
            let key = meta.path.require_ident()?.to_string();
            if seen.contains(&key) {
                return Err(meta.error(format_args!("`{key}` is given twice")));
            }
            visit(&key, &meta)?;
            seen.push(key);
            Ok(())
        })
    })
}

fn value<T: Parse>(meta: &ParseNestedMeta<'_>) -> Result<T> {
    meta.value()?.parse()
}

/// sqlx and serde write it in quotes.
fn type_value(meta: &ParseNestedMeta<'_>) -> Result<Type> {
    let input = meta.value()?;
    if input.peek(LitStr) { input.parse::<LitStr>()?.parse() } else { input.parse() }
}

fn case(name: &LitStr) -> Result<Case> {
    let known = CASES.iter().find(|(known, _)| *known == name.value());
    known.map(|&(_, case)| case).ok_or_else(|| {
        let names: Vec<_> = CASES.iter().map(|(name, _)| *name).collect();
        Error::new(name.span(), format_args!("expected one of {}", names.join(", ")))
    })
}
