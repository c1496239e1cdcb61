//! From the server's greeting to its final OK.

use super::trust::{self, PeerTrust};
use super::{Config, Session, TlsPolicy};
use crate::auth::{self, Context, Exchange};
use crate::frame::{Compression, Framer, MAX_MESSAGE};
use crate::message::{AuthReply, Capabilities, ErrPacket, Greeting, LoginHeader, LoginRequest};
use crate::{Error, ErrorKind, Result};

/// The limit on a message's size until the login has succeeded.
pub(super) const MAX_LOGIN_MESSAGE: usize = 1 << 20;

/// The most messages that a server may send to authenticate one login.
const MAX_AUTH_ROUNDS: usize = 32;

/// `utf8mb4_general_ci`: the one-byte field fits it, and every server knows it.
const LOGIN_COLLATION: u8 = 45;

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
    .union(Capabilities::SESSION_TRACK)
    .union(Capabilities::DEPRECATE_EOF)
    .union(Capabilities::MARIADB_EXTENDED_METADATA)
    .union(Capabilities::MARIADB_CACHE_METADATA);

pub(super) struct Login {
    config: Config,
    stage: Stage,
    rounds: usize,
    trust: PeerTrust,
    greeting_nonce: Vec<u8>,
}

enum Stage {
    AwaitingGreeting,
    AwaitingTls { plugin: &'static str, nonce: Vec<u8> },
    Authenticating(Box<dyn Exchange>),
}

pub(super) enum Progress {
    NeedInput,
    NeedTls,
    LoggedIn,
}

impl Login {
    pub(super) fn new(config: Config) -> Self {
        Self {
            config,
            stage: Stage::AwaitingGreeting,
            rounds: 0,
            trust: PeerTrust::Unchecked,
            greeting_nonce: Vec::new(),
        }
    }

    pub(super) fn step(&mut self, framer: &mut Framer, session: &mut Session) -> Result<Progress> {
        loop {
            if let Stage::AwaitingTls { .. } = self.stage {
                return Ok(Progress::NeedTls);
            }
            if !framer.next_message().map_err(|error| self.explain(error))? {
                return Ok(Progress::NeedInput);
            }
            if let Stage::AwaitingGreeting = self.stage {
                self.on_greeting(framer, session)?;
            } else if self.on_auth_reply(framer, session)? {
                return Ok(Progress::LoggedIn);
            }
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
            return Err(match self.config.tls {
                TlsPolicy::Required => trust::unauthenticated(refusal),
                _ => refusal,
            });
        }
        let greeting = Greeting::decode(payload)?;
        self.negotiate(&greeting, session)?;
        let (plugin, nonce) = (auth::opening_plugin(greeting.auth_plugin), greeting.nonce);
        if !session.has(Capabilities::SSL) {
            return self.request_login(plugin, &nonce, framer, session);
        }
        self.stage = Stage::AwaitingTls { plugin, nonce };
        refuse_early_input(framer)?;
        framer.write(|out| {
            self.header(session).encode(out);
            Ok(())
        })
    }

    fn negotiate(&self, greeting: &Greeting<'_>, session: &mut Session) -> Result<()> {
        let config = &self.config;
        let offered = greeting.capabilities - config.disabled_capabilities;
        if config.tls == TlsPolicy::Required && !offered.contains(Capabilities::SSL) {
            let message = "TLS is required, but the server does not offer it";
            return Err(Error::new(ErrorKind::Tls, message));
        }
        if config.database.is_some() && !offered.contains(Capabilities::CONNECT_WITH_DB) {
            let message = "this server does not let a login name a database";
            return Err(Error::new(ErrorKind::Config, message));
        }
        session.compression =
            config.compression.iter().copied().find(|&choice| offered.contains(capability(choice)));
        let mut wanted = ALWAYS_WANTED | session.compression.map(capability).unwrap_or_default();
        wanted.set(Capabilities::SSL, config.tls != TlsPolicy::Disabled);
        wanted.set(Capabilities::CONNECT_WITH_DB, config.database.is_some());
        wanted.set(Capabilities::MULTI_STATEMENTS, config.multi_statements);
        wanted.set(Capabilities::QUERY_ATTRIBUTES, config.query_attributes);
        wanted.set(Capabilities::MARIADB_PROGRESS, config.progress_reports);
        session.capabilities = wanted & offered;

        let version = String::from_utf8_lossy(greeting.version);
        session.is_mariadb = version.contains("MariaDB");
        // MariaDB 10 hides behind this prefix from replicas that predate two-digit versions.
        let bare = version.strip_prefix("5.5.5-").filter(|_| session.is_mariadb);
        session.server_version = bare.unwrap_or(&version).to_owned();
        session.connection_id = greeting.connection_id;
        session.database.clone_from(&config.database);
        Ok(())
    }

