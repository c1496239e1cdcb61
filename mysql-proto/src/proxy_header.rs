//! The PROXY protocol's header, with which a relay tells a server whose connection it carries.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use bytes::BufMut;

use crate::wire::Reader;
use crate::{Error, Result};

const SIGNATURE: &[u8; 12] = b"\r\n\r\n\0\r\nQUIT\n";

const TEXT_SIGNATURE: &[u8] = b"PROXY ";
const MAX_TEXT_LEN: usize = 107;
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
    /// Whether these first four bytes of a stream start a header. No login starts so.
    pub fn is_start(bytes: &[u8; 4]) -> bool {
        SIGNATURE.starts_with(bytes) || TEXT_SIGNATURE.starts_with(bytes)
    }

    /// Decodes a header of version 1 or 2 from the start of `bytes`, and returns its length too.
    /// `None` means that more of it is needed. One for anything but TCP counts as `Local`.
    pub fn decode(bytes: &[u8]) -> Result<Option<(Self, usize)>> {
        let decoded = match bytes.first() {
            Some(b'P') => match bytes.iter().take(MAX_TEXT_LEN).position(|&byte| byte == b'\n') {
                Some(end) => Self::from_text(&bytes[..=end]).zip(Some(end + 1)),
                None if bytes.len() < MAX_TEXT_LEN => return Ok(None),
                None => None,
            },
            _ => {
                let Some((head, rest)) = bytes.split_first_chunk::<16>() else { return Ok(None) };
                let [signature @ .., command, family, high, low] = *head;
                let len = u16::from_be_bytes([high, low]).into();
                match rest.get(..len) {
                    _ if signature != *SIGNATURE => None,
                    Some(body) => Self::from_binary(command, family, body).zip(Some(16 + len)),
                    None => return Ok(None),
                }
            }
        };
        decoded.map(Some).ok_or_else(|| Error::protocol("the PROXY header is malformed"))
    }

    fn from_text(line: &[u8]) -> Option<Self> {
        let line = str::from_utf8(line.strip_prefix(TEXT_SIGNATURE)?).ok()?.strip_suffix("\r\n")?;
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["UNKNOWN", ..] => Some(Self::Local),
            [family @ ("TCP4" | "TCP6"), from, to, from_port, to_port] => {
                let address = |ip: &str, port: &str| {
                    let address = SocketAddr::new(ip.parse().ok()?, port.parse().ok()?);
                    (address.is_ipv4() == (family == "TCP4")).then_some(address)
                };
                let (source, destination) = (address(from, from_port)?, address(to, to_port)?);
                Some(Self::Tcp { source, destination })
            }
            _ => None,
        }
    }

    fn from_binary(command: u8, family: u8, body: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(body, "PROXY header");
        let mut ip = || match family {
            TCP_OVER_IPV4 => reader.array::<4>().ok().map(IpAddr::from),
            _ => reader.array::<16>().ok().map(IpAddr::from),
        };
        match (command, family) {
            (COMMAND_PROXY, TCP_OVER_IPV4 | TCP_OVER_IPV6) => {
                let (from, to) = (ip()?, ip()?);
                let mut with_port = |ip| Some((ip, reader.u16().ok()?.swap_bytes()).into());
                Some(Self::Tcp { source: with_port(from)?, destination: with_port(to)? })
            }
            (COMMAND_PROXY | COMMAND_LOCAL, _) => Some(Self::Local),
            _ => None,
        }
    }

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
    fn both_versions_decode_once_they_are_whole() {
        let mut cases = vec![
            (
                b"PROXY TCP4 10.0.0.1 10.0.0.2 258 3306\r\n".to_vec(),
                tcp("10.0.0.1:258", "10.0.0.2:3306"),
            ),
            (b"PROXY UNKNOWN\r\n".to_vec(), ProxyHeader::Local),
        ];
        for header in [ProxyHeader::Local, tcp("[::2]:258", "[::1]:3306")] {
            let mut bytes = Vec::new();
            header.encode(&mut bytes);
            cases.push((bytes, header));
        }
        for (bytes, header) in cases {
            assert!(
                (0..bytes.len()).all(|len| matches!(ProxyHeader::decode(&bytes[..len]), Ok(None)))
            );
            let followed = [&bytes[..], b"login"].concat();
            assert_eq!(ProxyHeader::decode(&followed).unwrap(), Some((header, bytes.len())));
        }
    }

    #[test]
    fn a_malformed_or_endless_line_is_refused() {
        for line in [&b"PROXY TCP4 ::1 ::1 1 2\r\n"[..], b"PROXY UNKNOWN\n", &[b'P'; 107]] {
            assert!(ProxyHeader::decode(line).is_err());
        }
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
