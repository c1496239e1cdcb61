//! The one loop over switch, more data, next factor, OK and ERR, for logins and changes of user.

use super::trust::{self, PeerTrust};
use super::{Config, Session};
use crate::auth::{self, AuthContext, Exchange, Secret};
use crate::frame::Framer;
use crate::message::AuthReply;
use crate::{Error, ErrorKind, Result};

/// The most messages that a server may send to authenticate one login.
const MAX_ROUNDS: usize = 32;

const PASSWORD_EXPIRED: u16 = 1862;

/// What the handshake has settled for the life of the connection.
#[derive(Clone)]
pub(super) struct Terms {
    pub(super) config: Config,
    pub(super) trust: PeerTrust,
    /// The greeting's nonce. Those of later switches never replace it.
    pub(super) nonce: Vec<u8>,
    /// A plugin that reveals no password, and that the server is likely to accept.
    pub(super) usual_plugin: &'static str,
}

impl Terms {
    /// The plugin that the user chose, unless the peer is not yet trusted with it.
    pub(super) fn opening_plugin(&self) -> &str {
        let plugin = self.config.default_auth.as_deref().unwrap_or(self.usual_plugin);
        match self.permits(plugin) {
            true => plugin,
            false => auth::opening_plugin_with_proof(self.config.auth_policy()),
        }
    }

    fn is_provisional(&self) -> bool {
        matches!(self.trust, PeerTrust::Provisional { .. })
    }

    fn permits(&self, plugin: &str) -> bool {
        !self.is_provisional() || auth::supports_proof(plugin, self.config.auth_policy())
    }

    fn start(&self, plugin: &str, context: &AuthContext<'_>) -> Result<Box<dyn Exchange>> {
        if !self.permits(plugin) {
            return Err(trust::unverified(format!("auth plugin {plugin:?} cannot vouch for it")));
        }
        auth::start(plugin, context)
    }

    /// `factor` counts from 1.
    fn context(&self, factor: usize, session: &Session) -> Result<AuthContext<'_>> {
        let password = match factor {
            1 => &self.config.password,
            _ => self.config.further_passwords.get(factor - 2).ok_or_else(|| {
                Error::protocol("the server asks for more than three authentication factors")
            })?,
        };
        let (policy, user) = (self.config.auth_policy(), &self.config.user);
        Ok(AuthContext { policy, user, password, is_encrypted: session.is_encrypted })
    }
}

pub(super) struct Authentication {
    exchange: Box<dyn Exchange>,
    factor: usize,
    rounds: usize,
    has_switched: bool,
}

impl Authentication {
    /// Starts `plugin`, and returns its answer to the greeting.
    pub(super) fn open(plugin: &str, terms: &Terms, session: &Session) -> Result<(Self, Secret)> {
        let context = terms.context(1, session)?;
        let mut exchange = terms.start(plugin, &context)?;
        let answer = exchange.open(&terms.nonce, &context)?.unwrap_or_default();
        Ok((Self { exchange, factor: 1, rounds: 0, has_switched: false }, answer))
    }

    /// Answers the current message, and returns whether it was the final OK.
    pub(super) fn advance(
        &mut self,
        terms: &Terms,
        framer: &mut Framer,
        session: &mut Session,
    ) -> Result<bool> {
        self.rounds += 1;
        if self.rounds > MAX_ROUNDS {
            let message = format!("the login did not end within {MAX_ROUNDS} rounds");
            return Err(Error::protocol(message));
        }
        let reply = AuthReply::decode(framer.message(), session.capabilities)?;
        if let AuthReply::NextFactor { .. } = reply {
            if terms.is_provisional() {
                return Err(trust::unverified("a login with several factors cannot vouch for it"));
            }
            self.factor += 1;
        }
        let context = terms.context(self.factor, session)?;
        let challenge = match reply {
            AuthReply::Err(refusal) => return Err(self.explain(refusal.into(), terms)),
            AuthReply::Ok(ok) => {
                if let PeerTrust::Provisional { certificate_sha256 } = &terms.trust {
                    let hash = self.exchange.password_hash(&context);
                    let hash = hash.ok_or_else(|| trust::unverified("the login ended early"))?;
                    trust::check_proof(ok.info, hash.expose(), &terms.nonce, certificate_sha256)?;
                }
                session.update(&ok, &Default::default())?;
                return Ok(true);
            }
            AuthReply::Switch { plugin, challenge }
            | AuthReply::NextFactor { plugin, challenge } => {
                if std::mem::replace(&mut self.has_switched, true) && terms.is_provisional() {
                    return Err(trust::unverified("the server asked for one answer after another"));
                }
                self.exchange = terms.start(&String::from_utf8_lossy(plugin), &context)?;
                challenge
            }
            AuthReply::MoreData(challenge) => challenge,
        };
        if let Some(answer) = self.exchange.answer(challenge, &context)? {
            framer.write(|out| {
                out.extend_from_slice(answer.expose());
                Ok(())
            })?;
        }
        Ok(false)
    }

    fn explain(&self, refusal: Error, terms: &Terms) -> Error {
        match (self.factor, refusal.code()) {
            _ if terms.is_provisional() => trust::unauthenticated(refusal),
            (_, Some(PASSWORD_EXPIRED)) => {
                refusal.with_context("set connect-expired-password=true to log in and change it")
            }
            (1, _) => refusal,
            (factor, _) => {
                refusal.with_context(format_args!("at factor {factor} (option password{factor})"))
            }
        }
    }
}

/// The connection attributes, as the messages take them.
pub(super) fn attributes(config: &Config) -> Result<Vec<(&[u8], &[u8])>> {
    /// Servers refuse more, with an error that does not say why.
    const MAX_SIZE: usize = 0xFFFF;
    let size = |text: &String| text.len() + if text.len() < 0xFB { 1 } else { 3 };
    let pairs = config.connection_attributes.iter();
    if pairs.clone().map(|(name, value)| size(name) + size(value)).sum::<usize>() > MAX_SIZE {
        let message = format!("the connection attributes exceed {MAX_SIZE} bytes; shorten them");
        return Err(Error::new(ErrorKind::Config, message));
    }
    Ok(pairs.map(|(name, value)| (name.as_bytes(), value.as_bytes())).collect())
}
