//! Encryption, and proof of who is at either end.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use mysql_proto::Result;
use zeroize::Zeroizing;

use super::ciphers::Ciphers;
use super::named::{Expected, Setting, flag};
use super::{Options, config_error};

/// Whether a connection is encrypted, and how the server must prove who it is.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum SslMode {
    /// Never encrypted.
    Disabled,
    /// Encrypted if the server offers it, except on a Unix socket. The certificate is not checked.
    #[default]
    Preferred,
    /// Always encrypted. The certificate is not checked, unless a CA is given.
    Required,
    /// The certificate must come from the [CA](Options::ssl_ca). With no CA given this is
    /// [`VerifyIdentity`](Self::VerifyIdentity), since anyone can get one from a public CA.
    VerifyCa,
    /// The certificate must come from the CA, or else the system's roots, and name the host.
    VerifyIdentity,
}

impl SslMode {
    pub(crate) fn verifies(self) -> bool {
        matches!(self, Self::VerifyCa | Self::VerifyIdentity)
    }
}

/// A version of TLS.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum TlsVersion {
    /// TLS 1.2.
    V1_2,
    /// TLS 1.3.
    V1_3,
}

const ALL_VERSIONS: [TlsVersion; 2] = [TlsVersion::V1_3, TlsVersion::V1_2];

/// Certificates or a key in PEM form.
#[derive(Clone)]
#[cfg_attr(not(feature = "tls"), expect(dead_code))]
pub(crate) enum Pem {
    File(PathBuf),
    Text(Arc<Zeroizing<Vec<u8>>>),
}

impl Pem {
    fn file(path: impl Into<PathBuf>) -> Option<Self> {
        non_empty(path).map(Self::File)
    }

    pub(crate) fn text(text: impl Into<Vec<u8>>) -> Option<Self> {
        Some(Self::Text(Arc::new(text.into().into())))
    }
}

impl fmt::Debug for Pem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) if !path.to_string_lossy().contains("-----BEGIN") => path.fmt(f),
            _ => f.write_str("<PEM text>"),
        }
    }
}

#[cfg(feature = "tls")]
#[derive(Clone)]
pub(crate) struct UserConfig(pub(crate) Arc<rustls::ClientConfig>);

#[cfg(feature = "tls")]
impl fmt::Debug for UserConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientConfig").finish_non_exhaustive()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TlsOptions {
    pub(super) mode: Option<SslMode>,
    /// MariaDB's `ssl`, which asks for TLS and leaves the checks to other options.
    pub(super) is_demanded: bool,
    /// MariaDB's `ssl-verify-server-cert`, under which a server may vouch for its own certificate.
    pub(crate) allows_self_vouching: bool,
    pub(crate) ca: Option<Pem>,
    pub(crate) ca_directory: Option<PathBuf>,
    /// An option file serves many programs, so its CA does not contradict a wish for no TLS.
    pub(super) ca_is_from_file: bool,
    pub(crate) cert: Option<Pem>,
    /// It was given as `sslcert`, which in Prisma is a CA.
    pub(crate) cert_may_be_ca: bool,
    pub(crate) key: Option<Pem>,
    pub(crate) server_name: Option<String>,
    pub(crate) versions: Vec<TlsVersion>,
    pub(crate) ciphers: Ciphers,
    #[cfg(feature = "tls")]
    pub(crate) rustls: Option<UserConfig>,
    #[cfg(feature = "tls")]
    pub(crate) cache: super::memo::Memo,
}

impl Default for TlsOptions {
    fn default() -> Self {
        Self {
            mode: None,
            is_demanded: false,
            allows_self_vouching: false,
            ca: None,
            ca_directory: None,
            ca_is_from_file: false,
            cert: None,
            cert_may_be_ca: false,
            key: None,
            server_name: None,
            versions: ALL_VERSIONS.into(),
            ciphers: Ciphers::default(),
            #[cfg(feature = "tls")]
            rustls: None,
            #[cfg(feature = "tls")]
            cache: Default::default(),
        }
    }
}

