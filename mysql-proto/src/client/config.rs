//! A client's settings.

use crate::auth::policy::{Policy, TlsPolicy};
use crate::auth::{AuthPlugins, Credentials, Prompter, RandomSource, Secret};
use crate::frame::{Compression, CompressionLevels, MAX_MESSAGE};
use crate::message::Capabilities;
use crate::session::{Abilities, Dialect};

/// What a [`Client`](super::Client) needs to know to log in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The account's name.
    pub user: String,
    /// Its password.
    pub password: Secret,
    /// The passwords of the second and third factor.
    pub further_passwords: [Secret; 2],
    /// The default database.
    pub database: Option<String>,
    /// Its name in the character set of the login, for a proxy.
    #[doc(hidden)]
    pub encoded_database: Option<Vec<u8>>,
    /// Whether to speak the X Protocol. Default: no.
    #[cfg(feature = "mysqlx")]
    pub x_protocol: bool,
    /// Whether to ask for TLS. Default: no.
    pub tls: TlsPolicy,
    /// Whether the transport never leaves this machine, so that a password may cross it.
    pub is_local: bool,
    /// Whether a server may be asked for its RSA key over a public transport. Default: no.
    pub get_server_public_key: bool,
    /// The server's RSA key as PEM. With it, the server is never asked for one.
    pub server_public_key: Option<Vec<u8>>,
    /// The plugin to open the login with, in place of the one that the server suggests.
    pub default_auth: Option<String>,
    /// Whether `mysql_native_password` may answer. Default: yes.
    pub allow_native_password: bool,
    /// Whether `mysql_clear_password` and `dialog` may answer on a protected transport. Default: no.
    pub allow_cleartext: bool,
    /// Whether to log in even if the password has expired, to change it. Default: no.
    pub allow_expired_password: bool,
    /// Answers the questions of `dialog` that the password does not.
    pub prompter: Option<Prompter>,
    /// The user's own plugins.
    pub plugins: AuthPlugins,
    /// Names and values that describe the client, for the server to show.
    pub connection_attributes: Vec<(String, String)>,
    /// The algorithms to use, best first. If the server has none of them, nothing is compressed.
    pub compression: Vec<Compression>,
    /// How hard each algorithm works.
    pub compression_levels: CompressionLevels,
    /// Whether a query may hold several statements. Default: no.
    pub multi_statements: bool,
    /// Whether to ask for query attributes. Default: no.
    pub query_attributes: bool,
    /// Whether to note each message for a trace.
    #[doc(hidden)]
    pub traces_packets: bool,
    /// Whether to ask for progress reports. Default: no.
    pub progress_reports: bool,
    /// Whether `UPDATE` counts the rows matched instead of those changed. Default: no.
    pub found_rows: bool,
    /// Capabilities to leave unused even if the server has them.
    pub disabled_capabilities: Capabilities,
    /// Capabilities to ask for besides the usual ones, such as `INTERACTIVE`.
    pub extra_capabilities: Capabilities,
    /// The collation to log in with. The client itself sends only UTF-8, so another character set
    /// is for a relay. Default: `utf8mb4_general_ci`, which every server knows.
    pub login_collation: u8,
    /// Whether a login to MySQL 8 names its own default in place of that one, as the official client
    /// does. The variables that `init_connect` sets get that collation.
    #[doc(hidden)]
    pub prefers_new_collation: bool,
    /// The limit on a message's size, in both directions. Default and most: 1 GiB.
    pub max_allowed_packet: usize,
    /// How many prepared statements stay open for reuse. Default: 128.
    pub statement_cache_size: usize,
    /// How many bytes of commands may be sent behind one whose reply is unread. 0 turns pipelining
    /// off. A caller whose writes block must keep it within the sockets' buffers. Default: 8 KiB.
    pub pipeline_window: usize,
    /// Where random bytes come from.
    pub random: RandomSource,
}

impl Config {
    /// The defaults, with an empty user name and password.
    pub fn new(random: RandomSource) -> Self {
        Self {
            user: String::new(),
            password: Secret::default(),
            further_passwords: Default::default(),
            database: None,
            encoded_database: None,
            #[cfg(feature = "mysqlx")]
            x_protocol: false,
            tls: TlsPolicy::Disabled,
            is_local: false,
            get_server_public_key: false,
            server_public_key: None,
            default_auth: None,
            allow_native_password: true,
            allow_cleartext: false,
            allow_expired_password: false,
            prompter: None,
            plugins: AuthPlugins::default(),
            connection_attributes: Vec::new(),
            compression: Vec::new(),
            compression_levels: CompressionLevels::default(),
            multi_statements: false,
            found_rows: false,
            query_attributes: false,
            traces_packets: false,
            progress_reports: false,
            disabled_capabilities: Capabilities::empty(),
            extra_capabilities: Capabilities::empty(),
            login_collation: 45,
            prefers_new_collation: false,
            max_allowed_packet: MAX_MESSAGE,
            statement_cache_size: 128,
            pipeline_window: 8 << 10,
            random,
        }
    }

    /// Replaces the user and every password.
    pub fn set_credentials(&mut self, credentials: Credentials) {
        self.user = credentials.user;
        self.password = credentials.password;
        self.further_passwords = credentials.further_passwords;
    }

    /// What the chosen protocol can do.
    #[doc(hidden)]
    pub fn abilities(&self) -> &'static Abilities {
        self.dialect().abilities()
    }

    pub(super) fn dialect(&self) -> Dialect {
        #[cfg(feature = "mysqlx")]
        if self.x_protocol {
            return Dialect::X;
        }
        Dialect::Classic
    }

    pub(super) fn auth_policy(&self) -> Policy<'_> {
        Policy {
            tls: self.tls,
            is_local: self.is_local,
            get_server_public_key: self.get_server_public_key,
            server_public_key: self.server_public_key.as_deref(),
            allow_native_password: self.allow_native_password,
            allow_cleartext: self.allow_cleartext,
            prompter: self.prompter.as_ref(),
            plugins: &self.plugins,
            random: self.random,
        }
    }
}
