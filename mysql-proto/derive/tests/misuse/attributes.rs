use mysql_proto::derive::FromRow;

#[derive(FromRow)]
#[mysql(rename_all = "camel")]
struct UnknownCase {
    id: u64,
}

#[derive(FromRow)]
struct UnknownKey {
    #[mysql(renmae = "key")]
    id: u64,
}

#[derive(FromRow)]
struct Twice {
    #[mysql(rename = "a", rename = "b")]
    id: u64,
}

#[derive(FromRow)]
struct AtOdds {
    #[mysql(json, prefix = "a_")]
    id: u64,
}

#[derive(FromRow)]
struct OneColumnTwice {
    id: u64,
    #[mysql(rename = "ID")]
    key: u64,
}

fn main() {}
