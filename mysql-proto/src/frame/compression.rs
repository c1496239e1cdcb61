//! The layer of compressed frames: an ordinary header, then three bytes for the length before
//! compression, which is 0 if the payload is stored as it is.

use flate2::{Compress, Decompress, FlushCompress, FlushDecompress, Status};

use super::read_buffer::ReadBuffer;
use super::{HEADER, MAX_FRAME_PAYLOAD, header, release, split_header};
use crate::{Error, Result};

const COMPRESSED_HEADER: usize = HEADER + 3;

/// Shorter payloads are stored, as the servers do.
const MIN_COMPRESSED_PAYLOAD: usize = 50;

/// A compression algorithm.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Compression {
    /// zlib, which every server offers.
    Zlib,
}

pub(super) struct Compressor {
    /// Compressed bytes from the peer.
    pub(super) input: ReadBuffer,
    /// Framed messages that wait to be compressed.
    pub(super) staging: Vec<u8>,
    needed: usize,
    codec: Codec,
}

impl Compressor {
    pub(super) fn new(compression: Compression, input: ReadBuffer) -> Self {
        Self { input, staging: Vec::new(), needed: 0, codec: Codec::new(compression) }
    }

    pub(super) fn read_space(&mut self) -> &mut [u8] {
        self.input.space(self.needed)
    }

    /// Appends the content of the next whole frame to `plain`, and returns its sequence id.
    pub(super) fn expand_frame(&mut self, plain: &mut ReadBuffer) -> Result<Option<u8>> {
        let Some((&[a, b, c, id, x, y, z], rest)) = self.input.unread().split_first_chunk() else {
            return Ok(None);
        };
        let (len, sequence) = split_header([a, b, c, id]);
        let (plain_len, _) = split_header([x, y, z, 0]);
        self.needed = COMPRESSED_HEADER + len;
        let Some(payload) = rest.get(..len) else { return Ok(None) };
        if plain_len == 0 {
            plain.exact_space(len).copy_from_slice(payload);
            plain.filled(len);
        } else {
            self.codec.expand(payload, plain.exact_space(plain_len))?;
            plain.filled(plain_len);
        }
        self.input.consume(COMPRESSED_HEADER + len);
        Ok(Some(sequence))
    }

    /// Moves the staged bytes to `output` as frames numbered from `sequence`. Returns the next id.
    pub(super) fn flush(&mut self, mut sequence: u8, output: &mut Vec<u8>) -> u8 {
        for chunk in self.staging.chunks(MAX_FRAME_PAYLOAD) {
            let start = output.len();
            let body = start + COMPRESSED_HEADER;
            output.resize(body, 0);
            if chunk.len() >= MIN_COMPRESSED_PAYLOAD && self.codec.shrink(chunk, output) {
                output[start + HEADER..body].copy_from_slice(&chunk.len().to_le_bytes()[..3]);
            } else {
                output.truncate(body);
                output.extend_from_slice(chunk);
            }
            let header = header(output.len() - body, sequence);
            output[start..start + HEADER].copy_from_slice(&header);
            sequence = sequence.wrapping_add(1);
        }
        self.staging.clear();
        release(&mut self.staging);
        sequence
    }
}

/// Each direction's state is large, so it is made on first use and then reused.
enum Codec {
    Zlib { deflate: Option<Compress>, inflate: Option<Decompress> },
}

impl Codec {
    fn new(compression: Compression) -> Self {
        match compression {
            Compression::Zlib => Self::Zlib { deflate: None, inflate: None },
        }
    }

    /// Appends `plain`, compressed, to `output`. Returns whether that made it smaller.
    fn shrink(&mut self, plain: &[u8], output: &mut Vec<u8>) -> bool {
        let start = output.len();
        output.reserve(plain.len());
        let finished = match self {
            Self::Zlib { deflate, .. } => {
                let deflate = deflate
                    .get_or_insert_with(|| Compress::new(flate2::Compression::default(), true));
                deflate.reset();
                let status = deflate.compress_vec(plain, output, FlushCompress::Finish);
                matches!(status, Ok(Status::StreamEnd))
            }
        };
        finished && output.len() - start < plain.len()
    }

    /// Fills `plain` exactly, or fails.
    fn expand(&mut self, payload: &[u8], plain: &mut [u8]) -> Result<()> {
        let corrupt = || Error::protocol("a compressed packet is corrupt");
        let len = match self {
            Self::Zlib { inflate, .. } => {
                let inflate = inflate.get_or_insert_with(|| Decompress::new(true));
                inflate.reset(true);
                let status = inflate
                    .decompress(payload, plain, FlushDecompress::Finish)
                    .map_err(|error| corrupt().with_source(error))?;
                (status == Status::StreamEnd).then(|| inflate.total_out())
            }
        };
        if len != Some(plain.len() as u64) {
            let declared = plain.len();
            return Err(corrupt().with_source(format!("it does not hold {declared} bytes")));
        }
        Ok(())
    }
}
