//! A mistake gets an error that points at it and says what to do.

#[test]
fn misuse_is_explained() {
    trybuild::TestCases::new().compile_fail("tests/misuse/*.rs");
}

/// Never compiled here. It shows `mysql-kit prepare` the way to their queries.
#[cfg(any())]
#[rustfmt::skip]
mod misuse {
    mod query_arguments;
    mod query_columns;
    mod query_fields;
}
