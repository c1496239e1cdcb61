//! Messages written out by hand. They share no code with the library, and so none of its mistakes.

pub(crate) const CONNECT_WITH_DB: u32 = 1 << 3;
pub(crate) const COMPRESS: u32 = 1 << 5;
pub(crate) const SSL: u32 = 1 << 11;
pub(crate) const CONNECT_ATTRS: u32 = 1 << 20;
pub(crate) const SESSION_TRACK: u32 = 1 << 23;
pub(crate) const DEPRECATE_EOF: u32 = 1 << 24;

/// MySQL's own flag, protocol 4.1, secure connection, multiple results and auth plugins.
const BASIC: u32 = 1 | 1 << 9 | 1 << 15 | 1 << 17 | 1 << 18 | 1 << 19 | 1 << 21;

pub(crate) const NONCE: &[u8; 20] = b"0123456789abcdefghij";
pub(crate) const OK: &[u8] = b"\0\0\0\x02\0\0\0";
pub(crate) const EOF: &[u8] = b"\xfe\0\0\x02\0";
/// What ends rows under `DEPRECATE_EOF`.
pub(crate) const END: &[u8] = b"\xfe\0\0\x02\0\0\0";

/// A greeting that offers `capabilities` on top of the basic ones.
pub(crate) fn greeting(capabilities: u32, plugin: &str) -> Vec<u8> {
    greeting_as("8.0.0", capabilities, plugin)
}

pub(crate) fn greeting_as(version: &str, capabilities: u32, plugin: &str) -> Vec<u8> {
    let [a, b, c, d] = (BASIC | capabilities).to_le_bytes();
    let flags = [0, a, b, 45, 2, 0, c, d, 21];
    let (version_and_id, plugin) =
        ([b"\x0a", version.as_bytes(), b"\0\x07\0\0\0"].concat(), plugin.as_bytes());
    [&version_and_id[..], &NONCE[..8], &flags, &[0; 10], &NONCE[8..], b"\0", plugin, b"\0"].concat()
}

pub(crate) fn auth_switch(plugin: &str, nonce: &[u8]) -> Vec<u8> {
    [b"\xfe", plugin.as_bytes(), b"\0", nonce, b"\0"].concat()
}

pub(crate) fn error(code: u16, sqlstate: &str, message: &str) -> Vec<u8> {
    [&[0xFF][..], &code.to_le_bytes(), b"#", sqlstate.as_bytes(), message.as_bytes()].concat()
}

/// The definition of a `VARCHAR` column.
pub(crate) fn column(name: &str) -> Vec<u8> {
    [&row(&["def", "", "", "", name, ""])[..], b"\x0c\x2d\0\xff\0\0\0\xfd\0\0\0\0\0"].concat()
}

/// A text row of short values.
pub(crate) fn row(values: &[&str]) -> Vec<u8> {
    assert!(values.iter().all(|value| value.len() < 251));
    values.iter().flat_map(|value| [&[value.len() as u8], value.as_bytes()].concat()).collect()
}

pub(crate) fn frame(sequence: u8, payload: &[u8]) -> Vec<u8> {
    [&payload.len().to_le_bytes()[..3], &[sequence], payload].concat()
}

/// A frame of the compression layer. A `plain_len` of 0 means that `body` is stored.
pub(crate) fn compressed_frame(sequence: u8, plain_len: usize, body: &[u8]) -> Vec<u8> {
    [&body.len().to_le_bytes()[..3], &[sequence], &plain_len.to_le_bytes()[..3], body].concat()
}

/// The payloads of recorded, uncompressed frames.
pub(crate) fn payloads(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut payloads = Vec::new();
    while !bytes.is_empty() {
        let (payload, rest) = bytes[4..].split_at(length(bytes));
        payloads.push(payload);
        bytes = rest;
    }
    payloads
}

/// The three-byte length that `bytes` starts with.
pub(crate) fn length(bytes: &[u8]) -> usize {
    u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0]) as usize
}

/// A login as `app` with no password, with `capabilities` on top of the least that will do.
pub(crate) fn login(capabilities: u32) -> Vec<u8> {
    let flags = (1 | 1 << 9 | 1 << 15 | 1 << 19 | capabilities).to_le_bytes();
    [&flags[..], &[0, 0, 0, 1, 45], &[0; 23], b"app\0\0caching_sha2_password\0"].concat()
}
