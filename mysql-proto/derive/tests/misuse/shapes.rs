use mysql_proto::derive::{FromRow, FromValue, Params, ToValue};

#[derive(FromRow)]
struct Newtype(u64);

#[derive(FromValue)]
struct Pair(u64, u64);

#[derive(ToValue)]
enum WithFields {
    Some(u64),
}

#[derive(ToValue)]
#[mysql(rename_all = "lowercase")]
enum SameName {
    Ab,
    AB,
}

#[derive(Params)]
struct Nested {
    #[mysql(flatten)]
    pair: Pair,
}

fn main() {}
