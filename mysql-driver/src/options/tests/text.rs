//! URLs, DSNs and the builder.

use super::*;

#[test]
fn addresses_are_read_in_order() {
    for (text, expected) in [
        ("mysql://", "localhost:3306"),
        ("MariaDB://db:3307/\n", "db:3307"),
        ("mysql://:3307", "localhost:3307"),
        ("mysql://db1,db2:3307", "db1:3306 db2:3307"),
        ("mysql://db1:3307,db2", "db1:3307 db2:3306"),
        ("mysql://db1:1,db2?port=2", "db1:1 db2:2"),
        ("mysql://db1:1?host=db2", "db2:1"),
        ("mysql://[::1],[fe80::1%25eth0]:7", "[::1]:3306 [fe80::1%eth0]:7"),
        ("mysql://app@%2Frun%2Fmy.sock/shop", "/run/my.sock"),
        ("mysql://db1,db2/?socket=/run/my.sock", "/run/my.sock"),
        ("/", "127.0.0.1:3306"),
        ("app@tcp(db)/", "db:3306"),
        ("tcp([::1]:7)/shop", "[::1]:7"),
        ("tcp(db1,db2:3307)/", "db1:3306 db2:3307"),
        ("app:a/b@unix(/run/my.sock)/shop", "/run/my.sock"),
        ("app@unix/", "/tmp/mysql.sock"),
    ] {
        assert_eq!(addresses(&parse(text)), expected, "{text}");
    }
    assert_eq!(addresses(&parse("mysql://db1:1,db2").host("db3")), "db3:3306");
    assert_eq!(addresses(&parse("mysql://db1:1").port(2).fallback_host("b", 3)), "db1:2 b:3");
}

#[test]
fn each_part_is_decoded_once() {
    for (text, user, secret, database) in [
        ("mysql://a%40b:p=$@:+%23%2541@db/my%20d%2Fb", "a@b", "p=$@:+#%41", Some("my d/b")),
        ("mysql://app:100%@db/shop/", "app", "100%", Some("shop")),
        ("mysql://db/?user=a@b&password=x%26y", "a@b", "x&y", None),
        ("a:p%41#?/@:(@tcp(db)/my%2Fdb", "a", "p%41#?/@:(", Some("my/db")),
        ("app@/?parseTime=true", "app", "", None),
    ] {
        let options = parse(text);
        let client = &options.client;
        let parts = (&*client.user, password(&options), client.database.as_deref());
        assert_eq!(parts, (user, secret, database), "{text}");
    }
}

