//! From the server's greeting to its final OK.

use super::authentication::{Authentication, Terms, attributes};
use super::trust::{self, PeerTrust};
use super::{Config, Session, TlsPolicy};
use crate::auth::{self, Credentials};
use crate::frame::{Compression, Framer, MAX_MESSAGE};
use crate::message::{Capabilities, ChangeUser, ErrPacket, Greeting, LoginHeader, LoginRequest};
use crate::session::ServerKind;
use crate::zone::Zone;
use crate::{Error, ErrorKind, Result};

/// The limit on a message's size until the login has succeeded.
pub(super) const MAX_LOGIN_MESSAGE: usize = 1 << 20;

const UTF8MB4_0900_AI_CI: u8 = 255;
const OLD_VERSION: &str = "5.5.5-";

const ALWAYS_WANTED: Capabilities = Capabilities::MYSQL
    .union(Capabilities::LONG_FLAG)
    .union(Capabilities::LOCAL_FILES)
    .union(Capabilities::PROTOCOL_41)
    .union(Capabilities::TRANSACTIONS)
    .union(Capabilities::SECURE_CONNECTION)
    .union(Capabilities::MULTI_RESULTS)
    .union(Capabilities::PS_MULTI_RESULTS)
    .union(Capabilities::PLUGIN_AUTH)
    .union(Capabilities::PLUGIN_AUTH_LENENC_DATA)
    .union(Capabilities::CONNECT_ATTRS)
    .union(Capabilities::MULTI_FACTOR_AUTH)
    .union(Capabilities::SESSION_TRACK)
    .union(Capabilities::DEPRECATE_EOF)
    .union(Capabilities::MARIADB_EXTENDED_METADATA)
    .union(Capabilities::MARIADB_CACHE_METADATA)
    .union(Capabilities::MARIADB_BULK_OPERATIONS);

/// Versions that offer a capability and mishandle it.
const KNOWN_FAULTS: &[(&[&str], Capabilities)] =
    &[(&["8.0.23", "8.0.24", "8.0.25"], Capabilities::QUERY_ATTRIBUTES)];

pub(super) struct Login {
    terms: Terms,
    stage: Stage,
}

enum Stage {
    AwaitingGreeting,
    AwaitingTls,
    Authenticating(Authentication),
    ChangingUser(Authentication),
}

pub(super) enum Progress {
    NeedInput,
    NeedTls,
    /// With what a later change of user needs, which is no password.
    LoggedIn(Option<Box<Terms>>),
}

/// The login of either protocol.
pub(super) trait LogIn: Send + Sync {
    fn step(&mut self, framer: &mut Framer, session: &mut Session) -> Result<Progress>;

    fn tls_started(
        &mut self,
        trust: PeerTrust,
        framer: &mut Framer,
        session: &mut Session,
    ) -> Result<()>;
}

impl LogIn for Login {
    fn step(&mut self, framer: &mut Framer, session: &mut Session) -> Result<Progress> {
        loop {
            if let Stage::AwaitingTls = self.stage {
                return Ok(Progress::NeedTls);
            }
            if !framer.next_message().map_err(|error| self.explain(error))? {
                return Ok(Progress::NeedInput);
            }
            let (Stage::Authenticating(authentication) | Stage::ChangingUser(authentication)) =
                &mut self.stage
            else {
                self.on_greeting(framer, session)?;
                continue;
            };
            let advanced = authentication.advance(&self.terms, framer, session);
            if advanced.map_err(|error| self.explain_refusal(error))? {
                return Ok(self.finish(framer, session));
            }
        }
    }

    fn tls_started(
        &mut self,
        trust: PeerTrust,
        framer: &mut Framer,
        session: &mut Session,
    ) -> Result<()> {
        let Stage::AwaitingTls = self.stage else {
            return Err(Error::usage("TLS was started before the client asked for it"));
        };
        refuse_early_input(framer)?;
        session.is_encrypted = true;
        self.terms.trust = trust;
        if let PeerTrust::Provisional { .. } = trust {
            trust::ensure_server_may_prove(session)?;
            if self.terms.config.password.expose().is_empty() {
                return Err(trust::unverified("a server cannot vouch for it without a password"));
            }
        }
        self.request_login(framer, session)
    }
}

