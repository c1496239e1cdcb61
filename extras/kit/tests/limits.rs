//! Files that go past a limit are refused within a cap on memory.

use std::process::Command;

use crate::support::{Database, Folder};

/// What the tool says as it fails, with 256 MiB for its data.
fn refusal(folder: &Folder, arguments: &str) -> String {
    let script = format!("ulimit -d 262144 && exec \"$0\" {arguments}");
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_mysql-kit")]).current_dir(&folder.0);
    let output = command.env_remove("DATABASE_URL").output().unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_row_of_endless_cells() {
    let database = Database::on_every_server().remove(0);
    database.inner.pool().query("CREATE TABLE t (a INT, b INT)", ()).execute().unwrap();
    let folder = Folder::package(&database);
    folder.write("t.csv", format!("a,b\n{}{}", "1,2\n".repeat(100_000), ",".repeat(20 << 20)));
    let said = refusal(&folder, "import --table t t.csv");
    assert!(said.contains("line 100002: a row has more than 65,536 cells"), "{said}");
}

#[test]
fn source_code_that_nests_without_end() {
    let database = Database::on_every_server().remove(0);
    let folder = Folder::package(&database);
    folder.write("src/lib.rs", "(".repeat(100_000) + &")".repeat(100_000));
    let said = refusal(&folder, "prepare");
    assert!(said.contains("src/lib.rs: it nests more than 256 deep"), "{said}");
}
