//! From the first question about capabilities to the server's acceptance.

use zeroize::Zeroize;

use crate::auth::{NONCE_LEN, caching_sha2, native};
use crate::client::login::{LogIn, Progress, refuse_early_input};
use crate::client::trust::{self, PeerTrust};
use crate::client::{Config, Session, TlsPolicy};
use crate::frame::Framer;
use crate::message::{ErrPacket, PROTOCOL_VERSION};
use crate::mysqlx::message::data::{Any, Member};
use crate::mysqlx::message::{
    AuthData, Authenticate, Capabilities, Refusal, SetCapabilities, decode, from_server, to_server,
    unexpected,
};
use crate::{Error, ErrorKind, Result, codes};

/// The most messages that a server may send during one login, notices included.
const MAX_MESSAGES: usize = 32;
const UNKNOWN_CAPABILITY: u16 = 5002;

pub(in crate::client) struct Login {
    config: Config,
    stage: Stage,
    messages: usize,
    /// The mechanisms that have yet to be tried, the next one last.
    untried: Vec<Mechanism>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Start,
    AskingCapabilities,
    AskingForTls,
    AwaitingTls,
    Describing,
    AwaitingChallenge(Mechanism),
    AwaitingVerdict(Mechanism),
}

#[derive(Clone, Copy, PartialEq)]
enum Mechanism {
    Plain,
    Sha256Memory,
    Mysql41,
}

impl Mechanism {
    fn name(self) -> &'static str {
        match self {
            Self::Plain => "PLAIN",
            Self::Sha256Memory => "SHA256_MEMORY",
            Self::Mysql41 => "MYSQL41",
        }
    }
}

impl LogIn for Login {
    fn step(&mut self, framer: &mut Framer, session: &mut Session) -> Result<Progress> {
        if self.stage == Stage::Start {
            self.check_config()?;
            framer.write_x(to_server::GET_CAPABILITIES, &())?;
            self.stage = Stage::AskingCapabilities;
        }
        while self.stage != Stage::AwaitingTls {
            let Some(kind) = framer.x_kind() else { return Ok(Progress::NeedInput) };
            // There, a frame's header is as long, and its first message starts so.
            if self.messages == 0 && matches!(kind, PROTOCOL_VERSION | ErrPacket::TAG) {
                let message = "this port speaks the classic protocol; use mysql://, or the X \
                               Protocol's port, which is usually 33060";
                return Err(Error::protocol(message));
            }
            if !framer.has_x_message().map_err(|error| self.explain_stranger(error))? {
                return Ok(Progress::NeedInput);
            }
            self.messages += 1;
            if self.messages > MAX_MESSAGES {
                let message = format!("the login did not end within {MAX_MESSAGES} messages");
                return Err(Error::protocol(message));
            }
            if self.advance(kind, framer, session)? {
                session.database.clone_from(&self.config.database);
                framer.set_limit(self.config.max_allowed_packet);
                return Ok(Progress::LoggedIn(None));
            }
        }
        Ok(Progress::NeedTls)
    }

    fn tls_started(
        &mut self,
        trust: PeerTrust,
        framer: &mut Framer,
        session: &mut Session,
    ) -> Result<()> {
        if self.stage != Stage::AwaitingTls {
            return Err(Error::usage("TLS was started before the client asked for it"));
        }
        if let PeerTrust::Provisional { .. } = trust {
            return Err(trust::unverified("on the X Protocol a server cannot vouch for its own"));
        }
        refuse_early_input(framer)?;
        session.is_encrypted = true;
        self.describe_client(framer, session)
    }
}

impl Login {
    pub(in crate::client) fn new(config: Config) -> Self {
        Self { config, stage: Stage::Start, messages: 0, untried: Vec::new() }
    }

    /// Returns whether the message was the server's acceptance.
    fn advance(&mut self, kind: u8, framer: &mut Framer, session: &Session) -> Result<bool> {
        let payload = framer.take_x_message();
        match (self.stage, kind) {
            (_, from_server::NOTICE) => {}
            (_, from_server::ERROR) => {
                let refusal = decode(payload)?;
                self.on_refusal(refusal, framer, session)?;
            }
            (Stage::AskingCapabilities, from_server::CAPABILITIES) => {
                let offered = decode(payload)?;
                self.on_capabilities(&offered, framer, session)?;
            }
            (Stage::AskingForTls, from_server::OK) => {
                refuse_early_input(framer)?;
                self.stage = Stage::AwaitingTls;
            }
            (Stage::Describing, from_server::OK) => self.try_next_mechanism(framer)?,
            (Stage::AwaitingChallenge(mechanism), from_server::CHALLENGE) => {
                let nonce = decode::<AuthData>(payload)?.data;
                if nonce.len() != NONCE_LEN {
                    return Err(Error::protocol(format!("the nonce has not {NONCE_LEN} bytes")));
                }
                let data = self.proof(mechanism, &nonce);
                framer.write_x(to_server::ANSWER, &AuthData { data })?;
                self.stage = Stage::AwaitingVerdict(mechanism);
            }
            (Stage::AwaitingVerdict(_), from_server::AUTHENTICATED) => return Ok(true),
            _ => return Err(self.explain_stranger(unexpected(kind))),
        }
        Ok(false)
    }

