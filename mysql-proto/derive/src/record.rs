//! A struct with named fields, as both `FromRow` and `Params` see it.

use syn::{Data, DataStruct, Error, Fields, GenericArgument, Ident, PathArguments, Result, Type};

use crate::Target;
use crate::attributes::FieldAttributes;

pub(crate) struct Field<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) column: String,
    pub(crate) attributes: FieldAttributes,
}

impl Field<'_> {
    /// The `T` of a type that is written as `Option<T>`.
    pub(crate) fn optional(&self) -> Option<&Type> {
        option_of(self.ty)
    }

    fn has_column(&self) -> bool {
        !self.attributes.is_skipped && !self.attributes.is_nested
    }
}

pub(crate) fn option_of(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = ty else { return None };
    let last = path.path.segments.last().filter(|last| last.ident == "Option")?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}

pub(crate) fn fields<'a>(target: &'a Target, derive: &str) -> Result<Vec<Field<'a>>> {
    let Data::Struct(DataStruct { fields: Fields::Named(named), .. }) = &target.input.data else {
        let message = format!(
            "`{derive}` needs a struct with named fields; for an enum or a newtype, derive \
             `FromValue` and `ToValue`"
        );
        return Err(Error::new(target.input.ident.span(), message));
    };
    if let Some(ty) = &target.container.try_from {
        return Err(Error::new_spanned(ty, "`try_from` belongs on a field, or on a `FromValue`"));
    }
    let mut fields: Vec<Field<'_>> = Vec::new();
    for (ident, field) in
        named.named.iter().filter_map(|field| Some((field.ident.as_ref()?, field)))
    {
        let attributes = FieldAttributes::parse(&field.attrs)?;
        let column = target.container.name_of(ident, attributes.rename.as_ref());
        let field = Field { ident, ty: &field.ty, column, attributes };
        let is_rival = |other: &&Field<'_>| {
            field.has_column()
                && other.has_column()
                && other.column.eq_ignore_ascii_case(&field.column)
        };
        if let Some(other) = fields.iter().find(is_rival) {
            let message =
                format!("the field `{}` has the column `{}` too", other.ident, other.column);
            return Err(Error::new(ident.span(), message));
        }
        fields.push(field);
    }
    Ok(fields)
}
