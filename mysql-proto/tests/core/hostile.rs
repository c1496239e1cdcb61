//! Whatever a peer sends gives events or errors: never a panic, and never an endless loop.

use mysql_proto::message::*;
use mysql_proto::row::Row;
use mysql_proto::value::{Date, DateTime, Time, Value};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::conversation::{Conversation, Script, Seen, play};
use crate::generate::{byte, bytes, capabilities};
use crate::seeded;
use crate::stream::Cuts;

/// Each conversation is damaged in many ways, since making it costs more than playing it.
const TRIALS: usize = 24;

/// Damage to one of several byte strings.
#[derive(Clone, Debug)]
pub(crate) struct Damage {
    target: Index,
    at: Index,
    edit: Edit,
}

#[derive(Clone, Debug)]
enum Edit {
    Set(u8),
    Insert(Vec<u8>),
    Remove,
    Truncate,
    Replace(Vec<u8>),
}

impl Damage {
    pub(crate) fn trials() -> impl Strategy<Value = Vec<Vec<Self>>> {
        let edit = prop_oneof![
            5 => byte().prop_map(Edit::Set),
            1 => bytes().prop_map(Edit::Insert),
            1 => Just(Edit::Remove),
            1 => Just(Edit::Truncate),
            2 => bytes().prop_map(Edit::Replace),
        ];
        let damage = (any::<Index>(), any::<Index>(), edit).prop_map(|(target, at, edit)| Self {
            target,
            at,
            edit,
        });
        vec(vec(damage, 1..3), 1..=TRIALS)
    }

    pub(crate) fn apply<'a>(&self, targets: impl Iterator<Item = &'a mut Vec<u8>>) {
        let mut targets: Vec<_> = targets.collect();
        let bytes = self.target.get_mut(&mut targets);
        let at = self.at.index(bytes.len().max(1));
        let one = at..bytes.len().min(at + 1);
        let (range, new) = match &self.edit {
            Edit::Set(byte) => (one, vec![*byte]),
            Edit::Insert(new) => (at..at, new.clone()),
            Edit::Remove => (one, Vec::new()),
            Edit::Truncate => (at..bytes.len(), Vec::new()),
            Edit::Replace(new) => (0..bytes.len(), new.clone()),
        };
        bytes.splice(range, new);
    }
}

pub(crate) fn read_as_every_type(row: Row<'_>) {
    macro_rules! read_as {
        ($($target:ty),*) => {
            for index in 0..=row.columns().len() {
                $(_ = row.get::<$target>(index);)*
            }
        };
    }
    read_as!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize, bool, f32, f64);
    read_as!(&str, String, &[u8], Vec<u8>, Date, DateTime, Time, Value<'static>, Option<i64>);
    _ = (row.get::<i64>("c"), row.decode::<(String, f64)>(), format!("{row:?}{:?}", row.columns()));
}

/// What a value's decoder might half accept.
fn near_value() -> impl Strategy<Value = Vec<u8>> {
    let text = "-?[0-9]{0,42}(\\.[0-9]{0,9})?(e-?[0-9]{1,4})?|inf|nan\
        |([0-9]{4}-[01][0-9]-[0-3][0-9] )?-?[0-9]{1,11}:[0-6][0-9]:[0-6][0-9](\\.[0-9é]{0,8})?";
    prop_oneof![text.prop_map(String::into_bytes), vec(byte(), 0..14)]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn damaged_messages(conversation in Conversation::any(), trials in Damage::trials()) {
        let sound = Script::new(&conversation);
        for trial in trials {
            let mut script = sound.clone();
            for damage in trial {
                damage.apply(script.bursts.iter_mut().flat_map(|burst| &mut burst.messages));
            }
            let play = |cuts, inspect: fn(Row<'_>)| play(&script, script.wire(None), false, &cuts, inspect);
            let mut whole = play(Cuts::none(), read_as_every_type);
            let split = play(Cuts(vec![7]), |_| {});
            // Messages past the end of the last reply are an error only once they have been read.
            if whole.len() == split.len() + 1 {
                prop_assert!(matches!(whole.pop(), Some(Seen::Error(..))));
            }
            // Compared as text, since damage can make a NaN.
            prop_assert_eq!(format!("{split:?}"), format!("{whole:?}"));
        }
    }

    #[test]
    fn damaged_frames(
        conversation in Conversation::any(),
        (compression, cuts) in (option::of(Cuts::any()), Cuts::any()),
        trials in Damage::trials(),
    ) {
        let script = Script::new(&conversation);
        let sound = script.wire(compression.as_ref());
        for trial in trials {
            let mut wire = sound.clone();
            trial.iter().for_each(|damage| damage.apply(wire.iter_mut()));
            play(&script, wire, compression.is_some(), &cuts, |_| {});
        }
    }

    #[test]
    fn any_bytes_in_any_column(
        values in vec(near_value(), 1..12),
        (flags, max_length, decimals, is_text) in any::<(u16, u32, u8, bool)>(),
    ) {
        for code in (0..=17).chain(242..=255) {
            let column = ColumnDefinition {
                collation: if is_text { 45 } else { 63 },
                max_length,
                column_type: ColumnType(code),
                flags: ColumnFlags::from_bits_retain(flags),
                decimals: decimals % 40,
                ..ColumnDefinition::default()
            };
            let script = Script::one_column(&column, &values);
            let seen = play(&script, script.wire(None), false, &Cuts::none(), read_as_every_type);
            let rows = seen.iter().filter(|seen| matches!(seen, Seen::Row(_))).count();
            prop_assert_eq!(rows, 2 * values.len());
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn any_bytes_in_any_codec(
        payload in vec(byte(), 0..64),
        capabilities in capabilities(),
        count in 0..10u16,
    ) {
        _ = (Greeting::decode(&payload), LoginRequest::decode(&payload));
        _ = (AuthReply::decode(&payload, capabilities), ErrPacket::decode(&payload));
        _ = (Command::decode(&payload), PrepareOk::decode(&payload));
        _ = ResultHeader::decode(&payload, capabilities);
        _ = ColumnDefinition::decode(&payload, capabilities);
        _ = OkPacket::decode_end(&payload, capabilities);
        _ = Execute { params: &payload, ..Execute::default() }.decode_params(count, &mut Vec::new());
        let ok = OkPacket { state_changes: &payload, ..OkPacket::default() };
        prop_assert!(ok.changes().take(payload.len() + 1).count() <= payload.len());
    }
}