impl Login {
    pub(super) fn new(config: Config) -> Self {
        let usual_plugin = auth::opening_plugin(b"", config.auth_policy());
        let terms = Terms { config, trust: PeerTrust::Unchecked, nonce: Vec::new(), usual_plugin };
        Self { terms, stage: Stage::AwaitingGreeting }
    }

    /// Queues `COM_CHANGE_USER`, or on an error nothing.
    pub(super) fn change_user(
        terms: Terms,
        framer: &mut Framer,
        session: &Session,
    ) -> Result<Self> {
        let mut plugin = terms.opening_plugin();
        let (mut authentication, mut answer) = Authentication::open(plugin, &terms, session)?;
        // A token or an RSA block does not fit the command, but does fit the answer to a switch.
        if answer.expose().len() > u8::MAX.into() {
            plugin = terms.usual_plugin;
            (authentication, answer) = Authentication::open(plugin, &terms, session)?;
        }
        let request = ChangeUser {
            user: terms.config.user.as_bytes(),
            auth_response: answer.expose(),
            database: terms.config.database.as_deref().unwrap_or_default().as_bytes(),
            collation: terms.config.login_collation.into(),
            auth_plugin: plugin.as_bytes(),
            attributes: attributes(&terms.config)?,
        };
        let sequence = framer.write_command(|out| request.encode(session.capabilities, out))?;
        framer.set_sequence(sequence);
        Ok(Self { terms, stage: Stage::ChangingUser(authentication) })
    }

    fn explain_refusal(&self, error: Error) -> Error {
        match self.stage {
            Stage::ChangingUser(_) => error.with_context("cannot change the user"),
            _ => error,
        }
    }

    fn explain(&self, error: Error) -> Error {
        match self.stage {
            Stage::AwaitingGreeting => {
                Error::protocol("the peer did not greet as a MySQL server does").with_source(error)
            }
            _ => error,
        }
    }

    fn on_greeting(&mut self, framer: &mut Framer, session: &mut Session) -> Result<()> {
        let payload = framer.message();
        if payload.first() == Some(&ErrPacket::TAG) {
            let refusal = ErrPacket::decode(payload)?.into();
            return Err(match self.terms.config.tls {
                TlsPolicy::Required => trust::unauthenticated(refusal),
                _ => refusal,
            });
        }
        let greeting = Greeting::decode(payload)?;
        self.negotiate(&greeting, session)?;
        let is_new = session.major_version() >= 8 && !session.is_mariadb;
        if self.terms.config.prefers_new_collation && session.kind == ServerKind::Stock && is_new {
            self.terms.config.login_collation = UTF8MB4_0900_AI_CI;
        }
        self.terms.usual_plugin =
            auth::opening_plugin(greeting.auth_plugin, self.terms.config.auth_policy());
        self.terms.nonce = greeting.nonce;
        if !session.has(Capabilities::PLUGIN_AUTH) {
            // The request cannot name a plugin, so the server takes its answer as the native one's.
            self.terms.config.default_auth = Some(auth::NATIVE.into());
        }
        if !session.has(Capabilities::SSL) {
            return self.request_login(framer, session);
        }
        self.stage = Stage::AwaitingTls;
        refuse_early_input(framer)?;
        framer.write(|out| {
            self.header(session).encode(out);
            Ok(())
        })
    }

