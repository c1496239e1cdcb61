use crate::support::{Database, example, succeeded};

#[test]
fn each_runtime_adds_a_visit() {
    for database in Database::on_every_server() {
        let printed = succeeded(example("any_runtime", &[&database.url()]));
        assert!(printed.ends_with(b"visit 4 came from a plain thread\n"));
    }
}
