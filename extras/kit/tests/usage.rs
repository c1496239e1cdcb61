//! Where the URL comes from, and what is said when something is wrong.

use crate::support::{Database, Folder};

#[test]
fn the_url_comes_from_the_flag_the_environment_or_a_file() {
    let (folder, database) = (Folder::new(), &Database::on_every_server()[0]);
    folder.write("one.sql", "DO 1");
    let (code, said) = folder.kit("run one.sql");
    assert!(code == 2 && said.contains("no server is named"), "{said}");
    assert!(
        folder
            .command("run one.sql")
            .env("DATABASE_URL", database.url())
            .output()
            .unwrap()
            .status
            .success()
    );
    let line = format!(
        "\u{FEFF}# made by PowerShell\r\nOTHER=it's odd'\r\nDATABASE_URL=\"{}\"\r\n",
        database.url()
    );
    folder.write(".env", Vec::from_iter(line.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(folder.kit("run one.sql"), (0, "ran 1 statement\n".into()));
}

#[test]
fn each_failure_has_its_code_and_shows_no_password() {
    let (folder, database) = (Folder::new(), &Database::on_every_server()[0]);
    folder.write("bad.sql", "DO 1;\n\n-- next\nSELECT 'hunter2' FROM nowhere;");
    folder.write("open.sql", "BEGIN");
    let (url, address) = (database.url(), database.server.rsplit('@').next().unwrap());
    let wrong = format!("mysql://nobody:hunter2@{address}/test");
    for (words, code, part) in [
        (
            format!("run --url {url} bad.sql"),
            1,
            "bad.sql, line 4, statement 2 (SELECT ? FROM nowhere)",
        ),
        (format!("run --url {url} open.sql"), 1, "ends inside a transaction"),
        (format!("run --url {url} absent.sql"), 2, "cannot read absent.sql"),
        (format!("run --url {url} {wrong}"), 2, "cannot read"),
        (format!("run bad.sql {wrong}"), 2, "unexpected argument"),
        (format!("run --url {wrong}?nonsense=1 bad.sql"), 2, "nonsense"),
        ("run --url mysql://app:hunter2@/shop bad.sql".into(), 2, "names no host"),
        (format!("run --url {wrong} bad.sql"), 3, "nobody"),
    ] {
        let (actual, said) = folder.kit(&words);
        assert!(
            actual == code && said.contains(part) && !said.contains("hunter2"),
            "{words}: {actual} {said}"
        );
    }
}
