//! The exchange in which a client proves its password, at login and in a change of user.

use super::account::Check;
use super::login::needs_tls;
use super::reply::Due;
use super::{Account, Event, Phase, Plugin, Request, Server};
use crate::auth::caching_sha2::{FAST_AUTH_SUCCEEDED, FULL_AUTH_NEEDED};
use crate::auth::cleartext::SECRET_QUESTION;
use crate::auth::{NONCE_LEN, RandomSource, Secret};
use crate::message::{AuthReply, Capabilities};
use crate::{Error, Result, codes};

const UNSUPPORTED_AUTH_MODE: u16 = 1251;
const LAST_QUESTION: u8 = 1;

type Nonce = [u8; NONCE_LEN];

pub(super) struct Authentication {
    stage: Stage,
    account: Account,
    nonce: Nonce,
    is_change: bool,
}

enum Stage {
    /// With what the client has said unasked.
    Account {
        plugin: Vec<u8>,
        response: Secret,
    },
    /// The plugin's first answer is due.
    Response,
    /// The password itself is due, or a request for the key to send it under.
    Password {
        #[cfg_attr(not(feature = "rsa"), expect(dead_code, reason = "there is no key"))]
        has_sent_key: bool,
    },
    Verdict(Secret),
    Passed,
}

impl Authentication {
    pub(super) fn new(
        (plugin, response): (&[u8], &[u8]),
        nonce: Nonce,
        is_change: bool,
    ) -> Box<Self> {
        let stage = Stage::Account { plugin: plugin.into(), response: response.into() };
        Box::new(Self { stage, account: Account::unknown(Plugin::default()), nonce, is_change })
    }

    /// What the application has to answer first.
    pub(super) fn question(&self) -> Option<Event> {
        match &self.stage {
            Stage::Account { .. } => Some(Event::NeedAccount),
            Stage::Verdict(password) => Some(Event::NeedVerdict(password.clone())),
            _ => None,
        }
    }

    pub(super) fn has_passed(&self) -> bool {
        matches!(self.stage, Stage::Passed)
    }
}

impl Server {
    /// Answers [`Event::NeedAccount`]. A refusal comes from the next step.
    pub fn set_account(&mut self, account: Account) {
        let outcome = self.authenticate(|server, state| {
            let Stage::Account { plugin, response } = &state.stage else {
                return Err(Error::usage("no account was asked for"));
            };
            let (plugin, response) = (plugin.clone(), response.clone());
            state.account = account;
            server.open(state, &plugin, response.expose())
        });
        outcome.unwrap_or_else(|error| self.refuse(error));
    }

    /// Answers [`Event::NeedVerdict`]. A refusal comes from the next step.
    pub fn set_verdict(&mut self, is_right: bool) {
        let outcome = self.authenticate(|server, state| match state.stage {
            Stage::Verdict(_) => server.judge(is_right),
            _ => Err(Error::usage("no verdict was asked for")),
        });
        outcome.unwrap_or_else(|error| self.refuse(error));
    }

    pub(super) fn on_auth_response(&mut self) -> Result<Option<Event>> {
        let response = Secret::from(self.framer.message());
        self.authenticate(|server, state| match state.stage {
            Stage::Password { .. } => server.check_full(state, response.expose()),
            _ => server.check_response(state, response.expose()),
        })
        .map(|()| None)
    }

    pub(super) fn announce_login(&mut self) -> Event {
        let is_change = matches!(&self.phase, Phase::Authenticating(state) if state.is_change);
        self.phase = Phase::Replying(if is_change { Due::ChangeUser } else { Due::Login });
        Event::Request(if is_change { Request::ChangeUser } else { Request::Login })
    }

