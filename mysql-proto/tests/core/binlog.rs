//! GTID sets, checkpoints, and events that no server on hand writes.

use std::collections::BTreeSet;

use mysql_proto::Result;
use mysql_proto::binlog::{Change, ChangeDecoder, Checkpoint, Gtid, GtidSet, Step};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{generate, seeded};

const UUID: &str = "3e11fa47-71ca-11e1-9e33-c80aa9429562";

/// Stored by users, so these must parse in every release.
#[test]
fn checkpoints_of_version_1_keep_their_text_and_meaning() -> Result<()> {
    let gtids: GtidSet = format!("{UUID}:1-5:9:tag:2").parse()?;
    let (file, position) = ("my log file=1.000002", 1 << 33);
    let whole = format!(
        "binlog/1 gtids={gtids} server=7 created=1700000000 position={position} file={file} end"
    );
    let parsed: Checkpoint = format!("{whole}\r\n").parse()?;
    assert_eq!(
        (parsed.gtids(), parsed.server_id(), parsed.position()),
        (Some(&gtids), Some(7), Some((file, position)))
    );
    assert_eq!(parsed.to_string(), whole);
    for (text, checkpoint) in [
        ("binlog/1 position=4 file=a end", Checkpoint::at_position("a", 4)),
        ("binlog/1 gtids=0-1-100,5-2-7 end", Checkpoint::after_gtids("5-2-7, 0-1-100".parse()?)),
        ("binlog/1 gtids= end", Checkpoint::after_gtids(GtidSet::default())),
    ] {
        assert_eq!((&text.parse::<Checkpoint>()?, &*checkpoint.to_string()), (&checkpoint, text));
    }
    let wrong = [
        "binlog/1 end",
        "binlog/3 gtids= end",
        "binlog/1 gtids= last=31:7 end",
        "binlog/1 position=4 end",
        "binlog/1 position=x file=a end",
        "binlog/1 gtids= new=1 end",
    ];
    for text in wrong.into_iter().chain((0..whole.len()).map(|len| &whole[..len])) {
        assert!(text.parse::<Checkpoint>().is_err(), "{text}");
    }
    Ok(())
}

/// Stored by users too.
#[test]
fn checkpoints_of_version_2_keep_their_text_and_meaning() -> Result<()> {
    let whole = "binlog/2 gtids=0-1-100 server=1 created=1766102400 last=31:2864434397 \
        copy=my%20shop.caf%C3%A9:n-5:b%00%FF:ta%2Cb,shop.users \
        schema=1:mariadb:110809;d:shop:utf8mb4;t:users:utf8mb4;c:id:int4:ur;k:PRIMARY:p:0 \
        position=1520 file=binlog.000002 end";
    let parsed: Checkpoint = whole.parse()?;
    assert_eq!((parsed.position(), parsed.server_id()), (Some(("binlog.000002", 1520)), Some(1)));
    assert_eq!(Vec::from_iter(parsed.tables_to_copy()), [("my shop", "café"), ("shop", "users")]);
    assert_eq!(parsed.to_string(), whole);
    let wrong =
        ["last=31", "copy=", "copy=a.b:x1", "copy=a.%F", "copy=a.b:n1,a.c:n1", "schema=9", "new=1"];
    let wrong = wrong.map(|field| format!("binlog/2 gtids= {field} end"));
    for text in wrong.iter().map(String::as_str).chain((0..whole.len()).map(|len| &whole[..len])) {
        assert!(text.parse::<Checkpoint>().is_err(), "{text}");
    }
    Ok(())
}

#[test]
fn gtid_sets_parse_as_servers_print_them_and_merge() -> Result<()> {
    let mut set: GtidSet = format!("{}:7:1-3:B:1,\n{UUID}:a:4", UUID.to_uppercase()).parse()?;
    set.merge(&format!("{UUID}:4-6:b:3").parse()?);
    assert_eq!(set.to_string(), format!("{UUID}:1-7:a:4:b:1:3"));
    let mut set: GtidSet = "0-1-5,1-1-9".parse()?;
    set.merge(&"0-2-6,1-2-8,2-2-1".parse()?);
    assert_eq!(set.to_string(), "0-2-6,1-1-9,2-2-1");
    for wrong in [
        "x",
        "0-1",
        "0-1-2,0-1-3",
        "abc:1",
        UUID,
        &format!("{UUID}:0"),
        &format!("{UUID}:3-2"),
        &format!("{UUID}:tag"),
    ] {
        assert!(wrong.parse::<GtidSet>().is_err(), "{wrong}");
    }
    Ok(())
}

fn event(kind: u8, end: u32, data: &[u8]) -> Vec<u8> {
    let len = 19 + data.len() as u32;
    [&[0, 0, 0, 0, kind, 1, 0, 0, 0][..], &len.to_le_bytes(), &end.to_le_bytes(), &[0, 0], data]
        .concat()
}

