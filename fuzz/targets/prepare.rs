//! What `mysql-kit prepare` reads by itself: the outline of a query, examples and imports.
#![no_main]
#![allow(dead_code, reason = "only the parsers run")]

#[path = "../../extras/kit/src/prepare/examples.rs"]
mod examples;
#[path = "../../extras/kit/src/prepare/imports.rs"]
mod imports;
#[path = "../../extras/kit/src/prepare/select.rs"]
mod select;
#[path = "../../extras/kit/src/prepare/statement.rs"]
mod statement;

libfuzzer_sys::fuzz_target!(|text: &str| run(text));

fn run(text: &str) {
    let words = statement::Words::new(text, &Default::default());
    words.positional();
    words.returning_as_select();
    words.placeholders().for_each(|(position, _)| _ = words.has_counterpart(position));
    let tokens = Vec::from_iter(words.iter());
    select::computed_tables(&tokens).for_each(drop);
    for select in select::selects(&tokens).chain(select::Select::outermost(&tokens)) {
        select.has_row_of_nothing();
        select.items.iter().for_each(|item| _ = item.is_never_null());
    }
    examples::Examples::default().read(text, 1);
    imports::Imports::new(&[], text.parse().unwrap_or_default());
}
