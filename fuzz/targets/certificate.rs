//! X.509 certificates, of which the driver reads a few fields itself.
#![no_main]

#[expect(dead_code, reason = "signatures are rustls's to check")]
#[path = "../../mysql-driver/src/net/tls/certificate.rs"]
mod certificate;

use rustls::pki_types::UnixTime;

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    if let Ok(fields) = certificate::Certificate::parse(data) {
        let epoch = UnixTime::since_unix_epoch(Default::default());
        _ = (fields.check_dates(epoch), fields.is_authority(&[]), fields.sole_name());
        if let Ok(copy) = fields.without_ca_mark() {
            let changed = copy.iter().zip(data).filter(|(new, old)| new != old).count();
            assert!(copy.len() == data.len() && changed <= 1);
        }
    }
}
