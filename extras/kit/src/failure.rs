//! What goes to the standard error, and the exit code.

use std::env;
use std::io::{self, Write};
use std::process::ExitCode;

use mysql_blocking::{Error, ErrorKind};

pub(crate) const EXIT_CODES: &str = "Exit codes: 0 success, 1 a statement or a migration has failed, \
    2 wrong arguments or an unreadable file, 3 no connection";

pub(crate) struct Failure {
    code: u8,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn of_work(message: impl Into<String>) -> Self {
        Self { code: 1, message: message.into() }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { code: 2, message: message.into() }
    }

    pub(crate) fn is_of_connection(&self) -> bool {
        self.code == 3
    }

    pub(crate) fn reworded(self, reword: impl FnOnce(String) -> String) -> Self {
        Self { message: reword(self.message), ..self }
    }

    pub(crate) fn report(self) -> ExitCode {
        // A URL in the wrong place is quoted as an unknown argument, or as a file's name.
        let arguments = env::args_os().map(|word| word.to_string_lossy().into_owned());
        let message = arguments.fold(self.message, |message, word| hide_account(&message, &word));
        _ = writeln!(io::stderr(), "mysql-kit: {message}");
        ExitCode::from(self.code)
    }
}

fn hide_account(message: &str, argument: &str) -> String {
    let start = argument.find("://").map_or(0, |at| at + "://".len());
    let rest = &argument[start..];
    let secret = match rest.rsplit_once('@') {
        _ if rest.to_ascii_lowercase().contains("password=") || rest.contains("pwd=") => rest,
        Some((account, _)) if account.contains(':') => account,
        _ => return message.into(),
    };
    message.replace(secret, "***")
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Config | ErrorKind::Reader => 2,
            _ if error.delivery().is_some() => 3,
            _ => 1,
        };
        Self { code, message: error.to_string() }
    }
}

/// Prints a line. A reader that has gone must not stop a migration half way.
pub(crate) fn say(line: impl std::fmt::Display) {
    _ = writeln!(io::stdout(), "{line}");
}