    pub(super) fn tls_started(
        &mut self,
        trust: PeerTrust,
        framer: &mut Framer,
        session: &mut Session,
    ) -> Result<()> {
        let Stage::AwaitingTls { plugin, nonce } = &mut self.stage else {
            return Err(Error::usage("TLS was started before the client asked for it"));
        };
        let (mut plugin, nonce) = (*plugin, std::mem::take(nonce));
        refuse_early_input(framer)?;
        session.is_encrypted = true;
        self.trust = trust;
        self.greeting_nonce.clone_from(&nonce);
        if let PeerTrust::Provisional { .. } = trust {
            trust::ensure_server_may_prove(session)?;
            if self.config.password.expose().is_empty() {
                return Err(trust::unverified("a server cannot vouch for it without a password"));
            }
            plugin = auth::opening_plugin(b"");
        }
        self.request_login(plugin, &nonce, framer, session)
    }

    fn request_login(
        &mut self,
        plugin: &str,
        nonce: &[u8],
        framer: &mut Framer,
        session: &Session,
    ) -> Result<()> {
        let mut exchange = auth::start(plugin.as_bytes())?;
        let answer = exchange.answer(nonce, &context(&self.config, session))?.unwrap_or_default();
        self.stage = Stage::Authenticating(exchange);
        let request = LoginRequest {
            header: self.header(session),
            user: self.config.user.as_bytes(),
            auth_response: &answer,
            database: self.config.database.as_deref().unwrap_or_default().as_bytes(),
            auth_plugin: plugin.as_bytes(),
        };
        framer.write(|out| request.encode(out))
    }

    fn header(&self, session: &Session) -> LoginHeader {
        LoginHeader {
            capabilities: session.capabilities,
            max_message: self.config.max_allowed_packet.min(MAX_MESSAGE) as u32,
            collation: LOGIN_COLLATION,
        }
    }

    /// Returns whether the login has succeeded. Only the final OK says so.
    fn on_auth_reply(&mut self, framer: &mut Framer, session: &mut Session) -> Result<bool> {
        self.rounds += 1;
        if self.rounds > MAX_AUTH_ROUNDS {
            let message = format!("the login did not end within {MAX_AUTH_ROUNDS} rounds");
            return Err(Error::protocol(message));
        }
        let Stage::Authenticating(exchange) = &mut self.stage else { return Ok(false) };
        let is_provisional = matches!(self.trust, PeerTrust::Provisional { .. });
        let challenge = match AuthReply::decode(framer.message(), session.capabilities)? {
            AuthReply::Err(refusal) if is_provisional => {
                return Err(trust::unauthenticated(refusal.into()));
            }
            AuthReply::Err(refusal) => return Err(refusal.into()),
            AuthReply::Ok(ok) => {
                if let PeerTrust::Provisional { certificate_sha256 } = &self.trust {
                    let hash = exchange.password_hash(&context(&self.config, session));
                    let hash = hash.ok_or_else(|| trust::unverified("the login ended early"))?;
                    trust::check_proof(ok.info, &hash, &self.greeting_nonce, certificate_sha256)?;
                }
                session.update(&ok)?;
                framer.set_limit(self.config.max_allowed_packet);
                if let Some(compression) = session.compression {
                    framer.start_compression(compression);
                }
                return Ok(true);
            }
            AuthReply::Switch { plugin, challenge } => {
                if is_provisional && !auth::supports_proof(plugin) {
                    let plugin = String::from_utf8_lossy(plugin);
                    return Err(trust::unverified(format!(
                        "auth plugin {plugin:?} cannot vouch for it"
                    )));
                }
                *exchange = auth::start(plugin)?;
                challenge
            }
            AuthReply::MoreData(challenge) => challenge,
        };
        if let Some(answer) = exchange.answer(challenge, &context(&self.config, session))? {
            framer.write(|out| {
                out.extend_from_slice(&answer);
                Ok(())
            })?;
        }
        Ok(false)
    }
}

fn context<'a>(config: &'a Config, session: &Session) -> Context<'a> {
    Context { config, is_private: session.is_encrypted || config.is_local }
}

fn capability(compression: Compression) -> Capabilities {
    match compression {
        Compression::Zlib => Capabilities::COMPRESS,
    }
}

/// Bytes that came before TLS began must never be read as if it had protected them.
fn refuse_early_input(framer: &Framer) -> Result<()> {
    if framer.has_unread_input() {
        let message = "the server sent data between its greeting and the TLS handshake";
        return Err(Error::new(ErrorKind::Tls, message));
    }
    Ok(())
}
