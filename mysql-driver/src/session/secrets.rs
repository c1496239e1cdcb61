//! Keeps the values in set-up SQL out of errors.

use mysql_proto::Error;
use mysql_proto::message::ErrPacket;

pub(super) const WITHHELD: &str = "the server's message is withheld, since it may quote a secret";

/// Keeps of the server's answer to `SET` what cannot quote a variable's value.
pub(super) fn without_values(error: Error) -> Error {
    /// A character set, collation, time zone or variable is unknown or unsuitable; a variable is
    /// global, read-only, of another type or needs a privilege; the password has expired;
    /// `init_connect` has failed.
    const QUOTE_ONLY_NAMES: &[u16] =
        &[1115, 1253, 1273, 1298, 1193, 1229, 1238, 1621, 1232, 1227, 1820, 1184];
    const WRONG_VALUE: u16 = 1231;
    const TASK: &str = "cannot set up the session";
    let error = if error.message().starts_with(TASK) { error } else { error.with_context(TASK) };
    if error.code().is_some_and(|code| QUOTE_ONLY_NAMES.contains(&code)) {
        return error;
    }
    let message = match error.message().split_once(" can't be set to the value of ") {
        Some((variable, _)) if error.code() == Some(WRONG_VALUE) => {
            format!("{variable} can't be set to the value given")
        }
        _ => format!("{TASK}: {WITHHELD}"),
    };
    reworded(error, &message)
}

/// Replaces the text of a server's error. Other errors quote no SQL, and stay as they are.
pub(super) fn reworded(error: Error, message: &str) -> Error {
    let Some(code) = error.code() else { return error };
    let sqlstate = error.sqlstate().and_then(|state| state.as_bytes().try_into().ok());
    let reworded = Error::from(ErrPacket { code, sqlstate, message: message.as_bytes() });
    error.delivery().into_iter().fold(reworded, Error::with_delivery)
}