    fn authenticate(
        &mut self,
        advance: impl FnOnce(&mut Self, &mut Authentication) -> Result<Stage>,
    ) -> Result<()> {
        let mut state = match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::Authenticating(state) => state,
            other => {
                self.phase = other;
                return Err(Error::usage("no login is under way"));
            }
        };
        let advanced = advance(self, &mut state).map(|stage| state.stage = stage);
        self.phase = Phase::Authenticating(state);
        advanced
    }

    /// Uses the client's opening answer if it suits the account, and otherwise asks for another.
    fn open(&mut self, state: &mut Authentication, opened: &[u8], answer: &[u8]) -> Result<Stage> {
        let plugin = state.account.plugin();
        let may_switch = self.session.has(Capabilities::PLUGIN_AUTH);
        let opened = if may_switch { opened } else { Plugin::Native.name().as_bytes() };
        if let Check::Nothing = state.account.check {
            if opened == Plugin::CachingSha2.name().as_bytes() && answer.len() > 1 {
                self.say(&AuthReply::MoreData(&[FAST_AUTH_SUCCEEDED]))?;
            }
            return Ok(Stage::Passed);
        }
        if matches!(plugin, Plugin::Clear | Plugin::Dialog) && !self.session.is_protected() {
            return Err(needs_tls(plugin.name()));
        }
        // An answer to the greeting's nonce has crossed the wire before, and may be a replay.
        let is_stale = state.is_change && may_switch;
        if opened == plugin.name().as_bytes() && !is_stale {
            return self.check_response(state, answer);
        }
        if !may_switch {
            let message = format!("the client does not support {}", plugin.name());
            return Err(Error::server(UNSUPPORTED_AUTH_MODE, "08004", message));
        }
        if !(state.is_change && plugin == Plugin::Native && self.ignores_new_nonces) {
            state.nonce = fresh_nonce(self.config.random)?;
        }
        if plugin == Plugin::Native && !state.is_change {
            self.nonce = state.nonce;
        }
        let challenge = match plugin {
            Plugin::Dialog => [&[SECRET_QUESTION | LAST_QUESTION], &b"Password: "[..]].concat(),
            _ => [&state.nonce[..], &[0]].concat(),
        };
        self.say(&AuthReply::Switch { plugin: plugin.name().as_bytes(), challenge: &challenge })?;
        Ok(Stage::Response)
    }

    fn check_response(&mut self, state: &Authentication, response: &[u8]) -> Result<Stage> {
        let (account, nonce) = (&state.account, &state.nonce);
        match (account.plugin(), response) {
            (Plugin::Clear | Plugin::Dialog, _) | (_, [] | [0]) => {
                self.check_password(account, response)
            }
            (Plugin::Native, _) => self.judge(account.has_scramble(response, nonce)),
            _ if account.has_scramble(response, nonce) => {
                self.say(&AuthReply::MoreData(&[FAST_AUTH_SUCCEEDED])).map(|()| Stage::Passed)
            }
            // A wrong password goes on too, or it could be told from an external account.
            _ if self.session.is_protected() || self.has_rsa_key() => {
                self.say(&AuthReply::MoreData(&[FULL_AUTH_NEEDED]))?;
                Ok(Stage::Password { has_sent_key: false })
            }
            _ => self.judge(false),
        }
    }

    #[cfg(feature = "rsa")]
    fn has_rsa_key(&self) -> bool {
        self.config.rsa_key.is_some()
    }

    #[cfg(not(feature = "rsa"))]
    fn has_rsa_key(&self) -> bool {
        false
    }

    fn check_full(&mut self, state: &Authentication, response: &[u8]) -> Result<Stage> {
        #[cfg(feature = "rsa")]
        if let (Some(key), &Stage::Password { has_sent_key }) = (&self.config.rsa_key, &state.stage)
        {
            if response == [crate::auth::caching_sha2::REQUEST_PUBLIC_KEY] && !has_sent_key {
                let key = key.clone();
                self.say(&AuthReply::MoreData(key.public_pem().as_bytes()))?;
                return Ok(Stage::Password { has_sent_key: true });
            }
            if has_sent_key || !self.session.is_protected() {
                // A block that does not decrypt must take as long as a wrong password.
                let masked = key.decrypt(response, self.config.random);
                let is_whole = masked.is_some();
                let password = crate::auth::xor(masked.unwrap_or_default().expose(), &state.nonce);
                let checked = self.check_password(&state.account, password.expose());
                return if is_whole { checked } else { self.judge(false) };
            }
        }
        self.check_password(&state.account, response)
    }

    fn check_password(&self, account: &Account, terminated: &[u8]) -> Result<Stage> {
        let password = terminated.strip_suffix(&[0]).unwrap_or(terminated);
        match account.check {
            Check::External if !password.is_empty() => Ok(Stage::Verdict(password.into())),
            _ => self.judge(account.has_password(password)),
        }
    }

    fn judge(&self, is_right: bool) -> Result<Stage> {
        if is_right {
            return Ok(Stage::Passed);
        }
        let (user, host) = (self.session.user(), self.session.host());
        let message = format!("Access denied for user '{user:.80}'@'{host}'");
        Err(Error::server(codes::ACCESS_DENIED, "28000", message))
    }

    fn say(&mut self, reply: &AuthReply<'_>) -> Result<()> {
        self.framer.write(|out| reply.encode(self.session.capabilities, out))
    }
}

/// Printable ASCII, since some clients treat a nonce as text.
pub(super) fn fresh_nonce(random: RandomSource) -> Result<Nonce> {
    let mut nonce = [0; NONCE_LEN];
    random(&mut nonce)?;
    Ok(nonce.map(|byte| b'0' + byte % 64))
}
