//! The X Protocol's state machine, against messages that are written out by hand.

use mysql_proto::client::{Client, Config, Event};
use mysql_proto::value::Value;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::hostile::{Damage, read_as_every_type};
use crate::stream::Cuts;
use crate::{generate, seeded};

/// The messages that answer one write, each starting with its kind.
type Burst = Vec<Vec<u8>>;

/// One result's rows, of which each has every type. A reply may end in an error.
type Reply = (Vec<Vec<Cells>>, bool);
type Cells = (i64, u64, Option<String>, mysql_proto::value::DateTime, i32);

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number > 0x7F {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2][..], &varint(bytes.len() as u64), bytes].concat()
}

fn row((signed, unsigned, text, at, cents): &Cells) -> Vec<u8> {
    let clock = at.to_string();
    let parts = clock.split(['-', ' ', ':', '.']).take(6).map(|part| part.parse().unwrap());
    let digits = format!("{:011}{}", cents.unsigned_abs(), if *cents < 0 { 'd' } else { 'c' });
    let packed = (0..6).map(|at| u8::from_str_radix(&digits[2 * at..][..2], 16).unwrap());
    let values = [
        varint((signed << 1 ^ signed >> 63) as u64),
        varint(*unsigned),
        text.as_ref().map_or(Vec::new(), |text| [text.as_bytes(), &[0]].concat()),
        parts.chain([at.microsecond().into()]).flat_map(varint).collect(),
        [2].into_iter().chain(packed).collect(),
    ];
    [13].into_iter().chain(values.iter().flat_map(|value| field(1, value))).collect()
}

fn describe((signed, unsigned, text, at, cents): &Cells) -> String {
    let (sign, cents) = (if *cents < 0 { "-" } else { "" }, cents.unsigned_abs());
    let decimal = Value::Decimal(format!("{sign}{:09}.{:02}", cents / 100, cents % 100).into());
    let text = text.as_deref().map_or(Value::Null, |text| Value::Text(text.into()));
    format!(
        "{:?}",
        [Value::Int(*signed), Value::UInt(*unsigned), text, Value::DateTime(*at), decimal]
    )
}

/// A login, and then each reply with what the client must make of it.
fn script(replies: &[Reply]) -> (Vec<Burst>, Vec<String>) {
    let warning =
        [&[11, 8, 1, 16, 2][..], &field(3, &[&[16, 7][..], &field(3, b"w")].concat())].concat();
    let mut bursts =
        vec![vec![vec![11, 8, 5], vec![2]], vec![vec![0]], vec![vec![4]], vec![vec![17]]];
    let mut seen = Vec::new();
    for (results, fails) in replies {
        let mut burst = Vec::new();
        for (left, rows) in (0..results.len()).rev().zip(results) {
            burst.extend([1, 2, 7, 12, 18].map(|kind| vec![12, 8, kind, 64, 45]));
            burst.extend(rows.iter().map(row));
            seen.extend(rows.iter().map(describe));
            let (end, outcome) = match (left, fails) {
                (0, true) => (vec![vec![1, 16, 99]], "Server Some(99)"),
                (0, false) => (vec![vec![14], warning.clone(), vec![17]], "done 1"),
                _ => (vec![vec![16]], "done 0"),
            };
            burst.extend(end);
            seen.push(outcome.into());
        }
        bursts.push(burst);
    }
    (bursts, seen)
}

fn framed(burst: &Burst) -> Vec<u8> {
    burst
        .iter()
        .flat_map(|message| [&(message.len() as u32).to_le_bytes()[..], message].concat())
        .collect()
}

/// Runs queries for as long as the server has answers. If the client waits for more, it hangs up.
fn play(wire: Vec<Vec<u8>>, cuts: &Cuts) -> Vec<String> {
    let mut config = Config::new(|_| Ok(()));
    (config.x_protocol, config.is_local) = (true, true);
    let (mut client, mut bursts, mut sizes) = (Client::new(config), wire.into_iter(), cuts.sizes());
    let (mut arrived, mut seen) = (Vec::new(), Vec::new());
    for _ in 0..1_000_000 {
        match client.step() {
            Ok(Event::NeedInput) => {
                if let written @ 1.. = client.pending_output().len() {
                    client.sent(written);
                    arrived.extend(bursts.next().unwrap_or_default());
                }
                let space = client.read_space();
                let len = sizes.next().unwrap().min(space.len()).min(arrived.len());
                space[..len].copy_from_slice(arrived.drain(..len).as_slice());
                client.received(len);
            }
            Ok(Event::Ready) if bursts.len() == 0 => return seen,
            Ok(Event::Ready) => _ = client.query("SELECT 1"),
            Ok(Event::Row) => {
                let row = client.row().unwrap();
                read_as_every_type(row);
                seen.extend(row.decode::<Vec<Value<'_>>>().map(|values| format!("{values:?}")));
            }
            Ok(Event::Done) => seen.push(format!("done {}", client.done().warning_count())),
            Ok(_) => {}
            Err(error) => seen.push(format!("{:?} {:?}", error.kind(), error.code())),
        }
        if client.is_closed() {
            return seen;
        }
    }
    panic!("the client spins");
}

fn replies() -> impl Strategy<Value = Vec<Reply>> {
    let text = proptest::option::of(generate::text());
    let cells = (any::<i64>(), generate::count(), text, generate::datetime(), any::<i32>());
    vec((vec(vec(cells, 0..4), 1..3), prop::bool::weighted(0.2)), 1..4)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn replies_read_the_same_wherever_they_are_split(replies in replies(), cuts in Cuts::any()) {
        let (bursts, expected) = script(&replies);
        prop_assert_eq!(play(bursts.iter().map(framed).collect(), &cuts), expected);
    }

    #[test]
    fn damaged_messages_and_frames_end_without_a_panic(
        replies in replies(),
        cuts in Cuts::any(),
        trials in Damage::trials(),
    ) {
        let (sound, _) = script(&replies);
        for trial in trials {
            let (mut bursts, mut wire) = (sound.clone(), Vec::from_iter(sound.iter().map(framed)));
            for damage in trial {
                damage.apply(bursts.iter_mut().flatten());
                damage.apply(wire.iter_mut());
            }
            play(bursts.iter().map(framed).collect(), &cuts);
            play(wire, &cuts);
        }
    }
}
