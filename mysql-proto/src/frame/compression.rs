//! The layer of compressed frames: an ordinary header, then three bytes for the length before
//! compression, which is 0 if the payload is stored as it is.

use std::ops::RangeInclusive;

use flate2::{Compress, Decompress, FlushCompress, FlushDecompress, Status};

use super::read_buffer::ReadBuffer;
use super::{HEADER, MAX_FRAME_PAYLOAD, header, release, split_header};
use crate::message::Capabilities;
use crate::{Error, ErrorKind, Result};

const COMPRESSED_HEADER: usize = HEADER + 3;

/// Shorter payloads are stored, as the servers do.
const MIN_COMPRESSED_PAYLOAD: usize = 50;

/// A compression algorithm.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Compression {
    /// zlib, which every server offers.
    Zlib,
    /// zstd, which MySQL offers from 8.0.18 on.
    #[cfg(feature = "zstd")]
    Zstd,
}

impl Compression {
    /// Every algorithm of this build, in the order that servers prefer them.
    #[cfg(any(feature = "server", test))]
    pub(crate) const ALL: &[Self] = &[
        Self::Zlib,
        #[cfg(feature = "zstd")]
        Self::Zstd,
    ];

    pub(crate) fn capability(self) -> Capabilities {
        match self {
            Self::Zlib => Capabilities::COMPRESS,
            #[cfg(feature = "zstd")]
            Self::Zstd => Capabilities::ZSTD_COMPRESSION,
        }
    }
}

/// How hard each algorithm works. Their scales differ, so each has its own.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct CompressionLevels {
    /// Within [`ZLIB`](Self::ZLIB). Default: 6.
    pub zlib: u8,
    /// Within [`ZSTD`](Self::ZSTD). Default: 3.
    pub zstd: u8,
}

impl CompressionLevels {
    /// The levels of zlib.
    pub const ZLIB: RangeInclusive<u8> = 1..=9;
    /// The levels of zstd that servers accept.
    pub const ZSTD: RangeInclusive<u8> = 1..=22;

    /// Fails if a level is out of its range.
    pub fn check(self) -> Result<()> {
        for (name, level, range) in
            [("zlib", self.zlib, Self::ZLIB), ("zstd", self.zstd, Self::ZSTD)]
        {
            if !range.contains(&level) {
                let (least, most) = range.into_inner();
                let message = format!("{name}-compression-level must be from {least} to {most}");
                return Err(Error::new(ErrorKind::Config, message));
            }
        }
        Ok(())
    }
}

impl Default for CompressionLevels {
    fn default() -> Self {
        Self { zlib: 6, zstd: 3 }
    }
}

pub(super) struct Compressor {
    /// Compressed bytes from the peer.
    pub(super) input: ReadBuffer,
    /// Framed messages that wait to be compressed.
    pub(super) staging: Vec<u8>,
    /// The sequence id of the next staged frame, while one side sends many messages in a row.
    pub(super) inner_sequence: Option<u8>,
    needed: usize,
    codec: Codec,
}

impl Compressor {
    pub(super) fn new(
        compression: Compression,
        levels: CompressionLevels,
        input: ReadBuffer,
    ) -> Self {
        let codec = Codec::new(compression, levels);
        Self { input, staging: Vec::new(), inner_sequence: None, needed: 0, codec }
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
        self.inner_sequence = None;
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
    Zlib {
        level: u8,
        deflate: Option<Compress>,
        inflate: Option<Decompress>,
    },
    #[cfg(feature = "zstd")]
    Zstd {
        level: u8,
        encoder: Option<zstd_safe::CCtx<'static>>,
        decoder: Option<zstd_safe::DCtx<'static>>,
    },
}

impl Codec {
    fn new(compression: Compression, levels: CompressionLevels) -> Self {
        match compression {
            Compression::Zlib => {
                let level = levels.zlib.min(*CompressionLevels::ZLIB.end());
                Self::Zlib { level, deflate: None, inflate: None }
            }
            #[cfg(feature = "zstd")]
            Compression::Zstd => Self::Zstd { level: levels.zstd, encoder: None, decoder: None },
        }
    }

    /// Appends `plain`, compressed, to `output`. Returns whether that made it smaller.
    fn shrink(&mut self, plain: &[u8], output: &mut Vec<u8>) -> bool {
        let start = output.len();
        output.reserve(plain.len());
        let finished = match self {
            Self::Zlib { level, deflate, .. } => {
                let level = flate2::Compression::new((*level).into());
                let deflate = deflate.get_or_insert_with(|| Compress::new(level, true));
                deflate.reset();
                let status = deflate.compress_vec(plain, output, FlushCompress::Finish);
                matches!(status, Ok(Status::StreamEnd))
            }
            #[cfg(feature = "zstd")]
            Self::Zstd { level, encoder, .. } => {
                let mut end = std::io::Cursor::new(&mut *output);
                end.set_position(start as u64);
                let encoder = encoder.get_or_insert_default();
                encoder.compress(&mut end, plain, (*level).into()).is_ok()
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
            #[cfg(feature = "zstd")]
            Self::Zstd { decoder, .. } => {
                let len = (decoder.get_or_insert_default().decompress(plain, payload))
                    .map_err(|code| corrupt().with_source(zstd_safe::get_error_name(code)))?;
                Some(len as u64)
            }
        };
        if len != Some(plain.len() as u64) {
            let declared = plain.len();
            return Err(corrupt().with_source(format!("it does not hold {declared} bytes")));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text() -> Vec<u8> {
        (0..4000_u32).flat_map(|n| format!("row {},", n * n % 977).into_bytes()).collect()
    }

    fn shrunk(algorithm: Compression, levels: CompressionLevels) -> Vec<u8> {
        let mut output = b"kept".to_vec();
        assert!(Codec::new(algorithm, levels).shrink(&text(), &mut output));
        output.strip_prefix(b"kept").unwrap().to_vec()
    }

    #[test]
    fn each_algorithm_follows_its_own_level_alone() {
        for &algorithm in Compression::ALL {
            let len = |zlib, zstd| shrunk(algorithm, CompressionLevels { zlib, zstd }).len();
            let is_zlib = algorithm == Compression::Zlib;
            assert_eq!(len(9, 1) != len(1, 1), is_zlib);
            assert_eq!(len(1, 19) != len(1, 1), !is_zlib);
        }
    }

    #[test]
    fn a_payload_must_be_whole_and_hold_exactly_the_declared_length() {
        for &algorithm in Compression::ALL {
            let (text, levels) = (text(), CompressionLevels::default());
            let (payload, mut codec) = (shrunk(algorithm, levels), Codec::new(algorithm, levels));
            let mut plain = vec![0; text.len() + 1];
            assert!(codec.expand(&payload, &mut plain).is_err());
            assert!(codec.expand(&payload, &mut plain[2..]).is_err());
            assert!(codec.expand(&payload[..payload.len() - 1], &mut plain[1..]).is_err());
            codec.expand(&payload, &mut plain[1..]).unwrap();
            assert_eq!(plain[1..], text);
        }
    }
}
