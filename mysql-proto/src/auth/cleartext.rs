//! `mysql_clear_password` and `dialog`: the server gets the password itself, to pass on to PAM,
//! LDAP or a cloud's token service.

use std::fmt;
use std::sync::Arc;

use super::{Answer, AuthContext, Exchange, Secret, auth_error, unexpected_challenge};
use crate::Result;

pub(crate) const CLEAR_PASSWORD: &str = "mysql_clear_password";
pub(crate) const DIALOG: &str = "dialog";

/// The kinds of question. The lowest bit, which marks the last question, is not part of them.
const ORDINARY_QUESTION: u8 = 2;
pub(crate) const SECRET_QUESTION: u8 = 4;

/// A question from the server's `dialog` plugin.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Prompt<'a> {
    /// The server's words.
    pub text: &'a str,
    /// Whether the answer should be hidden as it is typed.
    pub is_secret: bool,
}

type Ask = dyn Fn(Prompt<'_>) -> Result<Secret> + Send + Sync;

/// Answers the [`Prompt`]s that the password does not.
#[derive(Clone)]
pub struct Prompter(Arc<Ask>);

impl Prompter {
    /// Wraps a callback. An error from it ends the login.
    pub fn new(ask: impl Fn(Prompt<'_>) -> Result<Secret> + Send + Sync + 'static) -> Self {
        Self(Arc::new(ask))
    }
}

impl fmt::Debug for Prompter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Prompter")
    }
}

#[derive(Default)]
pub(super) struct ClearPassword {
    has_answered: bool,
}

impl Exchange for ClearPassword {
    fn answer(&mut self, _: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        if std::mem::replace(&mut self.has_answered, true) {
            return Err(unexpected_challenge(CLEAR_PASSWORD));
        }
        context.password.nul_terminated().map(Some)
    }
}

#[derive(Default)]
pub(super) struct Dialog {
    has_sent_password: bool,
}

impl Exchange for Dialog {
    fn open(&mut self, _: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        self.answer(&[], context)
    }

    fn answer(&mut self, challenge: &[u8], context: &AuthContext<'_>) -> Result<Answer> {
        // A server that asks nothing waits for the password.
        let (kind, text) = challenge.split_first().unwrap_or((&SECRET_QUESTION, b"Password: "));
        let is_secret = match kind & !1 {
            ORDINARY_QUESTION => false,
            SECRET_QUESTION => true,
            _ => return Err(unexpected_challenge(DIALOG)),
        };
        let prompter = context.policy.prompter;
        let has_password = !context.password().is_empty() || prompter.is_none();
        if is_secret && has_password && !std::mem::replace(&mut self.has_sent_password, true) {
            return context.password.nul_terminated().map(Some);
        }
        let text = String::from_utf8_lossy(text);
        let text = text.trim_end_matches('\0');
        let Some(Prompter(ask)) = prompter else {
            return Err(auth_error(format!(
                "the server asks {text:?}, which the password does not answer; set a callback \
                 with `on_prompt`"
            )));
        };
        ask(Prompt { text, is_secret })?.nul_terminated().map(Some)
    }
}
