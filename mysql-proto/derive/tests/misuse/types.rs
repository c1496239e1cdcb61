use mysql_proto::derive::FromRow;

struct Plain;

#[derive(FromRow)]
struct Nesting {
    #[mysql(flatten)]
    plain: Plain,
}

fn main() {}
