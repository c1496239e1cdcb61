//! A peer's side of the byte stream, written without the framer so that it can judge it.

use std::io::{Read, Write};

use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use proptest::collection::vec;
use proptest::prelude::*;

pub(crate) const FULL_FRAME: usize = 0xFF_FFFF;

/// The sizes of the pieces that bytes are cut into, repeated for as long as it takes.
#[derive(Clone, Debug)]
pub(crate) struct Cuts(pub(crate) Vec<usize>);

impl Cuts {
    pub(crate) fn none() -> Self {
        Self(vec![FULL_FRAME])
    }

    pub(crate) fn any() -> impl Strategy<Value = Self> {
        vec(prop_oneof![1..8usize, 1..400usize], 1..6).prop_map(Self)
    }

    pub(crate) fn sizes(&self) -> impl Iterator<Item = usize> + use<> {
        self.0.clone().into_iter().cycle()
    }

    pub(crate) fn pieces<'a>(&self, mut bytes: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.sizes().map_while(move |size| {
            bytes.split_off(..size.min(bytes.len())).filter(|piece| !piece.is_empty())
        })
    }
}

fn u24(number: usize) -> [u8; 3] {
    number.to_le_bytes()[..3].try_into().unwrap()
}

pub(crate) fn frames(messages: &[Vec<u8>], mut sequence: u8) -> Vec<u8> {
    let mut out = Vec::new();
    for message in messages {
        let empty_end = message.len().is_multiple_of(FULL_FRAME).then_some(&[][..]);
        for payload in message.chunks(FULL_FRAME).chain(empty_end) {
            out.extend(u24(payload.len()));
            out.push(sequence);
            out.extend_from_slice(payload);
            sequence = sequence.wrapping_add(1);
        }
    }
    out
}

/// Wraps each piece of `plain` in a compressed frame. Short pieces are stored.
pub(crate) fn compress(plain: &[u8], cuts: &Cuts, mut sequence: u8) -> Vec<u8> {
    let mut out = Vec::new();
    for piece in cuts.pieces(plain) {
        let (body, plain_len) = match piece.len() {
            ..30 => (piece.to_vec(), 0),
            len => {
                let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(piece).unwrap();
                (encoder.finish().unwrap(), len)
            }
        };
        out.extend([&u24(body.len())[..], &[sequence], &u24(plain_len), &body].concat());
        sequence = sequence.wrapping_add(1);
    }
    out
}

/// The content of compressed frames, and for each frame whether it was stored.
pub(crate) fn expand(mut wire: &[u8], mut sequence: u8) -> (Vec<u8>, Vec<bool>) {
    let (mut plain, mut stored) = (Vec::new(), Vec::new());
    while let Some((&[a, b, c, id, x, y, z], rest)) = wire.split_first_chunk() {
        assert_eq!(id, sequence);
        sequence = sequence.wrapping_add(1);
        let body;
        (body, wire) = rest.split_at(u32::from_le_bytes([a, b, c, 0]) as usize);
        let plain_len = u32::from_le_bytes([x, y, z, 0]) as usize;
        stored.push(plain_len == 0);
        match plain_len {
            0 => plain.extend_from_slice(body),
            _ => assert_eq!(ZlibDecoder::new(body).read_to_end(&mut plain).unwrap(), plain_len),
        }
    }
    assert!(wire.is_empty(), "bytes follow the last frame");
    (plain, stored)
}