/// A transaction of MariaDB's that inserts one row of these columns. Only its commit has a position.
fn transaction(columns: &[u8], details: &[u8], row: &[u8], end: u32) -> Vec<u8> {
    let (id, bitmap) = ([9, 0, 0, 0, 0, 0, 0, 0], vec![0xFF; columns.len().div_ceil(8)]);
    let count = [columns.len() as u8];
    let map =
        [&id[..], b"\x01d\0\x01t\0", &count, columns, &[details.len() as u8], details, &bitmap]
            .concat();
    let rows = [&id[..], &count, &bitmap, &vec![0; bitmap.len()], row].concat();
    [
        event(162, 0, &[1; 12].into_iter().chain([0]).collect::<Vec<_>>()),
        event(19, 0, &map),
        event(23, 0, &rows),
        event(16, end, &[0; 8]),
    ]
    .concat()
}

fn decode(from: u64, bytes: &[u8]) -> Result<Vec<String>> {
    let (mut decoder, mut changes) =
        (ChangeDecoder::new(Checkpoint::at_position("f", from)), Vec::new());
    decoder.feed(bytes);
    while decoder.step()? == Step::Change {
        changes.extend(match decoder.change() {
            Some(Change::Row(row)) => Some(format!("{:?}", row.after)),
            Some(Change::Commit(checkpoint)) => Some(checkpoint.to_string()),
            Some(Change::Unknown { header, data, .. }) => {
                Some(format!("{} {data:?}", header.event_type))
            }
            _ => None,
        });
    }
    Ok(changes)
}

#[test]
fn a_position_passes_4_gib_and_heartbeats_and_unknown_events_do_not_move_the_checkpoint()
-> Result<()> {
    let bytes =
        [event(41, 77, b"\x01\x01f"), transaction(&[1], &[], &[5], 60), event(200, 80, &[7])]
            .concat();
    let expected = [
        r#"Some({"@1": Int(5)})"#,
        "binlog/2 last=27:2077607535 position=4294967356 file=f end",
        "200 [7]",
    ];
    assert_eq!(decode(u64::from(u32::MAX) - 70, &bytes)?, expected);
    Ok(())
}

#[test]
fn a_file_from_before_checksums_is_not_called_damaged() -> Result<()> {
    // Its description ends in the lengths of headers, where a later one has the kind of checksum.
    let version = [&b"5.5.62-log"[..], &[0; 40]].concat();
    let description = [&[4, 0][..], &version, &[0, 0, 0, 0, 19], &[8; 27]].concat();
    let begin = [&[0; 14][..], b"BEGIN"].concat();
    let with_gtid = transaction(&[1], &[], &[5], 300);
    let bytes =
        [event(15, 107, &description), event(2, 145, &begin), with_gtid[32..].to_vec()].concat();
    assert_eq!(decode(4, &bytes)?[0], r#"Some({"@1": Int(5)})"#);
    Ok(())
}

fn with_json(document: &[u8]) -> Result<Vec<String>> {
    decode(
        4,
        &transaction(&[245], &[4], &[&(document.len() as u32).to_le_bytes(), document].concat(), 9),
    )
}

#[test]
fn json_that_is_too_deep_or_refers_to_itself_is_refused() {
    let nested = |depth| [&[2][..], &[1, 0, 0, 0, 2, 7, 0].repeat(depth), &[0; 4]].concat();
    assert!(with_json(&nested(100)).unwrap()[0].contains(&"[".repeat(101)));
    assert!(with_json(&nested(5000)).unwrap_err().message().contains("nested over 150 deep"));
    // Each level has the next one twice.
    let doubling = [&[2][..], &[2, 0, 0, 0, 2, 10, 0, 2, 10, 0].repeat(60), &[0; 4]].concat();
    assert!(with_json(&doubling).unwrap_err().message().contains("overlap"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_gtid_set_holds_just_what_was_put_in(all in vec((0..2_u128, prop::sample::select(&["", "a"][..]), 1..20_u64), 0..30)) {
        let gtid = |(source, tag, number): (u128, &str, u64)| Gtid::MySql { source, tag: tag.into(), number };
        let (mut first, mut second) = (GtidSet::default(), GtidSet::default());
        for (at, &one) in all.iter().enumerate() {
            if at % 2 == 0 { &mut first } else { &mut second }.insert(&gtid(one));
        }
        first.merge(&second);
        prop_assert_eq!(&first.to_string().parse::<GtidSet>()?, &first);
        let model = BTreeSet::from_iter(all);
        for one in (0..21).flat_map(|number| [(0, "", number), (1, "a", number)]) {
            prop_assert_eq!(first.contains(&gtid(one)), model.contains(&one));
        }
    }

    #[test]
    fn arbitrary_columns_and_rows_never_cause_a_panic(
        columns in vec(prop_oneof![1..20_u8, 242..=255_u8, 140..142_u8], 1..4),
        details in vec(generate::byte(), 0..6),
        row in vec(generate::byte(), 0..40),
    ) {
        let outcome = decode(4, &transaction(&columns, &details, &row, 9));
        prop_assert!(outcome.is_err() || outcome?.pop().unwrap().starts_with("binlog/2"));
    }
}
