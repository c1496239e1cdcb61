//! A conversation gives the events that it was made from, however its bytes arrive.

use mysql_proto::ErrorKind;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::conversation::{Conversation, Script, Seen, play};
use crate::seeded;
use crate::stream::Cuts;

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn events_do_not_depend_on_reads_or_compression(
        conversation in Conversation::any(),
        (read_cuts, frame_cuts) in (Cuts::any(), Cuts::any()),
    ) {
        let script = Script::new(&conversation);
        for compression in [None, Some(&Cuts::none()), Some(&frame_cuts)] {
            let wire = script.wire(compression);
            for cuts in [&Cuts::none(), &Cuts(vec![1]), &read_cuts] {
                let seen = play(&script, wire.clone(), compression.is_some(), cuts, |_| {});
                prop_assert_eq!(&seen, &script.expected, "{:?}, {:?}", compression, cuts);
            }
        }
    }

    #[test]
    fn a_hang_up_at_any_byte_is_an_error_after_true_events(
        conversation in Conversation::any(),
        compression in proptest::option::of(Cuts::any()),
        (burst, byte) in any::<(Index, Index)>(),
    ) {
        let script = Script::new(&conversation);
        let mut wire = script.wire(compression.as_ref());
        wire.truncate(burst.index(wire.len()) + 1);
        let last = wire.last_mut().unwrap();
        last.truncate(byte.index(last.len()));
        let seen = play(&script, wire, compression.is_some(), &Cuts::none(), |_| {});
        let end = seen.iter().position(|seen| *seen == Seen::Error(ErrorKind::Io, None));
        let (before, after) = seen.split_at(end.expect("the hang-up is reported"));
        prop_assert!(script.expected.starts_with(before), "{:?}", seen);
        prop_assert!(after[1..].iter().all(|seen| *seen == Seen::Error(ErrorKind::Closed, None)));
    }
}
