//! The request to run a prepared statement.

/// The execution of a prepared statement.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Execute<'a> {
    /// The id from [`PrepareOk`](super::PrepareOk).
    pub statement_id: u32,
    /// The kind of cursor wanted, as a bit set.
    pub flags: u8,
    /// The encoded parameters, which make sense only to one who knows their number.
    pub params: &'a [u8],
}

impl Execute<'_> {
    /// The flag that asks for a cursor.
    pub const CURSOR: u8 = 1;
    /// The flag that announces a count of values though the statement has no parameters.
    pub(crate) const HAS_COUNT: u8 = 8;
    /// The byte between the NULLs and the types.
    pub(crate) const TYPES_FOLLOW: u8 = 1;

    /// Whether the flags ask for a cursor.
    pub fn wants_cursor(&self) -> bool {
        self.flags & Self::CURSOR != 0
    }
}
