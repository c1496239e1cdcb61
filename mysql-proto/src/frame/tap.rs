//! Notes each message that passes, for a trace that must hold no secret.

use std::borrow::Cow;
use std::fmt;

use super::Framer;

/// What is safe to tell of one message.
#[derive(Debug)]
pub struct Packet {
    is_sent: bool,
    len: usize,
    kind: Cow<'static, str>,
}

impl fmt::Display for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} bytes: {}", if self.is_sent { '>' } else { '<' }, self.len, self.kind)
    }
}

#[derive(Default)]
pub(crate) struct Tap {
    pub(crate) packets: Vec<Packet>,
    pub(crate) is_logged_in: bool,
}

impl Tap {
    #[cold]
    pub(super) fn note(&mut self, is_sent: bool, len: usize) {
        // Whoever knows better says so afterwards.
        let kind = match (self.is_logged_in, is_sent) {
            (false, _) => "login",
            (true, true) => "data",
            (true, false) => "row",
        };
        self.packets.push(Packet { is_sent, len, kind: kind.into() });
    }
}

impl Framer {
    /// Names the message that has just been queued or taken, given the one that was taken last.
    #[inline]
    pub(crate) fn describe(&mut self, kind: impl FnOnce(&[u8]) -> Cow<'static, str>) {
        if let Some(last) = self.tap.as_mut().and_then(|tap| tap.packets.last_mut()) {
            last.kind = kind(self.input.slice(self.message.clone()));
        }
    }
}
