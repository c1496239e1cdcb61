//! From the greeting to the point where the client has named its account.

use std::borrow::Cow;

use super::authentication::{Authentication, fresh_nonce};
use super::config::ESSENTIAL;
use super::reply::Due;
use super::{Event, Phase, Plugin, Server, Session};
use crate::auth::policy::TlsPolicy;
use crate::charset::Encoding;
use crate::frame::{Compression, CompressionLevels};
use crate::message::{Capabilities, ChangeUser, Greeting, LoginHeader, LoginRequest};
use crate::proxy_header::ProxyHeader;
use crate::{Error, Result};

/// As on MariaDB, so that one connection cannot try passwords without end.
const MOST_FAILED_CHANGES: u8 = 3;
const TLS_REQUEST_LEN: usize = 32;
const HOST_NOT_PRIVILEGED: u16 = 1130;
const SECURE_TRANSPORT_REQUIRED: u16 = 3159;

impl Server {
    /// Goes on with the login after [`Event::NeedTls`], given the client's certificate if it has
    /// shown one. From here on, bytes pass through TLS.
    pub fn tls_started(&mut self, certificate: Option<Vec<u8>>) -> Result<()> {
        if !matches!(self.phase, Phase::AwaitingTls) || self.framer.has_unread_input() {
            return Err(Error::usage("TLS can start only right after the client has asked for it"));
        }
        (self.session.is_encrypted, self.session.certificate) = (true, certificate);
        self.phase = Phase::Greeted { is_first_input: false };
        Ok(())
    }

    pub(super) fn greet(&mut self) -> Result<()> {
        self.nonce = fresh_nonce(self.config.random)?;
        let greeting = Greeting {
            version: self.config.version.as_bytes(),
            connection_id: self.session.connection_id(),
            nonce: self.nonce.into(),
            capabilities: self.config.offered(),
            collation: self.config.collation,
            status: self.session.status,
            auth_plugin: Plugin::default().name().as_bytes(),
        };
        self.framer.write(|out| greeting.encode(out))
    }

    /// A header is looked for in place of the login request, so one that never comes costs no wait.
    pub(super) fn read_proxy_header(&mut self) -> Result<Option<Event>> {
        let Some(start) = self.framer.unread().first_chunk() else {
            return Ok(Some(Event::NeedInput));
        };
        if ProxyHeader::is_start(start) {
            if !self.session.origin.is_trusted_proxy {
                let message =
                    format!("a PROXY header is not accepted from {}", self.session.host());
                return Err(Error::server(HOST_NOT_PRIVILEGED, "HY000", message));
            }
            let Some((header, len)) = ProxyHeader::decode(self.framer.unread())? else {
                return Ok(Some(Event::NeedInput));
            };
            self.framer.skip(len);
            if let ProxyHeader::Tcp { source, destination } = header {
                let origin = &mut self.session.origin;
                (origin.address, origin.destination) = (Some(source), Some(destination));
                origin.is_local = false;
            }
        }
        self.phase = Phase::Greeted { is_first_input: false };
        Ok(None)
    }

    pub(super) fn on_login_request(&mut self) -> Result<Option<Event>> {
        let (payload, session) = (self.framer.message(), &mut self.session);
        let wanted = LoginHeader::decode(payload)?.capabilities;
        if !wanted.contains(ESSENTIAL) {
            return Err(Error::protocol("clients older than MySQL 4.1 are not supported"));
        }
        session.capabilities = wanted & self.config.offered();
        if wanted.contains(Capabilities::SSL) && !session.is_encrypted {
            if !session.has(Capabilities::SSL) || payload.len() != TLS_REQUEST_LEN {
                return Err(Error::protocol("the login claims TLS, which has not been started"));
            }
            self.phase = Phase::AwaitingTls;
            return Ok(None);
        }
        if self.config.tls == TlsPolicy::Required && !session.is_protected() {
            return Err(needs_tls("this server"));
        }

        let request = LoginRequest::decode(payload)?;
        session.collation = request.header.collation.into();
        session.identify(request.user, request.database, &request.attributes)?;
        self.ignores_new_nonces = request.attributes.contains(&(b"_client_name", b"libmariadb"));
        session.compression =
            Compression::ALL.iter().copied().find(|choice| session.has(choice.capability()));
        if CompressionLevels::ZSTD.contains(&request.zstd_level) {
            // The highest levels would let a client take hundreds of megabytes.
            session.compression_levels.zstd = request.zstd_level.min(12);
        }
        let opening = (request.auth_plugin, request.auth_response);
        self.phase = Phase::Authenticating(Authentication::new(opening, self.nonce, false));
        Ok(None)
    }

    pub(super) fn on_change_user(&mut self) -> Result<()> {
        let request = ChangeUser::decode(self.framer.message(), self.session.capabilities)?;
        self.before_change =
            self.config.survives_failed_change.then(|| Box::new(self.session.clone()));
        if request.collation != 0 {
            self.session.collation = request.collation;
        }
        self.session.identify(request.user, request.database, &request.attributes)?;
        let opening = (request.auth_plugin, request.auth_response);
        self.phase = Phase::Authenticating(Authentication::new(opening, self.nonce, true));
        Ok(())
    }

    /// Ends a login or a change of user that has failed.
    pub(super) fn refuse(&mut self, error: Error) {
        let may_go_on = error.code().is_some() && self.failed_changes < MOST_FAILED_CHANGES;
        match self.before_change.take().filter(|_| may_go_on && !self.is_closed()) {
            Some(session) => {
                (self.session, self.failed_changes) = (*session, self.failed_changes + 1);
                self.phase = Phase::Replying(Due::Refusal { error, is_announced: false });
            }
            None => self.close(error),
        }
    }
}

impl Session {
    fn identify(&mut self, user: &[u8], database: &[u8], pairs: &[(&[u8], &[u8])]) -> Result<()> {
        let lossy = |bytes| String::from_utf8_lossy(bytes).into_owned();
        self.user = self.name(user, "user")?;
        self.database = Some(self.name(database, "database")?).filter(|name| !name.is_empty());
        self.login_database = database.into();
        self.attributes = pairs.iter().map(|(name, value)| (lossy(name), lossy(value))).collect();
        Ok(())
    }

    /// Many clients write UTF-8 whatever collation they name. Two names must never become one, as
    /// they would with replacement characters.
    pub(crate) fn name(&self, bytes: &[u8], of: &str) -> Result<String> {
        let text = str::from_utf8(bytes).map(Cow::Borrowed);
        text.or_else(|_| Encoding::of_collation(self.collation).decode(bytes))
            .map(Cow::into_owned)
            .map_err(|_| Error::protocol(format!("the name of the {of} is not UTF-8")))
    }

    /// The default database, as this client would name it in a login.
    #[doc(hidden)]
    pub fn encoded_database(&self) -> Option<Vec<u8>> {
        let name = self.database.as_deref()?;
        let encoded = Encoding::of_collation(self.collation).encode(name).ok();
        let encoded = encoded.filter(|_| self.login_database != name.as_bytes());
        Some(encoded.as_deref().unwrap_or(name.as_bytes()).into())
    }
}

pub(super) fn needs_tls(who: &str) -> Error {
    Error::server(SECURE_TRANSPORT_REQUIRED, "HY000", format!("{who} requires TLS"))
}
