//! Makes Rust's names out of SQL's.

use std::collections::BTreeSet;

use heck::{ToSnakeCase, ToUpperCamelCase};
use syn::Ident;

/// Those of one scope.
pub(super) struct Names {
    taken: BTreeSet<String>,
    case: fn(&str) -> String,
    /// What stands before a name that cannot stand alone.
    prefix: &'static str,
    before_number: &'static str,
}

impl Names {
    pub(super) fn of_types() -> Self {
        let in_use = ["Option", "String", "Vec"].map(String::from).into();
        Self { taken: in_use, prefix: "Table", ..Self::of_variants() }
    }

    pub(super) fn of_variants() -> Self {
        Self {
            taken: BTreeSet::new(),
            case: str::to_upper_camel_case,
            prefix: "Value",
            before_number: "",
        }
    }

    pub(super) fn of_fields() -> Self {
        Self {
            taken: BTreeSet::new(),
            case: str::to_snake_case,
            prefix: "column_",
            before_number: "_",
        }
    }

    pub(super) fn take(&mut self, sql_name: &str) -> String {
        let is_name = |name: &str| syn::parse_str::<Ident>(name).is_ok() && name != "gen";
        let mut stem = (self.case)(sql_name);
        stem.retain(|letter| is_name(&format!("x{letter}")));
        if !is_name(&format!("r#{stem}")) || ["self", "Self", "super", "crate"].contains(&&*stem) {
            stem = format!("{}{stem}", self.prefix).trim_end_matches('_').into();
        }
        let (mut name, mut number) = (stem.clone(), 1);
        while !self.taken.insert(name.clone()) {
            number += 1;
            name = format!("{stem}{}{number}", self.before_number);
        }
        if is_name(&name) { name } else { format!("r#{name}") }
    }
}
