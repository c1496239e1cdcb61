use std::net::IpAddr;
use std::str::FromStr;

use mysql_proto::{Error, ErrorKind, Result};

/// A range of addresses, such as `10.0.0.0/8`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Network {
    bits: u128,
    mask: u128,
}

impl Network {
    pub(super) fn contains(self, address: IpAddr) -> bool {
        (bits(address) ^ self.bits) & self.mask == 0
    }
}

impl FromStr for Network {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (address, prefix) =
                text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
            let address: IpAddr = address.parse().ok()?;
            let width: u32 = if address.is_ipv4() { 32 } else { 128 };
            let free = width.checked_sub(prefix.map_or(Ok(width), str::parse).ok()?)?;
            Some(Self { bits: bits(address), mask: u128::MAX.checked_shl(free).unwrap_or(0) })
        };
        parse().ok_or_else(|| {
            let message =
                format!("the trusted proxy {text:?} is no address, nor a range such as 10.0.0.0/8");
            Error::new(ErrorKind::Config, message)
        })
    }
}

/// A socket for both versions shows IPv4 peers in this form too.
fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().into(),
        IpAddr::V6(address) => address.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_holds_its_own_addresses_only() {
        for (network, inside, outside) in [
            ("10.1.0.0/16", "::ffff:10.1.255.3", "10.2.0.0"),
            ("127.0.0.1", "127.0.0.1", "127.0.0.2"),
            ("0.0.0.0/0", "8.1.2.3", "::1"),
            ("fd00::/8", "fdff::1", "fe00::"),
        ] {
            let network: Network = network.parse().unwrap();
            assert!(network.contains(inside.parse().unwrap()), "{inside}");
            assert!(!network.contains(outside.parse().unwrap()), "{outside}");
        }
        for wrong in ["", "db", "10.0.0.0/33", "10.0.0.0/"] {
            assert!(wrong.parse::<Network>().is_err(), "{wrong}");
        }
    }
}
