//! What each protocol can do. Code that differs between them asks here, not which one it runs.

/// The protocol that a session speaks.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum Dialect {
    #[default]
    Classic,
    X,
}

/// What a protocol can do, whichever server speaks it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Abilities {
    /// Where servers listen for it.
    pub default_port: u16,
    /// Whether replies carry the session's status. If not, the client asks when it may have changed.
    pub reports_status: bool,
    /// Whether warnings come with a reply, unasked.
    pub sends_warnings: bool,
    /// Whether the client may choose the character set and the collation.
    pub can_set_character_set: bool,
    /// Whether a proxy can pass its messages on.
    pub can_be_relayed: bool,
    pub(crate) can_change_user: bool,
    #[cfg(feature = "binlog")]
    pub(crate) can_stream_binlog: bool,
    /// Whether the server can be made to report changes to the session.
    pub(crate) can_track_session: bool,
    /// Whether every value has a type that it can be sent in as a parameter.
    pub(crate) has_all_param_types: bool,
    /// Whether the server gives statements their ids, and not the client.
    pub(crate) numbers_statements: bool,
    /// Whether the closing of a statement gets a reply.
    pub(crate) answers_close: bool,
    /// Whether a reset may break a prepared XA transaction.
    pub(crate) reset_may_break_xa: bool,
}

impl Dialect {
    pub(crate) fn abilities(self) -> &'static Abilities {
        match self {
            Self::Classic => &Abilities {
                default_port: 3306,
                reports_status: true,
                sends_warnings: false,
                can_set_character_set: true,
                can_be_relayed: true,
                can_change_user: true,
                #[cfg(feature = "binlog")]
                can_stream_binlog: true,
                can_track_session: true,
                has_all_param_types: true,
                numbers_statements: true,
                answers_close: false,
                reset_may_break_xa: true,
            },
            Self::X => &Abilities {
                default_port: 33060,
                reports_status: false,
                sends_warnings: true,
                can_set_character_set: false,
                can_be_relayed: false,
                can_change_user: false,
                #[cfg(feature = "binlog")]
                can_stream_binlog: false,
                can_track_session: false,
                has_all_param_types: false,
                numbers_statements: false,
                answers_close: true,
                reset_may_break_xa: false,
            },
        }
    }
}
