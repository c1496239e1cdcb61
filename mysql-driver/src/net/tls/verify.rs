//! Judges a server's certificate: first who vouches for it, then whom it names.

use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime, alg_id};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, DigitallySignedStruct, Error, PeerMisbehaved, RootCertStore, SignatureScheme,
};
use sha2::{Digest, Sha256};

use super::certificate::{Algorithms, Certificate, PublicKey};
use super::chain;
use super::explain::Flaw;

/// Offered last even where they cannot be checked, or a server with such a key would hang up
/// without saying why. The last three are for RSA-PSS keys.
const RARE_SCHEMES: [SignatureScheme; 5] = [
    SignatureScheme::ECDSA_NISTP521_SHA512,
    SignatureScheme::ED448,
    SignatureScheme::Unknown(0x0809),
    SignatureScheme::Unknown(0x080A),
    SignatureScheme::Unknown(0x080B),
];

/// What a certificate must satisfy.
#[derive(Debug)]
pub(super) enum Policy {
    /// Nothing: encryption without identity.
    AnyCertificate,
    /// A public CA vouches for anyone who has a domain, so the name always counts.
    SystemRoots {
        roots: RootCertStore,
        /// Whether a certificate that they do not vouch for is left to the login to prove. A peer
        /// gets an answer to its nonce before it has proved anything, and could relay that.
        may_defer: bool,
    },
    OwnCa {
        ca: OwnCa,
        checks_name: bool,
    },
}

/// The certificates that the user trusts.
#[derive(Debug)]
pub(super) struct OwnCa {
    certificates: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
}

impl OwnCa {
    pub(super) fn new(
        certificates: Vec<CertificateDer<'static>>,
        algorithms: Algorithms<'_>,
    ) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        for certificate in &certificates {
            // A server's own certificate vouches for that server alone.
            if Certificate::parse(certificate)?.is_authority(algorithms)? {
                roots.add(certificate.clone())?;
            }
        }
        Ok(Self { certificates, roots })
    }

    /// Whether a root signed `certificate` itself, and may sign for any name.
    fn issued(&self, certificate: &Certificate<'_>, algorithms: Algorithms<'_>) -> bool {
        (self.roots.roots.iter())
            .filter(|root| *root.subject == *certificate.issuer && root.name_constraints.is_none())
            .filter_map(|root| PublicKey::parse(&root.subject_public_key_info).ok())
            .any(|key| certificate.is_signed_by(&key, algorithms))
    }

    /// Why no root was found for `offer`.
    fn flaw(&self, offer: &Offer<'_>, algorithms: Algorithms<'_>) -> Flaw {
        let leaf = &offer.fields;
        let issuer_among = |certificates| find_subject(certificates, leaf.issuer);
        match issuer_among(&self.certificates) {
            Some(issuer) if issuer.is_authority(algorithms) != Ok(true) => Flaw::IssuerIsNoCa,
            Some(issuer) if !leaf.is_checkable(&issuer.key, algorithms) => {
                Flaw::of_algorithm(leaf.signature_algorithm, issuer.key.algorithm)
            }
            Some(issuer) if leaf.is_version_1 && leaf.is_signed_by(&issuer.key, algorithms) => {
                Flaw::Version1
            }
            None if leaf.is_version_1
                && issuer_among(offer.intermediates).is_some_and(|ca| ca.issuer != ca.subject) =>
            {
                Flaw::Version1
            }
            _ => Flaw::OtherCa,
        }
    }
}

