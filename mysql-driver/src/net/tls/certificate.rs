//! The fields of an X.509 certificate of any version.
//!
//! rustls reads only version 3, even to check a handshake's signature. Early MariaDB 11.4 makes
//! version 1 certificates, and so does `openssl x509 -req` before OpenSSL 3.2.

use std::time::Duration;

use der::asn1::{AnyRef, GeneralizedTime, UtcTime};
use der::{Decode, Reader, SliceReader};
use rustls::CertificateError;
use rustls::pki_types::{SignatureVerificationAlgorithm, UnixTime};

const VERSION_TAG: u8 = 0xA0;
const EXTENSIONS_TAG: u8 = 0xA3;

/// The object identifiers 2.5.4.3, 2.5.29.15, 2.5.29.17 and 2.5.29.19.
const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const KEY_USAGE: &[u8] = &[0x55, 29, 15];
const ALTERNATIVE_NAMES: &[u8] = &[0x55, 29, 17];
const BASIC_CONSTRAINTS: &[u8] = &[0x55, 29, 19];
const TRUE: &[u8] = &[1, 1, 0xFF];
/// The bit for `keyCertSign` in the first byte of a key usage.
const SIGNS_CERTIFICATES: u8 = 0x04;

type Result<T> = std::result::Result<T, CertificateError>;

pub(super) type Algorithms<'a> = &'a [&'a dyn SignatureVerificationAlgorithm];

pub(super) struct Certificate<'a> {
    pub(super) is_version_1: bool,
    pub(super) issuer: &'a [u8],
    pub(super) key: PublicKey<'a>,
    /// The key with its algorithm: a whole `SubjectPublicKeyInfo`.
    pub(super) key_info: &'a [u8],
    pub(super) subject: &'a [u8],
    /// The part that the signature covers.
    pub(super) signed: &'a [u8],
    whole: &'a [u8],
    validity: [Element<'a>; 2],
    extensions: Option<Element<'a>>,
    pub(super) signature_algorithm: &'a [u8],
    signature: &'a [u8],
}

impl<'a> Certificate<'a> {
    pub(super) fn parse(der: &'a [u8]) -> Result<Self> {
        let [certificate] = exactly(der)?;
        let [signed, signature_algorithm, signature] = exactly(certificate.content)?;
        let fields = elements(signed.content)?;
        let is_version_1 = !fields.first().is_some_and(|first| first.has_tag(VERSION_TAG));
        let [_serial, algorithm, issuer, validity, subject, key, optional @ ..] =
            &fields[usize::from(!is_version_1)..]
        else {
            return Err(CertificateError::BadEncoding);
        };
        if algorithm.whole != signature_algorithm.whole || is_version_1 && !optional.is_empty() {
            return Err(CertificateError::BadEncoding);
        }
        Ok(Self {
            is_version_1,
            issuer: issuer.content,
            key: PublicKey::parse(key.content)?,
            key_info: key.whole,
            subject: subject.content,
            validity: exactly(validity.content)?,
            extensions: optional.iter().copied().find(|field| field.has_tag(EXTENSIONS_TAG)),
            signed: signed.whole,
            whole: der,
            signature_algorithm: signature_algorithm.content,
            signature: signature.bits()?,
        })
    }

    pub(super) fn check_dates(&self, time: UnixTime) -> Result<()> {
        let (not_before, not_after) = (self.validity[0].time()?, self.validity[1].time()?);
        if time < not_before {
            return Err(CertificateError::NotValidYetContext { time, not_before });
        }
        if time > not_after {
            return Err(CertificateError::ExpiredContext { time, not_after });
        }
        Ok(())
    }

    pub(super) fn is_signed_by(&self, key: &PublicKey<'_>, algorithms: Algorithms<'_>) -> bool {
        algorithms
            .iter()
            .filter(|algorithm| *algorithm.signature_alg_id() == *self.signature_algorithm)
            .any(|&algorithm| key.has_signed(self.signed, self.signature, &[algorithm]))
    }

    /// Whether it may vouch for others. As in OpenSSL, one with no basic constraints must be a
    /// root, and either be of version 1 or have a key that is meant to sign certificates.
    pub(super) fn is_authority(&self, algorithms: Algorithms<'_>) -> Result<bool> {
        if self.extension(BASIC_CONSTRAINTS)?.is_some() {
            return Ok(self.ca_mark()?.is_some());
        }
        Ok((self.is_version_1 || self.signs_certificates()?) && self.is_root(algorithms))
    }

    /// A copy in which `CA:TRUE` reads `CA:FALSE`.
    pub(super) fn without_ca_mark(&self) -> Result<Vec<u8>> {
        let mut copy = self.whole.to_vec();
        if let Some(mark) = self.ca_mark()? {
            copy[std::ptr::from_ref(mark).addr() - self.whole.as_ptr().addr()] = 0;
        }
        Ok(copy)
    }

    /// The byte that says `CA:TRUE`.
    fn ca_mark(&self) -> Result<Option<&'a u8>> {
        let Some(constraints) = self.extension(BASIC_CONSTRAINTS)? else { return Ok(None) };
        let [fields] = exactly(constraints)?;
        Ok(fields.content.get(..TRUE.len()).filter(|&first| first == TRUE).and_then(<[u8]>::last))
    }

    fn signs_certificates(&self) -> Result<bool> {
        let Some(usage) = self.extension(KEY_USAGE)? else { return Ok(false) };
        let [bits] = exactly(usage)?;
        Ok(matches!(bits.content, [_unused, first, ..] if first & SIGNS_CERTIFICATES != 0))
    }

    /// Whether there are algorithms for the kind of its signature, and for the kind of `key`.
    pub(super) fn is_checkable(&self, key: &PublicKey<'_>, algorithms: Algorithms<'_>) -> bool {
        algorithms.iter().any(|one| *one.signature_alg_id() == *self.signature_algorithm)
            && algorithms.iter().any(|one| *one.public_key_alg_id() == *key.algorithm)
    }

    /// Old roots have signed themselves in ways that cannot be checked here, such as with SHA-1.
    pub(super) fn is_root(&self, algorithms: Algorithms<'_>) -> bool {
        let is_checkable = self.is_checkable(&self.key, algorithms);
        self.issuer == self.subject && (!is_checkable || self.is_signed_by(&self.key, algorithms))
    }

    fn extension(&self, id: &[u8]) -> Result<Option<&'a [u8]>> {
        let Some(extensions) = self.extensions else { return Ok(None) };
        let [list] = exactly(extensions.content)?;
        for extension in elements(list.content)? {
            if let [found, .., value] = elements(extension.content)?[..]
                && found.content == id
            {
                return Ok(Some(value.content));
            }
        }
        Ok(None)
    }

    /// The subject's common name, unless the certificate has alternative names to replace it.
    pub(super) fn sole_name(&self) -> Result<Option<&'a [u8]>> {
        if self.extension(ALTERNATIVE_NAMES)?.is_some() {
            return Ok(None);
        }
        for set in elements(self.subject)? {
            for attribute in elements(set.content)? {
                let [id, value] = exactly(attribute.content)?;
                if id.content == COMMON_NAME {
                    return Ok(Some(value.content));
                }
            }
        }
        Ok(None)
    }
}

