use crate::support::{command, succeeded, variable};

#[test]
fn it_logs_in_and_prints_a_row() {
    for url in variable("MYSQL_TEST_URLS").split_whitespace() {
        let parts = Vec::from_iter(url.split(['/', '@']));
        let (user, password) = parts[2].split_once(':').unwrap();
        let mut example = command("bare_core", &[parts[3], user, "SELECT 6 * 7 AS n"]);
        let printed = succeeded(example.env("MYSQL_PWD", password).output().unwrap());
        assert_eq!(String::from_utf8_lossy(&printed), "{\"n\": Int(42)}\n");
    }
}
