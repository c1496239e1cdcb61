//! Other drivers spread over several flags, in any order, what `ssl-mode` says in one.

use mysql_proto::Result;

use super::Reading;
use crate::options::{Options, SslMode, config_error};

/// What one flag asks for.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::options) enum Wish {
    Nothing,
    NoTls,
    Encrypt,
    /// JDBC's `useSSL`, which MariaDB's driver takes as [`Self::CheckUnlessWaived`].
    UseSsl,
    CheckUnlessWaived,
    CheckCa,
    CheckName,
    WaiveCa,
    WaiveName,
}

#[derive(Default)]
pub(in crate::options) struct Wishes {
    all: Vec<Wish>,
    pub(in crate::options) use_ssl_verifies: bool,
    pub(in crate::options) ca_implies_name: bool,
}

impl Reading {
    pub(super) fn wish(mut self, wish: Wish) -> Self {
        self.tls.all.push(wish);
        self
    }
}

impl Wishes {
    /// Wishes make a mode stricter, and never weaken one that was set by name.
    pub(super) fn settle(&self, options: Options) -> Result<Options> {
        use SslMode::{Disabled, VerifyCa, VerifyIdentity};
        let wants_none = self.all.contains(&Wish::NoTls);
        let by_flag = (wants_none && options.tls.is_demanded).then_some(SslMode::Required);
        let mode = match (self.least_mode(&options).or(by_flag), options.tls.mode) {
            (None, None) if wants_none => Disabled,
            (None, _) => return Ok(options),
            (Some(_), set) if set.map_or(wants_none, |set| set == Disabled) => {
                let message =
                    "one option turns TLS off and another asks for it; keep only ssl-mode";
                return Err(config_error(message));
            }
            (Some(VerifyIdentity), _) | (_, Some(VerifyIdentity)) => VerifyIdentity,
            (_, Some(VerifyCa)) => VerifyCa,
            (Some(least), _) => least,
        };
        Ok(options.ssl_mode(mode))
    }

    fn least_mode(&self, options: &Options) -> Option<SslMode> {
        let has = |wish| self.all.contains(&wish);
        let checks_by_default = has(Wish::CheckUnlessWaived)
            || has(Wish::UseSsl) && self.use_ssl_verifies
            || options.tls.has_ca() && self.ca_implies_name;
        let checks = checks_by_default && !has(Wish::WaiveCa);
        if has(Wish::CheckName) || checks && !has(Wish::WaiveName) {
            Some(SslMode::VerifyIdentity)
        } else if has(Wish::CheckCa) || checks {
            Some(SslMode::VerifyCa)
        } else {
            let encrypts = checks_by_default || has(Wish::Encrypt) || has(Wish::UseSsl);
            encrypts.then_some(SslMode::Required)
        }
    }
}