pub(super) struct PublicKey<'a> {
    pub(super) algorithm: &'a [u8],
    bits: &'a [u8],
}

impl<'a> PublicKey<'a> {
    /// Reads the content of a `SubjectPublicKeyInfo`.
    pub(super) fn parse(content: &'a [u8]) -> Result<Self> {
        let [algorithm, key] = exactly(content)?;
        Ok(Self { algorithm: algorithm.content, bits: key.bits()? })
    }

    pub(super) fn has_signed(&self, message: &[u8], signature: &[u8], by: Algorithms<'_>) -> bool {
        by.iter()
            .filter(|algorithm| *algorithm.public_key_alg_id() == *self.algorithm)
            .any(|algorithm| algorithm.verify_signature(self.bits, message, signature).is_ok())
    }
}

/// One DER value, with and without its tag and length.
#[derive(Clone, Copy)]
struct Element<'a> {
    whole: &'a [u8],
    content: &'a [u8],
}

impl<'a> Element<'a> {
    fn has_tag(&self, tag: u8) -> bool {
        self.whole.first() == Some(&tag)
    }

    /// A bit string starts with its count of unused bits, which keys and signatures do not have.
    fn bits(&self) -> Result<&'a [u8]> {
        self.content.strip_prefix(&[0]).ok_or(CertificateError::BadEncoding)
    }

    fn time(&self) -> Result<UnixTime> {
        let since_epoch: der::Result<Duration> = UtcTime::from_der(self.whole)
            .map(|time| time.to_unix_duration())
            .or_else(|_| GeneralizedTime::from_der(self.whole).map(|time| time.to_unix_duration()));
        since_epoch.map(UnixTime::since_unix_epoch).map_err(malformed)
    }
}

fn elements(bytes: &[u8]) -> Result<Vec<Element<'_>>> {
    let mut reader = SliceReader::new(bytes).map_err(malformed)?;
    let mut elements = Vec::new();
    while !reader.is_finished() {
        let whole = reader.tlv_bytes().map_err(malformed)?;
        let content = AnyRef::from_der(whole).map_err(malformed)?.value();
        elements.push(Element { whole, content });
    }
    Ok(elements)
}

fn exactly<const N: usize>(bytes: &[u8]) -> Result<[Element<'_>; N]> {
    elements(bytes)?.try_into().map_err(malformed)
}

fn malformed<E>(_: E) -> CertificateError {
    CertificateError::BadEncoding
}
