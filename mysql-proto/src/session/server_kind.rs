//! What sort of server has greeted, and so what may be sent to it unasked.

use crate::message::Capabilities;

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum ServerKind {
    /// MySQL or MariaDB itself, or a relay that gives each client a session of its own there.
    Stock,
    /// It passes SQL on to them, but shares their sessions out, as ProxySQL does. A variable that
    /// it does not know pins the client to one of them.
    Multiplexer,
    /// Its reset keeps variables, as that of Vitess does.
    Sticky,
    /// This library's mock, whose clocks are in UTC.
    Mock,
    /// Anything else that speaks the protocol. It may know no SQL but the application's.
    #[default]
    Other,
}

/// MySQL 5.7 and MariaDB 10.2 offer all of these. ProxySQL offers only the first.
const STOCK: Capabilities = Capabilities::SESSION_TRACK
    .union(Capabilities::CONNECT_ATTRS)
    .union(Capabilities::PLUGIN_AUTH_LENENC_DATA);

/// What ProxySQL announces unless it is told otherwise.
const PROXYSQL_VERSIONS: [&str; 2] = ["5.5.30", "8.0.11"];

impl ServerKind {
    pub(crate) const MOCK_VERSION: &str = "8.4.0-mysql-proto-mock";

    pub(crate) fn of(version: &str, offered: Capabilities) -> Self {
        if version == Self::MOCK_VERSION {
            Self::Mock
        } else if ["Vitess", "PlanetScale"].iter().any(|name| version.contains(name)) {
            Self::Sticky
        } else if offered.contains(STOCK) && !PROXYSQL_VERSIONS.contains(&version) {
            Self::Stock
        } else if offered.contains(Capabilities::SESSION_TRACK) {
            Self::Multiplexer
        } else if offered.contains(Capabilities::PS_MULTI_RESULTS) {
            Self::Other
        } else {
            // Vitess under another name. Every server that can reset has this older capability.
            Self::Sticky
        }
    }

    /// Whether MySQL or MariaDB is what reads the SQL in the end.
    pub(crate) fn has_stock_sql(self) -> bool {
        matches!(self, Self::Stock | Self::Multiplexer)
    }
}
