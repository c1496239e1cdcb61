//! Lists of cipher suites, in OpenSSL's notation or by their standard names.

use super::named::Expected;

/// A suite's number in IANA's registry.
type Id = u16;

/// The suites of TLS 1.2 that rustls has: OpenSSL's name, the standard one, and OpenSSL's words for
/// groups that hold it.
const TLS_1_2: &[(Id, &str)] = &[
    (
        0xC02C,
        "ECDHE-ECDSA-AES256-GCM-SHA384 TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 \
         aECDSA ECDSA AES AES256 AESGCM FIPS",
    ),
    (
        0xC02B,
        "ECDHE-ECDSA-AES128-GCM-SHA256 TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256 \
         aECDSA ECDSA AES AES128 AESGCM FIPS",
    ),
    (
        0xCCA9,
        "ECDHE-ECDSA-CHACHA20-POLY1305 TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256 \
         aECDSA ECDSA CHACHA20",
    ),
    (
        0xC030,
        "ECDHE-RSA-AES256-GCM-SHA384 TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384 \
         aRSA AES AES256 AESGCM FIPS",
    ),
    (
        0xC02F,
        "ECDHE-RSA-AES128-GCM-SHA256 TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256 \
         aRSA AES AES128 AESGCM FIPS",
    ),
    (
        0xCCA8,
        "ECDHE-RSA-CHACHA20-POLY1305 TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256 aRSA CHACHA20",
    ),
];
const ALL_OF_TLS_1_2: &str = "ALL DEFAULT HIGH TLSv1.2 ECDH ECDHE EECDH kECDHE kEECDH";

const TLS_1_3: &[(Id, &str)] = &[
    (0x1302, "TLS_AES_256_GCM_SHA384"),
    (0x1301, "TLS_AES_128_GCM_SHA256"),
    (0x1303, "TLS_CHACHA20_POLY1305_SHA256"),
];

/// The suites allowed for each version, best first. `None` allows all.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Ciphers {
    pub(crate) tls_1_2: Option<Vec<Id>>,
    pub(crate) tls_1_3: Option<Vec<Id>>,
}

impl Ciphers {
    /// `ssl-cipher`, which limits TLS 1.3 only if it names suites of that, as MariaDB's may.
    pub(super) fn limit_tls_1_2(&mut self, list: &str) -> Result<(), Expected> {
        let (old, new) = select(list)?;
        self.tls_1_2 = (!list.is_empty()).then_some(old);
        self.tls_1_3 = Some(new).filter(|new| !new.is_empty()).or(self.tls_1_3.take());
        Ok(())
    }

    /// `tls-ciphersuites`, which limits TLS 1.2 only if it names suites of that, as Python's may.
    pub(super) fn limit_tls_1_3(&mut self, list: &str) -> Result<(), Expected> {
        let (old, new) = select(list)?;
        self.tls_1_3 = Some(new);
        self.tls_1_2 = Some(old).filter(|old| !old.is_empty()).or(self.tls_1_2.take());
        Ok(())
    }
}

/// The suites of TLS 1.2 and of TLS 1.3 that `list` selects. As in OpenSSL, an unknown word selects
/// none.
fn select(list: &str) -> Result<(Vec<Id>, Vec<Id>), Expected> {
    let (mut chosen, mut banned) = (Vec::new(), Vec::new());
    for item in list.split([':', ',', ';', ' ']) {
        if item.starts_with("SUITEB")
            || item.split_once("@SECLEVEL=").is_some_and(|(_, level)| level > "2")
        {
            return Err("no Suite B, and no security level above 2: keys are not held to those");
        }
        let item = item.split_once('@').map_or(item, |(item, _)| item);
        let words = item.trim_start_matches(['!', '-', '+']);
        let mut named = suites_with(words);
        match item.chars().next() {
            Some('!') => banned.append(&mut named),
            Some('-') => chosen.retain(|id| !named.contains(id)),
            Some('+') => chosen.sort_by_key(|id| named.contains(id)),
            _ => {
                named.retain(|id| !chosen.contains(id));
                chosen.append(&mut named);
            }
        }
    }
    chosen.retain(|id| !banned.contains(id));
    Ok(chosen.into_iter().partition(|id| TLS_1_2.iter().any(|suite| suite.0 == *id)))
}

/// The suites that each of `WORD+WORD` stands for.
fn suites_with(words: &str) -> Vec<Id> {
    let has = |list: &str, word| list.split(' ').any(|known| known.eq_ignore_ascii_case(word));
    let old = TLS_1_2.iter().filter(|(_, names)| {
        words.split('+').all(|word| has(names, word) || has(ALL_OF_TLS_1_2, word))
    });
    let new = TLS_1_3.iter().filter(|(_, name)| has(name, words));
    old.chain(new).map(|suite| suite.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected suites are those of ours that `openssl ciphers -V` lists.
    #[test]
    fn a_list_selects_what_it_does_in_openssl() {
        for (list, expected) in [
            ("ECDHE-RSA-AES128-GCM-SHA256:ECDHE-RSA-AES256-GCM-SHA384", &[0xC02F, 0xC030][..]),
            ("DHE-RSA-AES256-SHA:AES128-SHA", &[]),
            ("HIGH:!aNULL:!MD5:!AES:!RSA:!SHA256", &[0xCCA9, 0xCCA8]),
            ("!ECDSA:EECDH+AES256", &[0xC030]),
            ("aRSA+AESGCM:-AES256:aRSA+AES256", &[0xC02F, 0xC030]),
            ("CHACHA20:+ECDSA:@SECLEVEL=1", &[0xCCA8, 0xCCA9]),
        ] {
            assert_eq!(select(list), Ok((expected.into(), vec![])), "{list}");
        }
        assert!(select("DEFAULT@SECLEVEL=3").is_err());
    }
}