#[test]
fn mistakes_are_named() {
    for (text, expected) in [
        ("", "expected mysql://"),
        ("postgres://db", "must start with mysql://"),
        ("jdbc:postgresql://db", "must start with mysql://"),
        ("app@db/shop", "tcp(host:port)"),
        ("app@tcp(db)/shop?loc=Europe/Paris", "%2F"),
        ("mysql://app@tcp(db:3306)/shop", "Go-style DSN"),
        ("mysql://app:a#b@db", "%23"),
        ("mysql://db/run/my.sock", "?socket="),
        ("mysql://db:65536", "port"),
        ("mysql://db1,,db2", "host"),
        ("mysql://[db]", "host"),
        ("mysql://db/%FF", "UTF-8"),
        ("mysql://db?ssl-mdoe=required", "unknown option `ssl-mdoe`; did you mean `ssl-mode`?"),
        ("mysql://db?sql_select_limit=1", "unknown option `sql_select_limit`"),
        ("mysql://db?user", "`user` takes a value"),
        ("mysql://db?read-timeout=-1", "`read-timeout` takes seconds"),
        ("mysql://db?read-timeout=1m30", "`read-timeout` takes seconds"),
        ("mysql://db?max-allowed-packet=99999999999G", "`max-allowed-packet` takes a size"),
        ("mysql://db?charset=utf8mb4'", "`character-set` takes"),
        ("/?time_zone='+02:00'", "%2B"),
        ("/?allowAllFiles=1", "`allowAllFiles` is not supported"),
        ("/?serverPubKey=mine", "server-public-key-path"),
        ("/?sql_mode=CONCAT(1,2)", "init-command"),
        ("/?sql_mode='a',x='b'", "init-command"),
    ] {
        let message = refusal(text.parse());
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn values_take_the_forms_of_other_clients() {
    let options = parse(
        "/?readTimeout=1h1m0.5s&writeTimeout=250ms&connect_timeout=0&maxAllowedPacket=16m\
         &clientFoundRows=True&multiStatements=1&loc=Local&rejectReadOnly=false",
    );
    assert_eq!(options.read_timeout, Some(Duration::from_millis(3_660_500)));
    assert_eq!(options.write_timeout, Some(Duration::from_millis(250)));
    assert_eq!(options.connect_timeout, None);
    assert_eq!(options.client.max_allowed_packet, 16 << 20);
    assert!(options.client.found_rows && options.client.multi_statements);
    assert_eq!(sql(&options), [""; 0]);
    assert_eq!(parse("/?maxAllowedPacket=0").client.max_allowed_packet, 1 << 30);
}

#[test]
fn unknown_dsn_parameters_are_variables_in_one_statement() {
    let options = parse(
        "/?charset=utf8mb4,utf8&collation=utf8mb4_bin&time_zone=%27%2B02:00%27&sql_mode=ANSI\
         &wait_timeout=1&autocommit=true&a='it''s+so'&wait_timeout=60&init-command=DO+1",
    );
    let set = "SET NAMES 'utf8mb4' COLLATE 'utf8mb4_bin', @@SESSION.time_zone = '+02:00', \
               @@SESSION.sql_mode = 'ANSI', @@SESSION.autocommit = true, \
               @@SESSION.a = 'it''s so', @@SESSION.wait_timeout = 60";
    assert_eq!(sql(&options), [set, "DO 1"]);
    let options = parse("mysql://db?session-variables=sql_mode='A,B', @n=-1.5,time_zone=UTC");
    let set = "SET @@SESSION.time_zone = '+00:00', @@SESSION.sql_mode = 'A,B', @n = -1.5";
    assert_eq!(sql(&options), [set]);
}

#[test]
fn a_near_miss_does_not_become_a_variable() {
    for name in "sslmod ssl_verify parsetim read_timout useSSL colation a-b".split(' ') {
        let message = refusal(format!("/?{name}=1").parse());
        assert!(message.contains(&format!("unknown option `{name}`")), "{message}");
    }
}

#[test]
fn names_from_the_builder_cannot_carry_sql() {
    let new = Options::new;
    for (options, option) in [
        (new().character_set("utf8mb4'; DO '"), "character-set"),
        (new().collation("utf8mb4_bin'"), "collation"),
        (new().time_zone("\\"), "time-zone"),
        (new().session_variable("a = 1, b", 1), "session-variables"),
        (new().session_variable("@@global.a", 1), "session-variables"),
        (new().session_variable("character_set_client", "gbk"), "character-set"),
    ] {
        let message = refusal(crate::session::demand(&options).map(|_| options));
        assert!(message.contains(option), "{message}");
    }
}

#[test]
fn no_piece_of_a_secret_shows() {
    for text in [
        "mysql://app:hush@db",
        "mysql://app:hush",
        "mysql://app:12/hush@db",
        "mysql://app:12?hush@db",
        "mysql://app:12?hush=1&a@db",
        "mysql://app:a@hush/a@db",
        "mysql://app:a@hush?user=a@db",
        "mysql://app:hush%40db/shop",
        "mysql:/app:hush@db/shop",
        "app:hush://db",
        "mysql://db?password=a&hush",
        "mysql://db?password:hush",
        "mysql://db?init-command=DO 'hush'&session-variables=@a='hush'",
        "mysql://db?init-command=DO 'a&hush=1'",
        "app:hush@tcp(db)/?token='hush'",
        "app:hush/hush@tcp(db)",
        "app:a@/hush@tcp(db)",
        "app:a@tcp(hush)/?hush=@tcp(db)",
        "tcp(app:hush@db)/shop",
        "/?password=a&hush=1",
    ] {
        let shown = format!("{:?}", text.parse::<Options>());
        assert!(!shown.contains("hush"), "{text}: {shown}");
    }
}
