//! The hash that places keys on shards, in the format `shards/1`. It must never change.

use std::num::NonZero;

use sha2::{Digest, Sha256};

use crate::value::{ToValue, Value};
use crate::{Error, ErrorKind, Result};

/// The first 8 bytes of the key's SHA-256, highest first, modulo `count`. An integer counts as its
/// decimal digits, and text as UTF-8.
pub fn index_of(key: &impl ToValue, count: NonZero<usize>) -> Result<usize> {
    let unfit = || Error::new(ErrorKind::Conversion, "a shard's key is an integer, text or bytes");
    let digest = match key.to_value().map_err(|why| unfit().with_source(why))? {
        Value::Int(number) => Sha256::digest(number.to_string()),
        Value::UInt(number) => Sha256::digest(number.to_string()),
        Value::Text(text) => Sha256::digest(text.as_bytes()),
        Value::Bytes(bytes) => Sha256::digest(&bytes),
        _ => return Err(unfit()),
    };
    let start = digest[..8].iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    Ok((start % count.get() as u64) as usize)
}
