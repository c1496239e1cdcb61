//! Option files.

use super::*;

fn read(lines: &str) -> Result<Options> {
    Folder::new().read(format!("[client]\n{lines}"))
}

/// The expected values are what `mysql --print-defaults` and `mariadb --print-defaults` show.
#[test]
fn values_are_read_as_the_official_clients_read_them() {
    for (written, expected) in [
        (r#""x # y" # c"#, "x # y"),
        ("x#y", "x"),
        ("'it''s'", "it''s"),
        (r#""a\"b#c""#, r#"a"b#c"#),
        (r"a\sb\tc\\d\qe\'f\", "a b\tc\\d\\qe'f\\"),
        (r#""abc"#, r#""abc"#),
        (r#"ab"c#d"e#f"#, r#"ab"c#d"e"#),
        ("a;b", "a;b"),
        ("", ""),
        (r#""a" "b""#, r#"a" "b"#),
        (r"a\#b", r"a\"),
        (r#""  pad  ""#, "  pad  "),
        ("\"", "\""),
        (r#""ab\\" # c"#, r"ab\"),
        (r#""ab\""#, r"ab\"),
        ("it's # c", "it's # c"),
        ("a=b", "a=b"),
        (r"a\Sb\Nc\0", r"a\Sb\Nc\0"),
    ] {
        assert_eq!(password(&read(&format!("password = {written}")).unwrap()), expected);
    }
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let folder = Folder::new();
    for mark in ["", "\u{feff}"] {
        for end in ["\n", "\r\n", "\r"] {
            let text = format!("{mark}[client]{end}password=pä🔑{end}port=7");
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), Vec::from(&*text)] {
                let options = folder.read(bytes).unwrap();
                assert_eq!((password(&options), options.port), ("pä🔑", Some(7)));
            }
        }
    }
    assert_eq!(folder.read(b"# caf\xe9\n[client]\nprompt=\xe9\nport=7").unwrap().port, Some(7));
    let message = refusal(folder.read(b"[client]\npassword=caf\xe9"));
    assert!(message.contains("line 2: the value of `password` is not UTF-8"), "{message}");
}

#[test]
fn chosen_groups_apply_in_file_order_over_existing_options() {
    let folder = Folder::new();
    let path = folder.write(
        "my.cnf",
        "[shop]\nuser=shop\nport=1\n[mysqld]\nport=2\nssl-unheard-of\n???\n\
         [CLIENT] # all\nport=3\npassword\n; user=no\n[client-server]\nhost=db\n",
    );
    let options = parse("mysql://app:pw@old/shop").option_file(&path, &["client", "shop"]).unwrap();
    assert_eq!((&*addresses(&options), &*options.client.user), ("old:3", "shop"));
    assert_eq!(password(&options), "pw");
    assert_eq!(addresses(&Options::from_option_file(path).unwrap()), "db:3");
}

#[test]
fn prefixes_apply_and_other_programs_keys_are_passed_over() {
    let options = read(
        "loose_max_allowed_packet=16M\nenable-found-rows\nmulti-statements\nskip_multi_statements\n\
         password=x\nskip-password\nno-auto-rehash\nskip-column-names\npager=less\nloose-what\n\
         default-character-set=auto\ninit-command=DO 1\ninit-command=DO 2\ninit-command-add=DO 3",
    )
    .unwrap();
    assert_eq!(options.client.max_allowed_packet, 16 << 20);
    assert!(options.client.found_rows && !options.client.multi_statements);
    assert_eq!(password(&options), "");
    assert_eq!(sql(&options), ["DO 2", "DO 3"]);
}

#[test]
fn tls_keys_that_the_official_clients_take_give_a_mode() {
    for (lines, expected) in [
        ("ssl-ca=ca.pem\nssl-mode=REQUIRED", SslMode::VerifyCa),
        ("ssl-mode=PREFERRED\nssl-capath=certs", SslMode::VerifyCa),
        ("ssl-ca=ca.pem\nssl-capath=certs\nssl-mode=DISABLED", SslMode::Disabled),
        ("ssl-ca=ca.pem\nskip-ssl", SslMode::Disabled),
        ("ssl-cipher=DHE-RSA-AES256-SHA", SslMode::Required),
        ("tls-ciphersuites=TLS_AES_256_GCM_SHA384", SslMode::Required),
        ("ssl-cipher=\nssl-fips-mode=OFF\nssl-session-data=/s\nport=0", SslMode::Preferred),
    ] {
        assert_eq!(read(lines).unwrap().tls.mode().unwrap(), expected, "{lines}");
    }
    // A CA that the program itself gives is never dropped.
    assert!(read("ssl-ca=a.pem\nskip-ssl").unwrap().ssl_ca("b.pem").tls.mode().is_err());
}

#[test]
fn a_loose_flag_lowers_no_check() {
    for flag in ["loose-skip-ssl", "loose-ssl=0", "loose-disable-ssl-verify-server-cert"] {
        let options = read(&format!("ssl-mode=VERIFY_IDENTITY\n{flag}")).unwrap();
        assert_eq!(options.tls.mode().unwrap(), SslMode::VerifyIdentity, "{flag}");
    }
}

#[test]
fn a_tilde_is_the_home_directory() {
    let found = read("ssl-capath=~/certificates").unwrap().tls.ca_directory;
    assert_eq!(found, Some(env::home_dir().unwrap().join("certificates")));
}

#[test]
fn a_socket_stands_in_for_localhost_alone() {
    for (lines, expected) in [
        ("socket=/s", "/s"),
        ("socket=/s\nhost=localhost\nport=7", "/s"),
        ("socket=/s\nhost=127.0.0.1", "127.0.0.1:3306"),
        ("host=db\nsocket=/s", "db:3306"),
        ("host=localhost,db\nsocket=/s", "/s db:3306"),
        ("protocol=TCP\nsocket=/s", "localhost:3306"),
        ("protocol=socket\nsocket=/s", "/s"),
    ] {
        assert_eq!(addresses(&read(lines).unwrap()), expected, "{lines}");
    }
    assert_eq!(addresses(&read("socket=/s").unwrap().host("db")), "db:3306");
    let folder = Folder::new();
    let path = folder.write("my.cnf", "[a]\nsocket=/s\n[b]\nhost=db");
    let over = |url, group| addresses(&parse(url).option_file(&path, &[group]).unwrap());
    assert_eq!(over("mysql://remote", "a"), "remote:3306");
    assert_eq!(over("mysql://?socket=/old", "a"), "/s");
    assert_eq!(over("mysql://?socket=/old", "b"), "db:3306");
}

#[test]
fn errors_name_the_file_and_line_but_no_value() {
    for (line, expected) in [
        ("port=hush", "`port` takes"),
        ("host", "`host` takes a value"),
        ("password hush", "expected name or name=value"),
        ("pasword=hush", "did you mean `password`?"),
        ("ssl-fips-mode=hush", "`ssl-fips-mode` takes only off"),
        ("loose-tls-passphrase=hush", "`tls-passphrase` is not supported"),
        ("dns-srv-name=hush", "`dns-srv-name` is not supported"),
        ("protocol=pipe", "tcp or socket"),
        ("protocol=socket", "needs a `socket`"),
        ("[hush", "closing ]"),
        ("!hush", "!include"),
        ("!include missing.cnf", "cannot read missing.cnf"),
    ] {
        let message = refusal(read(line));
        assert!(message.contains("my.cnf, line 2: ") && message.contains(expected), "{message}");
        assert!(!message.contains("hush"), "{message}");
    }
    assert!(refusal(Folder::new().read("user=a")).contains("line 1: an option comes before"));
}

#[test]
fn includes_are_read_in_name_order_and_keep_the_outer_group() {
    let (folder, included) = (Folder::new(), Folder::new());
    included.write("2.cnf", "[client]\ninit-command-add=DO 2\n[mysqld]");
    let first = included.write("1.cnf", "[client]\ninit-command-add=DO 1");
    included.write("3.cnf.bak", "[client]\ninit-command-add=DO 0");
    let (directory, first) = (included.0.display(), first.display());
    let text =
        format!("!include {first}\n[client]\n!includedir {directory}\ninit-command-add=DO 3");
    assert_eq!(sql(&folder.read(text).unwrap()), ["DO 1", "DO 1", "DO 2", "DO 3"]);
}

#[test]
fn reading_is_bounded() {
    let folder = Folder::new();
    let message = refusal(folder.read(format!("!includedir {}", folder.0.display())));
    assert!(message.contains("includes itself"), "{message}");

    let nested = |depth: usize, copies: usize| {
        let top = (0..depth).fold(folder.write("leaf", ""), |inner, level| {
            let line = format!("!include {}\n", inner.display());
            folder.write(&level.to_string(), line.repeat(copies))
        });
        Options::from_option_file(top)
    };
    assert!(nested(10, 1).is_ok());
    assert!(refusal(nested(11, 1)).contains("more than 10 deep"));
    assert!(refusal(nested(10, 9)).contains("more than 1000 files"));
    assert!(refusal(folder.read("#".repeat(2 << 20))).contains("larger than"));
}

#[cfg(unix)]
#[test]
fn a_file_that_anyone_may_write_is_refused() {
    let folder = Folder::new();
    let path = folder.write("my.cnf", "[client]");
    fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o666)).unwrap();
    assert!(refusal(Options::from_option_file(path)).contains("chmod"));
}