    fn negotiate(&self, greeting: &Greeting<'_>, session: &mut Session) -> Result<()> {
        let config = &self.terms.config;
        let offered =
            greeting.capabilities - config.disabled_capabilities - known_faults(greeting.version);
        if config.tls == TlsPolicy::Required && !offered.contains(Capabilities::SSL) {
            let message = "TLS is required, but the server does not offer it";
            return Err(Error::new(ErrorKind::Tls, message));
        }
        if config.database.is_some() && !offered.contains(Capabilities::CONNECT_WITH_DB) {
            let message = "this server does not let a login name a database";
            return Err(Error::new(ErrorKind::Config, message));
        }
        session.compression = config
            .compression
            .iter()
            .copied()
            .find(|&choice| offered.contains(choice.capability()));
        let mut wanted =
            ALWAYS_WANTED | session.compression.map(Compression::capability).unwrap_or_default();
        wanted.set(Capabilities::SSL, config.tls != TlsPolicy::Disabled);
        wanted.set(Capabilities::CAN_HANDLE_EXPIRED_PASSWORDS, config.allow_expired_password);
        wanted.set(Capabilities::CONNECT_WITH_DB, config.database.is_some());
        wanted.set(Capabilities::MULTI_STATEMENTS, config.multi_statements);
        wanted.set(Capabilities::FOUND_ROWS, config.found_rows);
        wanted.set(Capabilities::QUERY_ATTRIBUTES, config.query_attributes);
        wanted.set(Capabilities::MARIADB_PROGRESS, config.progress_reports);
        session.capabilities = (wanted | config.extra_capabilities) & offered;

        let version = String::from_utf8_lossy(greeting.version);
        session.is_mariadb = version.contains("MariaDB");
        // MariaDB 10 hides behind this prefix from replicas that predate two-digit versions.
        let bare = version.strip_prefix(OLD_VERSION).filter(|_| session.is_mariadb);
        session.version_prefix = if bare.is_some() { OLD_VERSION } else { "" };
        session.server_collation = greeting.collation;
        session.server_version = bare.unwrap_or(&version).to_owned();
        session.kind = ServerKind::of(&version, greeting.capabilities);
        if session.kind == ServerKind::Mock {
            session.system_zone = Zone::UTC;
        }
        session.connection_id = greeting.connection_id;
        session.database.clone_from(&config.database);
        Ok(())
    }

    fn request_login(&mut self, framer: &mut Framer, session: &Session) -> Result<()> {
        let plugin = self.terms.opening_plugin();
        let (authentication, answer) = Authentication::open(plugin, &self.terms, session)?;
        self.stage = Stage::Authenticating(authentication);
        let config = &self.terms.config;
        let database = config.database.as_deref().unwrap_or_default();
        let request = LoginRequest {
            header: self.header(session),
            user: self.terms.config.user.as_bytes(),
            auth_response: answer.expose(),
            database: config.encoded_database.as_deref().unwrap_or(database.as_bytes()),
            auth_plugin: plugin.as_bytes(),
            attributes: attributes(&self.terms.config)?,
            zstd_level: self.terms.config.compression_levels.zstd,
        };
        framer.write(|out| request.encode(out))
    }

    fn header(&self, session: &Session) -> LoginHeader {
        LoginHeader {
            capabilities: session.capabilities,
            max_message: self.terms.config.max_allowed_packet.min(MAX_MESSAGE) as u32,
            collation: self.terms.config.login_collation,
        }
    }

    fn finish(&self, framer: &mut Framer, session: &Session) -> Progress {
        if let Stage::Authenticating(_) = self.stage {
            framer.set_limit(self.terms.config.max_allowed_packet);
            if let Some(compression) = session.compression {
                framer.start_compression(compression, self.terms.config.compression_levels);
            }
        }
        let mut terms = Box::new(self.terms.clone());
        terms.config.set_credentials(Credentials::default());
        if let PeerTrust::Provisional { .. } = terms.trust {
            terms.trust = PeerTrust::Verified;
        }
        Progress::LoggedIn(Some(terms))
    }
}

fn known_faults(version: &[u8]) -> Capabilities {
    let number = version.split(|&byte| byte != b'.' && !byte.is_ascii_digit()).next();
    let is_listed = |versions: &[&str]| versions.iter().any(|bad| Some(bad.as_bytes()) == number);
    KNOWN_FAULTS.iter().filter(|(versions, _)| is_listed(versions)).map(|fault| fault.1).collect()
}

/// Bytes that came before TLS began must never be read as if it had protected them.
pub(super) fn refuse_early_input(framer: &Framer) -> Result<()> {
    if framer.has_unread_input() {
        let message = "the server sent data between its greeting and the TLS handshake";
        return Err(Error::new(ErrorKind::Tls, message));
    }
    Ok(())
}
