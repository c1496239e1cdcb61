//! Diesel's URLs: ours, with its defaults and the few things that it reads otherwise.

use std::path::Path;

use mysql_driver::{Error, ErrorKind, Options, Result};

/// They go in front of the URL's own options, which can so replace them. Diesel sets its cache
/// no limit, and few programs have this many statements that it would keep.
const DEFAULTS: &str = "time-zone=UTC&found-rows&get-server-public-key&statement-cache-size=1024";

/// Diesel's way, which on MariaDB 11 gives another collation than `SET NAMES` does.
const COLLATION: &str = "SET character_set_client = utf8mb4, \
                         character_set_connection = utf8mb4, character_set_results = utf8mb4";

/// Where builds of the C client look for the server on `localhost`. Anybody can make a socket in
/// `/tmp`, so that counts only where it is the custom.
const SOCKETS: &[&str] = if cfg!(target_os = "macos") {
    &["/tmp/mysql.sock"]
} else {
    &["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock"]
};

/// What the C client takes from the machine, where a URL is silent.
#[derive(Default)]
pub(crate) struct Surroundings {
    user: Option<String>,
    socket: Option<String>,
}

impl Surroundings {
    pub(crate) fn find() -> Self {
        let variable = |name| std::env::var(name).ok();
        let usual = || SOCKETS.iter().find(|path| Path::new(path).exists()).map(|&it| it.into());
        Self {
            user: ["USER", "LOGNAME", "USERNAME"].into_iter().find_map(variable),
            socket: variable("MYSQL_UNIX_PORT").or_else(usual),
        }
    }
}

pub(crate) struct Url {
    pub(crate) options: Options,
    pub(crate) allows_local_files: bool,
}

impl Url {
    pub(crate) fn parse(url: &str, scheme: &str, around: Surroundings) -> Result<Self> {
        let refusal = |message| Error::new(ErrorKind::Config, message);
        // `MultiConnection` picks its back end by which one takes the URL.
        let Some((_, rest)) =
            url.trim().split_once("://").filter(|it| it.0.eq_ignore_ascii_case(scheme))
        else {
            return Err(refusal(format!("this connection's URL must start with {scheme}://")));
        };
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let authority = location.split('/').next().unwrap_or_default();
        let (login, address) = authority.rsplit_once('@').unwrap_or(("", authority));
        let is_local = matches!(address.split(':').next(), Some("" | "localhost"));
        let (mut ours, mut allows_local_files) = (format!("mysql://{location}?{DEFAULTS}"), false);
        let (mut has_user, mut has_socket) = (!login.is_empty() && !login.starts_with(':'), false);
        for pair in query.split('&') {
            match pair.split_once('=').unwrap_or((pair, "")) {
                ("local_infile", flag) => {
                    let refusal = || refusal("option `local_infile` takes true or false".into());
                    allows_local_files = flag.parse().map_err(|_| refusal())?;
                }
                ("unix_socket", _) if !is_local => {}
                (name, _) => {
                    has_user |= matches!(name, "user" | "username");
                    has_socket |= matches!(name, "socket" | "unix_socket" | "host" | "port");
                    ours += &format!("&{}", pair.replace('+', "%20"));
                }
            }
        }

        let mut options = ours.parse::<Options>()?.character_set("utf8mb4").multi_statements(true);
        // The URL may choose one itself, by an option or in a statement.
        if !query.to_ascii_lowercase().contains("collat") {
            options = options.init_command(COLLATION);
        }
        if let Some(user) = around.user.filter(|_| !has_user) {
            options = options.user(user);
        }
        let is_usual = matches!(address, "" | "localhost" | "localhost:3306") && !has_socket;
        if let Some(socket) = around.socket.filter(|_| is_usual) {
            options = options.socket(socket);
        }
        Ok(Self { options, allows_local_files })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<Url> {
        let around = Surroundings { user: Some("me".into()), socket: Some("/usual".into()) };
        Url::parse(url, "mysql", around)
    }

    #[test]
    fn a_url_means_what_it_does_to_the_c_client() {
        for (theirs, ours) in [
            ("localhost/shop", "me@localhost/shop?socket=/usual"),
            (":pw@localhost:3306", "me:pw@localhost:3306?socket=/usual"),
            ("app@localhost:3307", "app@localhost:3307?"),
            ("app@127.0.0.1 \n", "app@127.0.0.1?"),
            ("app@localhost?unix_socket=/my+socket", "app@localhost?socket=/my socket"),
            ("app@db?unix_socket=/unused", "app@db?"),
            ("app@db?ssl_mode=VERIFY_CA&ssl_ca=/ca", "app@db?ssl-mode=verify-ca&ssl-ca=/ca"),
            ("db?user=app&local_infile=true&charset=latin1", "app@db?"),
        ] {
            let expected = format!("mysql://{ours}&{DEFAULTS}&multi-statements&charset=utf8mb4");
            assert_eq!(
                format!("{:?}", parse(&format!("mysql://{theirs}")).unwrap().options),
                format!("{:?}", expected.parse::<Options>().unwrap().init_command(COLLATION)),
            );
        }
    }

    #[test]
    fn a_bad_url_names_its_fault() {
        for (url, fault) in [
            ("mariadb://app:secret@db", "must start with mysql://"),
            ("app:secret@tcp(db)/shop", "must start with mysql://"),
            ("mysql://app:secret@db?local_infile=1", "true or false"),
            ("mysql://app:secret@db?ssl_mod=required", "did you mean"),
            ("mysql://app:se?cret@db", "%3F"),
        ] {
            let message = parse(url).err().unwrap().to_string();
            assert!(message.contains(fault) && !message.contains("cret"), "{message}");
        }
    }
}
