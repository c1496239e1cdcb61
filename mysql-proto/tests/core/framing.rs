//! The framer writes what an independent peer would, and reads it back however it is cut.

use std::io::Read;

use mysql_proto::frame::{Compression, Framer, MAX_MESSAGE};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::stream::{Cuts, FULL_FRAME, compress, expand, frames};
use crate::{generate, seeded};

fn framer(is_compressed: bool, sequence: u8) -> Framer {
    let mut framer = Framer::new(MAX_MESSAGE);
    if is_compressed {
        framer.start_compression(Compression::Zlib, Default::default());
    }
    framer.set_sequence(sequence);
    framer
}

fn write(mut framer: Framer, messages: &[Vec<u8>]) -> Vec<u8> {
    for message in messages {
        let encode = |out: &mut Vec<u8>| {
            out.extend_from_slice(message);
            Ok(())
        };
        framer.write(encode).unwrap();
    }
    framer.pending_output().to_vec()
}

fn read(mut framer: Framer, wire: &[u8], cuts: &Cuts) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    for mut piece in cuts.pieces(wire) {
        while !piece.is_empty() {
            let len = piece.read(framer.read_space()).unwrap();
            assert_ne!(len, 0, "there must always be room to read");
            framer.received(len);
            while framer.next_message().unwrap() {
                messages.push(framer.message().to_vec());
            }
        }
    }
    assert!(!framer.has_unread_input() && !framer.is_out_of_order());
    messages
}

fn messages() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let long = (generate::bytes(), 0..900usize).prop_map(|(unit, times)| unit.repeat(times));
    vec(prop_oneof![4 => generate::bytes(), 1 => long], 0..8)
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn plain_messages_round_trip(messages in messages(), first: u8, cuts in Cuts::any()) {
        let wire = write(framer(false, first), &messages);
        prop_assert_eq!(&wire, &frames(&messages, first));
        prop_assert_eq!(read(framer(false, first), &wire, &cuts), messages);
    }

    #[test]
    fn compressed_messages_round_trip(messages in messages(), first: u8, cuts in Cuts::any()) {
        let wire = write(framer(true, first), &messages);
        prop_assert_eq!(expand(&wire, first).0, frames(&messages, first));
        prop_assert_eq!(read(framer(true, first), &wire, &cuts), messages);
    }

    #[test]
    fn compressed_frames_may_end_anywhere(
        messages in vec(generate::bytes(), 0..20),
        first: u8,
        (frame_cuts, read_cuts) in (Cuts::any(), Cuts::any()),
    ) {
        let wire = compress(&frames(&messages, first), &frame_cuts, first);
        prop_assert_eq!(read(framer(true, first), &wire, &read_cuts), messages);
    }

    #[test]
    fn only_what_shrinks_is_compressed(noise in vec(any::<u8>(), 500..2000), len in 0..100usize) {
        let stored = |message| expand(&write(framer(true, 0), &[message]), 0).1;
        prop_assert_eq!(stored(noise), [true]);
        prop_assert_eq!(stored(vec![0; len]), [4 + len < 50]);
    }
}

/// Compared with `assert!`, because a failure would otherwise print megabytes.
fn round_trip_large(len: usize, is_compressed: bool) {
    // The period is prime, so that a misplaced frame changes the content.
    let mut large = (0..251).collect::<Vec<u8>>().repeat(len / 251 + 1);
    large.truncate(len);
    let messages = [large, b"next".to_vec()];
    let wire = write(framer(is_compressed, 254), &messages[..1]);
    let plain = if is_compressed { expand(&wire, 254).0 } else { wire };
    assert!(plain == frames(&messages[..1], 254), "writing {len} bytes");

    let wire = write(framer(is_compressed, 254), &messages);
    // The second frame's header arrives a byte at a time.
    let cuts = Cuts(vec![FULL_FRAME + 3, 1, 1, 1, 1, 1]);
    assert!(read(framer(is_compressed, 254), &wire, &cuts) == messages, "reading {len} bytes");
}

#[test]
fn plain_messages_span_frames() {
    for boundary in [FULL_FRAME, 2 * FULL_FRAME] {
        (boundary - 1..=boundary + 1).for_each(|len| round_trip_large(len, false));
    }
}

/// Headers count towards a compressed frame, so the two layers fill up at different sizes.
#[test]
fn compressed_messages_span_frames() {
    for (boundary, headers) in [(FULL_FRAME, 4), (2 * FULL_FRAME, 8)] {
        for len in [boundary - headers, boundary - headers + 1, boundary, boundary + 1] {
            round_trip_large(len, true);
        }
    }
}
