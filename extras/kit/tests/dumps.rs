//! What the official tools dump must reload, and dump the same again.

use std::process::Command;

use crate::support::{Database, Folder, variable};

fn dump(database: &Database, options: &[&str]) -> Vec<u8> {
    let version = &database.column("SELECT VERSION()")[0];
    let (program, own): (_, &[_]) = match version.contains("MariaDB") {
        true => ("mariadb-dump", &["--skip-ssl-verify-server-cert"]),
        false => {
            ("mysqldump", &["--set-gtid-purged=OFF", "--column-statistics=0", "--no-tablespaces"])
        }
    };
    let parts: Vec<_> = database.server.trim_start_matches("mysql://").split([':', '@']).collect();
    let [user, password, host, port] = parts[..] else {
        panic!("a URL is not mysql://USER:PASSWORD@HOST:PORT/DATABASE")
    };
    let mut command = Command::new(format!("{}/{program}", variable("MYSQL_TEST_BIN")));
    command.args(["--protocol=tcp", "-u", user, "-h", host, "-P", port]).env("MYSQL_PWD", password);
    command.args(["--routines", "--events", "--skip-dump-date"]).args(own).args(options);
    let output = command.arg(database.inner.name()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn a_dump_reloads_and_dumps_the_same() {
    let folder = Folder::new();
    folder.write("everything.sql", include_str!("everything.sql"));
    for database in Database::on_every_server() {
        let run = |file: &str| folder.kit(&format!("run --url {} {file}", database.url()));
        assert_eq!(run("everything.sql"), (0, "ran 12 statements\n".into()));
        for options in [&[][..], &["--skip-extended-insert", "--hex-blob"]] {
            let first = dump(&database, options);
            assert!(first.windows(11).any(|word| word == b"It's kept; "));
            folder.write("dump.sql", &first);
            folder.write("spoil.sql", "DROP TABLE `odd; name`, log; DROP VIEW v; DROP PROCEDURE p; DROP FUNCTION f; DROP EVENT e");
            for file in ["spoil.sql", "dump.sql"] {
                let (code, said) = run(file);
                assert_eq!(code, 0, "{said}");
            }
            let second = dump(&database, options);
            let lines =
                |dump| <[u8]>::split(dump, |&byte| byte == b'\n').map(String::from_utf8_lossy);
            let difference = lines(&first).zip(lines(&second)).find(|(a, b)| a != b);
            assert!(first == second, "{}: {:.600}", database.server, format!("{difference:?}"));
        }
    }
}
