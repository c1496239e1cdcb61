//! MariaDB's compressed events and columns.

use flate2::{Decompress, FlushDecompress, Status};

use crate::frame::MAX_MESSAGE;
use crate::wire::Reader;
use crate::{Error, Result};

/// Appends what `bytes` hold: a header byte, the length and a zlib stream. After a header of 0, a
/// column's value follows as it is.
pub(super) fn expand(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    const COMPRESSED: u8 = 0x80;
    const WITHOUT_WRAPPER: u8 = 8;
    /// Deflate cannot do better.
    const BEST_RATIO: usize = 1032;
    let mut reader = Reader::new(bytes, "compressed data");
    let header = reader.peek().unwrap_or(0);
    if header & COMPRESSED == 0 {
        out.extend(bytes.iter().skip(1));
        return Ok(());
    }
    reader.u8()?;
    let len = usize::try_from(reader.uint_be((header & 7).into())?).unwrap_or(usize::MAX);
    let corrupt =
        || Error::protocol("compressed data in the binlog is corrupt, or holds over 1 GiB");
    if len > bytes.len().saturating_mul(BEST_RATIO) || out.len().saturating_add(len) > MAX_MESSAGE {
        return Err(corrupt());
    }
    let start = out.len();
    out.resize(start + len, 0);
    let mut inflate = Decompress::new(header & WITHOUT_WRAPPER == 0);
    match inflate.decompress(reader.rest(), &mut out[start..], FlushDecompress::Finish) {
        Ok(Status::StreamEnd) if inflate.total_out() == len as u64 => Ok(()),
        _ => Err(corrupt()),
    }
}
