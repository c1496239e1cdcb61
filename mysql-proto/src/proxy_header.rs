//! The PROXY protocol's header, with which a relay tells a server whose connection it carries.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bytes::BufMut;

const SIGNATURE: &[u8; 12] = b"\r\n\r\n\0\r\nQUIT\n";

// The high half is the version.
const COMMAND_LOCAL: u8 = 0x20;
const COMMAND_PROXY: u8 = 0x21;

const UNSPECIFIED: u8 = 0x00;
const TCP_OVER_IPV4: u8 = 0x11;
const TCP_OVER_IPV6: u8 = 0x21;

/// What precedes all other bytes on a connection that uses the PROXY protocol.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum ProxyHeader {
    /// The connection is the sender's own, so the socket's addresses hold.
    Local,
    /// The connection is made for another.
    Tcp {
        /// The original client.
        source: SocketAddr,
        /// The address that it connected to.
        destination: SocketAddr,
    },
}

impl ProxyHeader {
    /// Appends the header in version 2. Beside an IPv6 address, an IPv4 one is mapped to IPv6.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.put_slice(SIGNATURE);
        let Self::Tcp { source, destination } = self else {
            return out.put_slice(&[COMMAND_LOCAL, UNSPECIFIED, 0, 0]);
        };
        let (family, addresses) = match (source.ip(), destination.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                (TCP_OVER_IPV4, [from.octets(), to.octets()].concat())
            }
            (from, to) => (TCP_OVER_IPV6, [widen(from).octets(), widen(to).octets()].concat()),
        };
        out.put_slice(&[COMMAND_PROXY, family]);
        out.put_u16((addresses.len() + 2 * size_of::<u16>()) as u16);
        out.put_slice(&addresses);
        out.put_u16(source.port());
        out.put_u16(destination.port());
    }
}

fn widen(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_signature(header: ProxyHeader) -> Vec<u8> {
        let mut out = Vec::new();
        header.encode(&mut out);
        assert_eq!(out[..12], [13, 10, 13, 10, 0, 13, 10, 0x51, 0x55, 0x49, 0x54, 10]);
        out.split_off(12)
    }

    fn tcp(source: &str, destination: &str) -> ProxyHeader {
        let (source, destination) = (source.parse().unwrap(), destination.parse().unwrap());
        ProxyHeader::Tcp { source, destination }
    }

    #[test]
    fn a_local_header_has_no_addresses() {
        assert_eq!(after_signature(ProxyHeader::Local), [0x20, 0, 0, 0]);
    }

    #[test]
    fn addresses_precede_ports_in_network_order() {
        let expected = [0x21, 0x11, 0, 12, 127, 0, 0, 9, 127, 0, 0, 1, 1, 2, 0x0C, 0xEA];
        assert_eq!(after_signature(tcp("127.0.0.9:258", "127.0.0.1:3306")), expected);
    }

    #[test]
    fn mixed_families_are_sent_as_ipv6() {
        let bytes = after_signature(tcp("127.0.0.9:1", "[::1]:2"));
        assert_eq!(bytes[..4], [0x21, 0x21, 0, 36]);
        assert_eq!(bytes[14..20], [0xFF, 0xFF, 127, 0, 0, 9]);
        assert_eq!(bytes[35..], [1, 0, 1, 0, 2]);
    }
}