fn find_subject<'a>(among: &'a [CertificateDer<'a>], subject: &[u8]) -> Option<Certificate<'a>> {
    among.iter().flat_map(|der| Certificate::parse(der)).find(|found| found.subject == subject)
}

/// Applies a policy to one handshake.
#[derive(Debug)]
pub(super) struct Verifier {
    policy: Arc<Policy>,
    algorithms: WebPkiSupportedAlgorithms,
    deferred: OnceLock<Deferred>,
    flaw: OnceLock<Flaw>,
}

/// A certificate that the system's roots do not vouch for, let through for the login to prove.
#[derive(Debug)]
pub(super) struct Deferred {
    pub(super) sha256: [u8; 32],
    pub(super) fault: Error,
}

impl Verifier {
    pub(super) fn new(policy: Arc<Policy>, algorithms: WebPkiSupportedAlgorithms) -> Self {
        Self { policy, algorithms, deferred: OnceLock::new(), flaw: OnceLock::new() }
    }

    pub(super) fn deferred(&self) -> Option<&Deferred> {
        self.deferred.get()
    }

    /// What is known of a refusal beyond rustls's error.
    pub(super) fn flaw(&self) -> Option<Flaw> {
        self.flaw.get().copied()
    }

    fn check_chain(&self, offer: &Offer<'_>, roots: &RootCertStore) -> Result<(), Error> {
        chain::check(&offer.fields, offer.intermediates, roots, offer.now, self.algorithms.all)
    }

    fn check_own(&self, offer: &Offer<'_>, ca: &OwnCa, checks_name: bool) -> Result<(), Error> {
        let is_pinned = ca.certificates.iter().any(|trusted| trusted == offer.leaf);
        let is_direct = || is_pinned || ca.issued(&offer.fields, self.algorithms.all);
        if is_pinned || offer.fields.is_version_1 && is_direct() {
            offer.fields.check_dates(offer.now)?;
        } else {
            self.check_chain(offer, &ca.roots).inspect_err(|error| {
                if *error == CertificateError::UnknownIssuer.into() {
                    _ = self.flaw.set(ca.flaw(offer, self.algorithms.all));
                }
            })?;
        }
        if !checks_name {
            return Ok(());
        }
        // The official clients fall back on the common name. No constraint on names covers it,
        // so it counts only where no constraint can apply.
        match offer.fields.sole_name()? {
            Some(name) if is_direct() => offer.check_common_name(name),
            Some(_) => offer.check_alternative_names().inspect_err(|_| {
                _ = self.flaw.set(Flaw::CommonNameOnly);
            }),
            None => offer.check_alternative_names(),
        }
    }

    fn cannot_check(&self, scheme: SignatureScheme) -> bool {
        RARE_SCHEMES.contains(&scheme) && self.meanings(scheme).is_err()
    }

    /// Judges a handshake whose signature cannot be checked. Where any certificate will do, the
    /// signature proves nothing: an impostor would sign with a key of its own.
    fn unchecked(&self, scheme: SignatureScheme) -> Result<HandshakeSignatureValid, Error> {
        if matches!(*self.policy, Policy::AnyCertificate) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        let is_ecdsa = scheme == SignatureScheme::ECDSA_NISTP521_SHA512;
        let signature_algorithm_id = if is_ecdsa { alg_id::ECDSA_SHA512.to_vec() } else { vec![] };
        let supported_algorithms = Vec::new();
        Err(CertificateError::UnsupportedSignatureAlgorithmContext {
            signature_algorithm_id,
            supported_algorithms,
        }
        .into())
    }

    /// The signature algorithms that `scheme` can stand for.
    fn meanings(&self, scheme: SignatureScheme) -> Result<Algorithms<'static>, Error> {
        let found = self.algorithms.mapping.iter().find(|(known, _)| *known == scheme);
        Ok(found.ok_or(PeerMisbehaved::SignedHandshakeWithUnadvertisedSigScheme)?.1)
    }
}

/// What a server presented, and what for.
struct Offer<'a> {
    leaf: &'a CertificateDer<'a>,
    fields: Certificate<'a>,
    intermediates: &'a [CertificateDer<'a>],
    name: &'a ServerName<'a>,
    now: UnixTime,
}

impl Offer<'_> {
    fn check_alternative_names(&self) -> Result<(), Error> {
        if self.fields.is_version_1 {
            return Err(CertificateError::NotValidForName.into());
        }
        verify_server_name(&ParsedCertificate::try_from(self.leaf)?, self.name)
    }

    fn check_common_name(&self, presented: &[u8]) -> Result<(), Error> {
        if presented.eq_ignore_ascii_case(self.name.to_str().as_bytes()) {
            return Ok(());
        }
        let (expected, presented) = (self.name.to_owned(), presented.escape_ascii().to_string());
        Err(CertificateError::NotValidForNameContext { expected, presented: vec![presented] }
            .into())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let offer = Offer { leaf, fields: Certificate::parse(leaf)?, intermediates, name, now };
        match &*self.policy {
            Policy::AnyCertificate => {}
            Policy::OwnCa { ca, checks_name } => self.check_own(&offer, ca, *checks_name)?,
            Policy::SystemRoots { roots, may_defer } => match self.check_chain(&offer, roots) {
                Ok(()) => offer.check_alternative_names()?,
                Err(fault) if !may_defer => return Err(fault),
                Err(fault) => {
                    _ = self.deferred.set(Deferred { sha256: Sha256::digest(leaf).into(), fault })
                }
            },
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if self.cannot_check(signed.scheme) {
            return self.unchecked(signed.scheme);
        }
        let key = Certificate::parse(leaf)?.key;
        match key.has_signed(message, signed.signature(), self.meanings(signed.scheme)?) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if self.cannot_check(signed.scheme) {
            return self.unchecked(signed.scheme);
        }
        let key = Certificate::parse(leaf)?.key_info.into();
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let unchecked = RARE_SCHEMES.into_iter().filter(|&scheme| self.cannot_check(scheme));
        self.algorithms.supported_schemes().into_iter().chain(unchecked).collect()
    }
}