impl TlsOptions {
    /// The mode that was set or that the other options imply, unless they contradict each other.
    pub(crate) fn mode(&self) -> Result<SslMode> {
        #[cfg(feature = "tls")]
        if self.rustls.is_some() {
            let has_identity = self.cert.is_some() || self.key.is_some();
            let has_limits = self.versions != ALL_VERSIONS || self.ciphers != Ciphers::default();
            if self.has_ca() || has_identity || has_limits {
                return Err(config_error(
                    "a rustls configuration replaces ssl-ca, ssl-capath, ssl-cert, ssl-key, \
                     tls-version and lists of ciphers; give one or the other",
                ));
            }
            return Ok(self.mode.unwrap_or(SslMode::VerifyIdentity));
        }
        if self.key.is_some() && self.cert.is_none() {
            return Err(config_error("option `ssl-key` needs `ssl-cert`"));
        }
        match self.mode {
            Some(SslMode::Disabled) if self.has_ca() && !self.ca_is_from_file => Err(config_error(
                "a CA is given, but ssl-mode=disabled would not check it; use verify-ca or \
                 verify-identity, or set ssl-ca and ssl-capath to nothing",
            )),
            // MySQL's client warns and leaves the CA unused. A library has nowhere to warn.
            Some(SslMode::Preferred | SslMode::Required) if self.has_ca() => Ok(SslMode::VerifyCa),
            Some(mode) => Ok(mode),
            None if self.has_ca() => Ok(SslMode::VerifyCa),
            None if self.is_demanded || self.cert.is_some() => Ok(SslMode::Required),
            None if self.ciphers != Ciphers::default() => Ok(SslMode::Required),
            None => Ok(SslMode::Preferred),
        }
    }

    pub(crate) fn has_ca(&self) -> bool {
        self.ca.is_some() || self.ca_directory.is_some()
    }

    #[cfg(feature = "tls")]
    pub(crate) fn paths(&self) -> impl Iterator<Item = &std::path::Path> {
        let files = [&self.ca, &self.cert, &self.key].into_iter().filter_map(|pem| match pem {
            Some(Pem::File(path)) => Some(&**path),
            _ => None,
        });
        files.chain(self.ca_directory.as_deref())
    }
}

impl Options {
    /// Whether to encrypt, and what to check. Default: [`VerifyCa`](SslMode::VerifyCa) given a CA,
    /// [`Required`](SslMode::Required) given a client certificate, and otherwise
    /// [`Preferred`](SslMode::Preferred). A CA is checked in every mode that encrypts.
    pub fn ssl_mode(self, mode: SslMode) -> Self {
        self.with_tls(|tls| tls.mode = Some(mode))
    }

    /// A PEM file of the certificates to trust, in place of the system's roots. Like every TLS
    /// file, it is read again once it has changed, and an empty path means none.
    pub fn ssl_ca(self, path: impl Into<PathBuf>) -> Self {
        self.with_tls(|tls| (tls.ca, tls.ca_is_from_file) = (Pem::file(path), false))
    }

    /// [`ssl_ca`](Self::ssl_ca), given as text.
    pub fn ssl_ca_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.with_tls(|tls| (tls.ca, tls.ca_is_from_file) = (Pem::text(pem), false))
    }

    /// A directory of PEM files to trust, beside [`ssl_ca`](Self::ssl_ca).
    pub fn ssl_capath(self, path: impl Into<PathBuf>) -> Self {
        self.with_tls(|tls| (tls.ca_directory, tls.ca_is_from_file) = (non_empty(path), false))
    }

    /// A PEM file with the client's certificate, then any intermediates.
    pub fn ssl_cert(self, path: impl Into<PathBuf>) -> Self {
        self.with_tls(|tls| (tls.cert, tls.cert_may_be_ca) = (Pem::file(path), false))
    }

    /// [`ssl_cert`](Self::ssl_cert), given as text.
    pub fn ssl_cert_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.with_tls(|tls| (tls.cert, tls.cert_may_be_ca) = (Pem::text(pem), false))
    }

    /// A PEM file with the client's private key. Default: the certificate's file.
    pub fn ssl_key(self, path: impl Into<PathBuf>) -> Self {
        self.with_tls(|tls| tls.key = Pem::file(path))
    }

    /// [`ssl_key`](Self::ssl_key), given as text.
    pub fn ssl_key_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.with_tls(|tls| tls.key = Pem::text(pem))
    }

    /// The name to ask the server for and to find in its certificate. Default: the host.
    pub fn tls_server_name(self, name: impl Into<String>) -> Self {
        self.with_tls(|tls| tls.server_name = Some(name.into()).filter(|name| !name.is_empty()))
    }

    /// The versions of TLS to allow. Default: 1.2 and 1.3.
    pub fn tls_versions(self, versions: impl IntoIterator<Item = TlsVersion>) -> Self {
        self.with_tls(|tls| tls.versions = versions.into_iter().collect())
    }

    /// Your own configuration, for another crypto provider, revocation lists or your own verifier.
    ///
    /// Its verifier alone judges the certificate, and a server that passes counts as verified. If
    /// it checks nothing, say so with [`SslMode::Required`].
    #[cfg(feature = "tls")]
    pub fn rustls_config(self, config: impl Into<Arc<rustls::ClientConfig>>) -> Self {
        self.with_tls(|tls| tls.rustls = Some(UserConfig(config.into())))
    }

    pub(super) fn with_ciphers(
        self,
        change: impl FnOnce(&mut Ciphers) -> Result<(), Expected>,
    ) -> Result<Self, Expected> {
        let mut ciphers = self.tls.ciphers.clone();
        change(&mut ciphers)?;
        Ok(self.with_tls(|tls| tls.ciphers = ciphers))
    }

    pub(super) fn with_tls(mut self, change: impl FnOnce(&mut TlsOptions)) -> Self {
        change(&mut self.tls);
        #[cfg(feature = "tls")]
        std::mem::take(&mut self.tls.cache);
        self
    }
}

