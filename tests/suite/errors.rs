//! What an error says beyond its text.

use mysql_driver::{Result, codes};

use crate::support::Server;

test_on_every_server!(
    an_error_names_what_its_message_does,
    mysqls_errors_have_their_own_names if Server::is_modern_mysql,
);

#[test]
fn the_families_name_their_later_numbers_differently() {
    assert_eq!(codes::mariadb::ER_DUP_ENTRY, codes::mysql::ER_DUP_ENTRY);
    assert_eq!(codes::mariadb::name(4025), Some("ER_CONSTRAINT_FAILED"));
    assert_eq!(codes::mysql::name(4025), Some("ER_INNODB_AUTOEXTEND_SIZE_OUT_OF_RANGE"));
    assert_eq!(codes::mysql::name(999), None);
}

async fn mysqls_errors_have_their_own_names(server: &Server) -> Result<()> {
    // A server that is newer than the table has more.
    let last = (1000..5000).rfind(|&code| codes::mysql::name(code).is_some());
    let sql = "SELECT ERROR_NUMBER, ERROR_NAME FROM performance_schema.events_errors_summary_global_by_error
        WHERE ERROR_NUMBER BETWEEN 1000 AND ? AND ERROR_NAME NOT LIKE '%UNUSED%'";
    let all: Vec<(u16, String)> = server.connect().await?.query(sql, (last,)).all().await?;
    assert!(all.len() > 1000);
    for (code, name) in all {
        assert_eq!(codes::mysql::name(code), Some(&*name.to_uppercase()));
    }
    Ok(())
}

async fn an_error_names_what_its_message_does(server: &Server) -> Result<()> {
    let parent = server.table("id INT KEY")?;
    let (foreign, check) = (format!("{parent}_fk"), format!("{parent}_check"));
    let table = server.table(&format!(
        "name VARCHAR(40) NOT NULL, up INT, n TINYINT, UNIQUE `by.name` (name),
        CONSTRAINT {foreign} FOREIGN KEY (up) REFERENCES {parent} (id), CONSTRAINT {check} CHECK (n > 0)"
    ))?;
    let mut conn = server.connect().await?;
    let (insert, tricky) =
        (format!("INSERT INTO {table} VALUES (?, ?, ?)"), "' for key 'x' for column 'y");
    conn.query(&insert, (tricky, None::<u8>, 1)).await?;
    let own = |is_said: bool| is_said.then_some(&*table);
    for (row, expected) in [
        ((Some(tricky), None, "1"), (Some("by.name"), own(server.is_modern_mysql()), None)),
        ((Some("a"), Some(9), "1"), (Some(&*foreign), own(true), Some("up"))),
        ((None, None, "1"), (None, None, Some("name"))),
        ((Some("a"), None, "999"), (None, None, Some("n"))),
        ((Some("a"), None, tricky), (None, own(server.is_mariadb()), Some("n"))),
        ((Some("a"), None, "0"), (Some(&*check), own(server.is_mariadb()), None)),
    ] {
        // MySQL 5.7 has no checks.
        if row.2 != "0" || server.major_version() > 5 {
            let error = conn.execute_many(&insert, [row]).await.unwrap_err();
            assert_eq!((error.constraint(), error.table(), error.column()), expected, "{error}");
        }
    }
    let dotted = server.table("`a.b` TINYINT NOT NULL")?;
    for rest in ["VALUES (NULL)", "VALUES (999)", "VALUES ()", "(`a.b`, `a.b`) VALUES (1, 1)"] {
        let error = conn.query(format!("INSERT INTO {dotted} {rest}"), ()).await.unwrap_err();
        assert_eq!((error.table(), error.column()), (None, Some("a.b")), "{error}");
    }
    let error = conn.query("SELECT 1 FROM absent", ()).await.unwrap_err();
    assert_eq!((error.table(), error.column()), (Some("absent"), None));
    let error = conn.query(format!("SELECT t.absent FROM {table} t"), ()).await.unwrap_err();
    assert_eq!((error.table(), error.column()), (Some("t"), Some("absent")));
    Ok(())
}
