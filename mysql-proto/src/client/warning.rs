//! A warning that a statement has raised.

/// One entry of `SHOW WARNINGS`.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// `Note`, `Warning` or `Error`.
    pub level: String,
    /// The server's error number.
    pub code: u16,
    /// Its text.
    pub message: String,
}

impl Warning {
    /// Creates one from its parts.
    pub fn new(level: impl Into<String>, code: u16, message: impl Into<String>) -> Self {
        Self { level: level.into(), code, message: message.into() }
    }
}
