//! The failure of one value, before anyone has said which it was.

/// Why a value could not be converted. The caller adds which column or parameter it was.
pub type ConversionError = Box<dyn std::error::Error + Send + Sync>;

/// Keeps the allocation of an error out of the decoding loops.
#[cold]
#[inline(never)]
pub(crate) fn refuse(why: &'static str) -> ConversionError {
    why.into()
}
