//! Hands the caller's randomness to the rsa crate.

use rsa::rand_core::{TryCryptoRng, TryRng, utils};

use super::RandomSource;
use crate::Result;

/// A [`RandomSource`] in the form that RSA takes.
pub(crate) struct Random(pub(crate) RandomSource);

impl TryRng for Random {
    type Error = crate::Error;

    fn try_next_u32(&mut self) -> Result<u32> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.0(buffer)
    }
}

impl TryCryptoRng for Random {}
