//! URLs as hosting services hand them out, and as other drivers take them.

use super::*;

fn with(query: &str) -> Options {
    parse(&format!("mysql://db/shop?{query}"))
}

#[test]
fn pasted_urls_give_the_login_and_the_mode() {
    use SslMode::*;
    for (url, address, mode) in [
        // Heroku's add-ons, and Railway.
        ("mysql://u:p@db/shop?reconnect=true", "db:3306", Preferred),
        ("mysql2://u:p@db/shop?reconnect=true&pool=5", "db:3306", Preferred),
        // PlanetScale and TiDB Cloud.
        ("mysql://u:p@db:4000/shop?sslaccept=strict", "db:4000", VerifyIdentity),
        (r#"mysql://u:p@db/shop?ssl={"rejectUnauthorized":true}"#, "db:3306", VerifyCa),
        (
            "jdbc:mysql://db/shop?user=u&password=p&sslMode=VERIFY_IDENTITY\
             &enabledTLSProtocols=TLSv1.2,TLSv1.3",
            "db:3306",
            VerifyIdentity,
        ),
        (
            "mysql+pymysql://u:p@db/shop?ssl_ca=ca.pem&ssl_verify_cert=true\
             &ssl_verify_identity=true",
            "db:3306",
            VerifyIdentity,
        ),
        // Aiven and DigitalOcean.
        ("mysql://u:p@db:25060/shop?ssl-mode=REQUIRED", "db:25060", Required),
        ("jdbc:mysql://db/shop?sslmode=require&user=u&password=p", "db:3306", Required),
        // Azure, RDS and Cloud SQL.
        (
            "jdbc:mysql://db:3306/shop?user=u&password=p&useSSL=true&requireSSL=false",
            "db:3306",
            Required,
        ),
        (
            "jdbc:mariadb:aurora://a,b/shop?user=u&password=p&sslMode=verify-full",
            "a:3306 b:3306",
            VerifyIdentity,
        ),
        ("mysql+pymysql://u:p@/shop?unix_socket=/cloudsql/a:b:c", "/cloudsql/a:b:c", Preferred),
        ("mysql://u:p@localhost/shop?socket=(/cloudsql/a:b:c)", "/cloudsql/a:b:c", Preferred),
        // Tutorials.
        ("jdbc:mysql://db/shop?user=u&password=p&serverTimezone=UTC", "db:3306", Preferred),
        (
            "jdbc:mysql://u:p@db/shop?useSSL=false&allowPublicKeyRetrieval=true&useUnicode=true\
             &characterEncoding=UTF-8&zeroDateTimeBehavior=convertToNull",
            "db:3306",
            Disabled,
        ),
        ("mysql://u:p@db/shop?prefer_socket=false", "db:3306", Preferred),
    ] {
        let options = parse(url);
        let login = (&*options.client.user, password(&options), options.client.database.as_deref());
        assert_eq!(login, ("u", "p", Some("shop")), "{url}");
        assert_eq!((&*addresses(&options), options.tls.mode().unwrap()), (address, mode), "{url}");
        assert_eq!(sql(&options), [""; 0], "{url}");
    }
    let azure = parse("jdbc:mysql://db:3306/shop?user=u@server&password=p@ss");
    assert_eq!((&*azure.client.user, password(&azure)), ("u@server", "p@ss"));
}

#[test]
fn flags_about_tls_give_one_mode_in_any_order() {
    use SslMode::*;
    for (scheme, query, expected) in [
        ("jdbc:mysql", "useSSL=true&verifyServerCertificate=false", Required),
        ("jdbc:mysql", "useSSL=true&verifyServerCertificate=true&requireSSL=true", VerifyCa),
        ("jdbc:mysql", "useSSL=false&verifyServerCertificate=false", Disabled),
        ("jdbc:mysql", "useSSL=false&sslMode=REQUIRED", Required),
        ("jdbc:mysql", "requireSSL=true", Required),
        ("jdbc:mysql", "sslMode=VERIFY_CA&useSSL=true&verifyServerCertificate=false", VerifyCa),
        ("jdbc:mariadb", "useSsl=true", VerifyIdentity),
        ("jdbc:mariadb", "useSsl=true&trustServerCertificate=true", Required),
        ("jdbc:mariadb", "useSsl=true&disableSslHostnameVerification=true", VerifyCa),
        ("mysql", "require_ssl=true", VerifyIdentity),
        ("mysql", "require_ssl=true&verify_identity=false", VerifyCa),
        ("mysql", "require_ssl=true&verify_ca=false&verify_identity=false", Required),
        ("mysql", "sslaccept=accept_invalid_certs&ssl-mode=verify-identity", VerifyIdentity),
        ("mysql", "ssl={}", VerifyCa),
        ("mysql", "ssl={rejectUnauthorized:false}", Required),
        ("mysql", "ssl=%7B%22verifyIdentity%22%3A%20true%7D", VerifyIdentity),
        ("mysql+pymysql", "ssl_ca=ca.pem", VerifyIdentity),
        ("mysql+pymysql", "ssl_ca=ca.pem&ssl_check_hostname=false", VerifyCa),
        ("mysql+mysqlconnector", "ssl_ca=ca.pem", VerifyCa),
        ("mysql+mysqlconnector", "ssl_disabled=True", Disabled),
    ] {
        for query in [query.into(), query.rsplit('&').collect::<Vec<_>>().join("&")] {
            let url = format!("{scheme}://db?{query}");
            assert_eq!(parse(&url).tls.mode().unwrap(), expected, "{url}");
        }
    }
}

#[test]
fn another_drivers_option_equals_our_own() {
    for (theirs, ours) in [
        ("connectTimeout=500", "connect-timeout=0.5"),
        ("connectTimeout=5", "connect-timeout=5s"),
        ("connectTimeout=500s", "connect-timeout=500"),
        ("connect_timeout=500", "connect-timeout=500s"),
        ("connectTimeout=0", "connect-timeout=0"),
        ("socketTimeout=30", "read-timeout=30ms"),
        ("socket_timeout=30", "read-timeout=30s"),
        ("idleTimeout=60000&acquireTimeout=10000", "idle-timeout=1m&acquire-timeout=10"),
        ("idleTimeout=3600&acquireTimeout=120", "idle-timeout=1h&acquire-timeout=2m"),
        ("idleTimeout=28800&connectTimeout=120", "idle-timeout=8h&connect-timeout=2m"),
        ("idleTimeout=15000&connectTimeout=250", "idle-timeout=15&connect-timeout=250ms"),
        ("timeout=5000&idleTimeout=5000", "connect-timeout=5&idle-timeout=5"),
        ("timeout=300", "connect-timeout=5m"),
        ("timezone=-0700", "time-zone=-07:00"),
        ("sessionVariables=@@wait_timeout=9", "session-variables=wait_timeout=9"),
        ("tcp_keepalive=7200", "tcp-keepalive=2h"),
        ("tcp_keepalive=10000", "tcp-keepalive=10"),
        ("tcpKeepAlive=1", "tcp-keepalive=1s"),
        ("tcpKeepAlive=false", "tcp-keepalive=0"),
        ("tcpKeepAlive=true&pool=true", ""),
        ("connection_limit=3&pool_timeout=2", "pool-max=3&acquire-timeout=2"),
        ("encoding=utf8mb4", "character-set=utf8mb4"),
        ("pool=1", "pool-max=1"),
        ("useAffectedRows=false&allowMultiQueries=true", "found-rows&multi-statements"),
        ("compression=best", "compress&zlib-compression-level=9"),
        ("charset=UTF8MB4_BIN", "collation=utf8mb4_bin"),
        ("characterEncoding=ISO-8859-1", "character-set=latin1"),
        (r#"ssl={"minVersion":"TLSv1.3"}"#, "tls-version=TLSv1.3&ssl-mode=verify-ca"),
        (
            "enabledSSLCipherSuites=TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256",
            "ssl-cipher=aRSA+AES128&tls-ciphersuites=",
        ),
    ] {
        assert_eq!(format!("{:?}", with(theirs)), format!("{:?}", with(ours)), "{theirs}");
    }
    let set = Options::new().set("connectTimeout", "500").unwrap();
    assert_eq!(set.connect_timeout, Some(Duration::from_millis(500)));
    assert_eq!(parse("jdbc:mysql:replication://a,b").role, Role::Primary);
}

#[test]
fn the_session_changes_only_when_that_is_asked_for() {
    let utc = "SET @@SESSION.time_zone = '+00:00'";
    for (query, expected) in [
        ("serverTimezone=Asia/Tokyo&timezone=Z", &[][..]),
        ("connectionTimeZone=SERVER&forceConnectionTimeZoneToSession=true", &[]),
        ("forceConnectionTimeZoneToSession=true&connectionTimeZone=UTC", &[utc]),
        ("timezone=+00:00", &[utc]),
        ("sql_mode=ANSI", &["SET @@SESSION.sql_mode = 'ANSI'"]),
        (
            "transactionIsolation=READ-COMMITTED",
            &["SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED"],
        ),
    ] {
        assert_eq!(sql(&with(query)), expected, "{query}");
    }
    assert_eq!(sql(&parse("/?reconnect=1")), ["SET @@SESSION.reconnect = 1"]);
}

#[test]
fn what_cannot_be_passed_over_is_refused_with_a_cure_and_no_value() {
    for (query, expected) in [
        ("trustCertificateKeyStoreUrl=file:hush.jks", "give it as ssl-ca"),
        ("sslidentity=hush.p12", "ssl-cert and ssl-key"),
        ("cloudSqlInstance=hush", "Options::connector"),
        ("sendFractionalSeconds=false", "cut them off"),
        ("built_in_roots=hush", "give ssl-ca"),
        ("ssl=Amazon RDS", "as ssl-ca"),
        (r#"ssl={"passphrase":"hush"}"#, "`ssl` takes"),
        ("sslaccept=hush", "strict or accept_invalid_certs"),
        ("useSSL=false&requireSSL=true", "turns TLS off"),
        ("ssl=true&ssl_disabled=true", "turns TLS off"),
        ("sslaccept=strict&ssl-mode=disabled", "turns TLS off"),
        ("forceConnectionTimeZoneToSession=true", "names a zone"),
        ("transactionIsolation=hush", "READ-COMMITTED"),
        ("socketTimeout=hush", "`socketTimeout` takes a whole number"),
        ("reconnect", "`reconnect` takes a value"),
        ("sslacept=strict", "unknown option `sslacept`; did you mean `sslaccept`?"),
        ("passwd=a&hush=1", "follows `passwd`"),
        ("password=a&reconnect=true&hush=1", "follows `password`"),
    ] {
        let message = refusal(format!("mysql://db?{query}").parse());
        assert!(message.contains(expected) && !message.contains("hush"), "{query}: {message}");
    }
    assert!(refusal("jdbc:mysql+srv://db".parse()).contains("list the hosts"));
    assert!(refusal("jdbc:mysql://app:1?hush@db".parse()).contains("%40"));
    assert_eq!(addresses(&with("sendFractionalSeconds=true&socketFactory=")), "db:3306");
}

#[test]
fn a_slip_in_pasting_is_named_without_the_password() {
    for (text, cause) in [
        ("jdbc:mysql://h/db?user=u;password=SEKRET", "with & between"),
        ("jdbc:mysql://h/db;user=u;password=SEKRET", "must follow a ?"),
        ("mysql://u:SEKRET@h/db&ssl-mode=REQUIRED", "must follow a ?"),
        ("mysql://u:SEKRET@h/db?useSSL=true&amp;useUnicode=true", "XML"),
        ("'mysql://u:SEKRET@h/db'", "in quotes"),
        ("DATABASE_URL=mysql://u:SEKRET@h/db", "NAME="),
        ("r2dbc:mysql://u:SEKRET@h/db", "must start with"),
        ("Server=h;Uid=u;Pwd=SEKRET", ".NET"),
        ("", "empty"),
    ] {
        let message = refusal(text.parse());
        assert!(message.contains(cause) && !message.contains("SEKRET"), "{text}: {message}");
    }
    assert_eq!(parse("trilogy://h/a&b").client.database.as_deref(), Some("a&b"));
}