    fn check_config(&self) -> Result<()> {
        let Config { user, database, multi_statements, .. } = &self.config;
        let mistake = if *multi_statements {
            "the X Protocol takes one statement at a time; turn multi-statements off"
        } else if user.contains('\0') || database.as_ref().is_some_and(|name| name.contains('\0')) {
            "a user or database cannot have a NUL character in its name"
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Config, mistake))
    }

    fn on_capabilities(
        &mut self,
        offered: &Capabilities,
        framer: &mut Framer,
        session: &Session,
    ) -> Result<()> {
        let find = |name| offered.all.iter().find(|capability| capability.name == name);
        let listed = find("authentication.mechanisms").into_iter();
        let listed: Vec<_> = listed.flat_map(|mechanisms| mechanisms.value.texts()).collect();
        let native = self.config.allow_native_password.then_some(Mechanism::Mysql41);
        self.untried = native.into_iter().chain([Mechanism::Sha256Memory]).collect();
        self.untried.retain(|mechanism| listed.iter().any(|name| name == mechanism.name()));
        match (self.config.tls, find("tls")) {
            (TlsPolicy::Required, None) => {
                Err(Error::new(ErrorKind::Tls, "TLS is required, but the server does not offer it"))
            }
            (TlsPolicy::Disabled, _) | (_, None) => self.describe_client(framer, session),
            _ => {
                self.stage = Stage::AskingForTls;
                set_capabilities(vec![Member::new("tls", true)], framer)
            }
        }
    }

    fn describe_client(&mut self, framer: &mut Framer, session: &Session) -> Result<()> {
        if session.is_encrypted || self.config.is_local {
            self.untried = vec![Mechanism::Plain];
        }
        let pairs = self.config.connection_attributes.iter();
        let attributes = Any::object(pairs.map(|(name, value)| Member::new(name, &**value)));
        self.stage = Stage::Describing;
        let wanted = vec![
            Member::new("client.pwd_expire_ok", self.config.allow_expired_password),
            Member::new("session_connect_attrs", attributes),
        ];
        set_capabilities(wanted, framer)
    }

    fn try_next_mechanism(&mut self, framer: &mut Framer) -> Result<()> {
        let Some(mechanism) = self.untried.pop() else {
            let message = "the server offers no way to log in without TLS or a Unix socket";
            return Err(Error::new(ErrorKind::Auth, message));
        };
        let is_plain = mechanism == Mechanism::Plain;
        let data = is_plain.then(|| self.proof(mechanism, &[]));
        self.stage = match is_plain {
            true => Stage::AwaitingVerdict(mechanism),
            false => Stage::AwaitingChallenge(mechanism),
        };
        let mut start = Authenticate { mechanism: mechanism.name().into(), data };
        let written = framer.write_x(to_server::AUTHENTICATE, &start);
        start.data.zeroize();
        written
    }

    /// The database, the user and the secret, with a NUL between them.
    fn proof(&self, mechanism: Mechanism, nonce: &[u8]) -> Vec<u8> {
        let Config { user, database, password, .. } = &self.config;
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>();
        let scrambled = match (mechanism, password.expose()) {
            (Mechanism::Sha256Memory, password) => {
                hex(caching_sha2::scramble(password, nonce).expose())
            }
            (Mechanism::Mysql41, password @ [_, ..]) => {
                format!("*{}", hex(native::scramble(password, nonce).expose()))
            }
            _ => String::new(),
        };
        let is_plain = mechanism == Mechanism::Plain;
        let secret = if is_plain { password.expose() } else { scrambled.as_bytes() };
        [database.as_deref().unwrap_or_default().as_bytes(), user.as_bytes(), secret].join(&0)
    }

    fn on_refusal(
        &mut self,
        refusal: Refusal,
        framer: &mut Framer,
        session: &Session,
    ) -> Result<()> {
        let (may_go_on, error) = (!refusal.is_fatal, Error::from(refusal));
        let is_denied = error.code() == Some(codes::ACCESS_DENIED);
        match self.stage {
            Stage::Describing if may_go_on && error.code() == Some(UNKNOWN_CAPABILITY) => {
                self.try_next_mechanism(framer)
            }
            Stage::AwaitingVerdict(_) if may_go_on && is_denied && !self.untried.is_empty() => {
                self.try_next_mechanism(framer)
            }
            Stage::AwaitingVerdict(mechanism) if is_denied && mechanism != Mechanism::Plain => {
                Err(error.with_context(
                    "without TLS, the X Protocol lets most accounts in only after one login with it",
                ))
            }
            _ if self.config.tls == TlsPolicy::Required && !session.is_encrypted => {
                Err(trust::unauthenticated(error))
            }
            _ => Err(error),
        }
    }

    fn explain_stranger(&self, error: Error) -> Error {
        match self.stage {
            Stage::AskingCapabilities => {
                Error::protocol("the peer does not speak the X Protocol").with_source(error)
            }
            _ => error,
        }
    }
}

fn set_capabilities(all: Vec<Member>, framer: &mut Framer) -> Result<()> {
    let capabilities = Capabilities { all };
    framer.write_x(to_server::SET_CAPABILITIES, &SetCapabilities { capabilities })
}
