//! The little of protobuf that is read without a generated decoder: rows, and lists of any length.

/// The next value, which must be of this field and have a length.
pub(crate) fn field<'a>(number: u8, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    rest.split_off_first().filter(|&&tag| tag == number << 3 | 2)?;
    with_length(rest)
}

pub(crate) fn with_length<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = varint(rest)?.try_into().ok()?;
    rest.split_off(..len)
}

pub(crate) fn varint(rest: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = rest.split_off_first()?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte & 0x80 == 0 {
            return Some(number);
        }
    }
    None
}