fn non_empty(path: impl Into<PathBuf>) -> Option<PathBuf> {
    Some(path.into()).filter(|path| !path.as_os_str().is_empty())
}

fn ssl_mode(value: &str) -> Result<SslMode, Expected> {
    match &*value.to_ascii_lowercase().replace('_', "-") {
        "disabled" | "disable" => Ok(SslMode::Disabled),
        "preferred" | "prefer" => Ok(SslMode::Preferred),
        "required" | "require" | "trust" => Ok(SslMode::Required),
        "verify-ca" => Ok(SslMode::VerifyCa),
        "verify-identity" | "verify-full" => Ok(SslMode::VerifyIdentity),
        _ => Err("disabled, preferred, required, verify-ca or verify-identity"),
    }
}

/// The values of go-sql-driver's `tls`.
fn go_mode(value: &str) -> Result<SslMode, Expected> {
    match (&*value.to_ascii_lowercase(), flag(value)) {
        ("skip-verify", _) => Ok(SslMode::Required),
        ("preferred", _) => Ok(SslMode::Preferred),
        (_, Ok(true)) => Ok(SslMode::VerifyIdentity),
        (_, Ok(false)) => Ok(SslMode::Disabled),
        _ => Err(
            "true, false, skip-verify or preferred; for a name from a Go program, give true and its CA as ssl-ca",
        ),
    }
}

/// MariaDB's `ssl`, which never weakens a check that another option asked for.
fn ssl(options: Options, value: &str) -> Result<Options, Expected> {
    if !flag(value)? {
        return Ok(options.ssl_mode(SslMode::Disabled));
    }
    Ok(options.with_tls(|tls| {
        tls.is_demanded = true;
        tls.mode.take_if(|mode| matches!(mode, SslMode::Disabled | SslMode::Preferred));
    }))
}

fn verify_server_cert(options: Options, value: &str) -> Result<Options, Expected> {
    let verifies = flag(value)?;
    let options = options.with_tls(|tls| tls.allows_self_vouching = verifies);
    if verifies {
        return Ok(options.ssl_mode(SslMode::VerifyIdentity));
    }
    Ok(options
        .with_tls(|tls| tls.is_demanded |= tls.mode.take_if(|mode| mode.verifies()).is_some()))
}

fn versions(value: &str) -> Result<Vec<TlsVersion>, Expected> {
    const EXPECTED: Expected = "a list with TLSv1.2 or TLSv1.3";
    let mut versions = Vec::new();
    for name in value.to_ascii_lowercase().split(',') {
        match name.trim() {
            "tlsv1.2" => versions.push(TlsVersion::V1_2),
            "tlsv1.3" => versions.push(TlsVersion::V1_3),
            // Old option files allow these beside the newer ones.
            "tlsv1" | "tlsv1.0" | "tlsv1.1" => {}
            _ => return Err(EXPECTED),
        }
    }
    if versions.is_empty() { Err(EXPECTED) } else { Ok(versions) }
}

