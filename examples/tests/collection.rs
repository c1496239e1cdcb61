use crate::support::{Database, example, succeeded};

#[test]
fn this_and_the_query_example_take_a_mysqlx_url() {
    let databases = Database::on_every_server();
    let url = databases.iter().find_map(Database::x_url).expect("no server has the X Protocol");
    let printed = succeeded(example("collection", &[&url]));
    assert_eq!(String::from_utf8_lossy(&printed), "Dracula (1897), lent\nMiddlemarch (1871)\n");
    let printed = succeeded(example("query", &[&url, "SELECT 6 * 7 n, 'é' t, 1.50 d"]));
    assert_eq!(String::from_utf8_lossy(&printed), "n\tt\td\n42\té\t1.50\n");
}
