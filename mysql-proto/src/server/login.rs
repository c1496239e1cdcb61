//! From the greeting to the point where the client has named its account.

use super::authentication::{Authentication, fresh_nonce};
use super::config::ESSENTIAL;
use super::{Event, Phase, Plugin, Server, Session};
use crate::auth::policy::TlsPolicy;
use crate::frame::{Compression, CompressionLevels};
use crate::message::{Capabilities, ChangeUser, Greeting, LoginHeader, LoginRequest};
use crate::proxy_header::ProxyHeader;
use crate::{Error, Result};

const UTF8MB4_GENERAL_CI: u8 = 45;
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
            collation: UTF8MB4_GENERAL_CI,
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
        session.identify(request.user, request.database, &request.attributes)?;
        session.collation = request.header.collation.into();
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
        self.session.identify(request.user, request.database, &request.attributes)?;
        if request.collation != 0 {
            self.session.collation = request.collation;
        }
        let opening = (request.auth_plugin, request.auth_response);
        self.phase = Phase::Authenticating(Authentication::new(opening, self.nonce, true));
        Ok(())
    }
}

impl Session {
    fn identify(&mut self, user: &[u8], database: &[u8], pairs: &[(&[u8], &[u8])]) -> Result<()> {
        let lossy = |bytes| String::from_utf8_lossy(bytes).into_owned();
        self.user = name(user, "user")?;
        self.database = Some(name(database, "database")?).filter(|name| !name.is_empty());
        self.attributes = pairs.iter().map(|(name, value)| (lossy(name), lossy(value))).collect();
        Ok(())
    }
}

/// Two names must never become one, as they would with replacement characters.
pub(super) fn name(bytes: &[u8], of: &str) -> Result<String> {
    String::from_utf8(bytes.into())
        .map_err(|_| Error::protocol(format!("the name of the {of} is not UTF-8")))
}

pub(super) fn needs_tls(who: &str) -> Error {
    Error::server(SECURE_TRANSPORT_REQUIRED, "HY000", format!("{who} requires TLS"))
}