/// A check that is not built in. Passing over it in an option file would trust too much.
fn unsupported_check(options: Options, value: &str) -> Result<Options, Expected> {
    match value {
        "" => Ok(options),
        _ => Err("no value: this check needs a rustls configuration of your own"),
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("ssl", ssl).or(&["ssl-enforce"]),
    Setting::new("ssl-ca", |options, value| Ok(options.ssl_ca(value))).text(),
    Setting::new("ssl-capath", |options, value| Ok(options.ssl_capath(value))).text(),
    Setting::new("ssl-cert", |options, value| Ok(options.ssl_cert(value))).text(),
    Setting::new("ssl-cipher", |options, list| options.with_ciphers(|all| all.limit_tls_1_2(list)))
        .text(),
    Setting::new("ssl-crl", unsupported_check).or(&["ssl-crlpath"]),
    Setting::new("ssl-fips-mode", |options, value| match flag(value) {
        Ok(false) => Ok(options),
        _ => Err("only off: FIPS needs a rustls configuration of your own"),
    }),
    Setting::new("ssl-fp", unsupported_check).or(&["ssl-fplist"]),
    Setting::new("ssl-key", |options, value| Ok(options.ssl_key(value))).text(),
    Setting::new("ssl-mode", |options, value| Ok(options.ssl_mode(ssl_mode(value)?))),
    Setting::new("ssl-verify-server-cert", verify_server_cert),
    Setting::new("tls", |options, value| Ok(options.ssl_mode(go_mode(value)?))),
    Setting::new("tls-ciphersuites", |options, list| {
        options.with_ciphers(|all| all.limit_tls_1_3(list))
    })
    .text(),
    Setting::new("tls-server-name", |options, value| Ok(options.tls_server_name(value)))
        .or(&["tls-sni-servername"])
        .text(),
    Setting::new("tls-version", |options, value| Ok(options.tls_versions(versions(value)?))),
];

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(query: &str) -> Result<SslMode> {
        format!("mysql://localhost?{query}").parse::<Options>()?.tls.mode()
    }

    #[test]
    fn every_clients_spelling_gives_the_mode_that_it_means() {
        for (query, expected) in [
            ("", SslMode::Preferred),
            ("ssl-mode=VERIFY_IDENTITY", SslMode::VerifyIdentity),
            ("ssl-ca=ca.pem", SslMode::VerifyCa),
            ("ssl-capath=certs", SslMode::VerifyCa),
            ("ssl-ca=ca.pem&ssl-ca=&ssl-mode=disabled", SslMode::Disabled),
            ("ssl-cert=client.pem", SslMode::Required),
            ("ssl-ca=ca.pem&ssl-mode=required", SslMode::VerifyCa),
            ("ssl-mode=preferred&ssl-capath=certs", SslMode::VerifyCa),
            ("ssl-cipher=HIGH", SslMode::Required),
            ("ssl=1", SslMode::Required),
            ("ssl=0", SslMode::Disabled),
            ("ssl-ca=ca.pem&ssl=1", SslMode::VerifyCa),
            ("ssl-verify-server-cert=1&ssl=1", SslMode::VerifyIdentity),
            ("ssl-verify-server-cert=1&ssl-verify-server-cert=0", SslMode::Required),
            ("tls=true", SslMode::VerifyIdentity),
            ("tls=skip-verify", SslMode::Required),
        ] {
            assert_eq!(mode(query).unwrap(), expected, "{query}");
        }
    }

    #[test]
    fn a_check_that_would_not_happen_is_an_error() {
        for (query, option) in [
            ("ssl-fips-mode=strict", "ssl-fips-mode"),
            ("ssl-ca=ca.pem&ssl=0", "ssl-mode"),
            ("ssl-key=client.key", "ssl-cert"),
            ("ssl-crl=revoked.pem", "ssl-crl"),
            ("ssl-fp=00", "ssl-fp"),
            ("tls-version=TLSv1.1", "tls-version"),
        ] {
            let error = mode(query).unwrap_err();
            assert!(error.message().contains(option), "{query}: {error}");
        }
    }

    #[test]
    fn debug_output_shows_no_key() {
        let key = "-----BEGIN PRIVATE KEY-----\nhush";
        for options in [Options::new().ssl_key_pem(key), Options::new().ssl_key(key)] {
            assert!(format!("{options:?}").contains("key: Some(<PEM text>)"));
        }
    }
}
