//! Each codec reads back what it wrote.

use mysql_proto::message::*;
use proptest::array::uniform7;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::generate::{bytes, capabilities, count, name};
use crate::seeded;

pub(crate) fn encoded<T>(encode: impl FnOnce(&mut Vec<u8>) -> T) -> Vec<u8> {
    let mut out = Vec::new();
    encode(&mut out);
    out
}

/// A field that is on the wire only under some condition.
fn only_if(is_sent: bool, field: &[u8]) -> &[u8] {
    if is_sent { field } else { &[] }
}

fn attributes(pairs: &[(Vec<u8>, Vec<u8>)], capabilities: Capabilities) -> Vec<(&[u8], &[u8])> {
    let sent = pairs.iter().filter(|_| capabilities.contains(Capabilities::CONNECT_ATTRS));
    sent.map(|(name, value)| (&name[..], &value[..])).collect()
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn greeting(
        (version, plugin, nonce) in (name(), name(), vec(any::<u8>(), 20..255)),
        capabilities in capabilities(),
        (connection_id, collation, status) in any::<(u32, u8, u16)>(),
    ) {
        let (version, auth_plugin) = (&version[..], &plugin[..]);
        let status = Status::from_bits_retain(status);
        let greeting =
            Greeting { version, connection_id, nonce, capabilities, collation, status, auth_plugin };
        let wire = encoded(|out| greeting.encode(out).unwrap());
        prop_assert_eq!(Greeting::decode(&wire)?, greeting);
    }

    #[test]
    fn login_request(
        (user, database, plugin, response) in (name(), name(), name(), bytes()),
        capabilities in capabilities(),
        (max_message, collation, level) in any::<(u32, u8, u8)>(),
        pairs in vec((bytes(), bytes()), 0..4),
    ) {
        let header = LoginHeader { capabilities, max_message, collation };
        prop_assert_eq!(LoginHeader::decode(&encoded(|out| header.encode(out)))?, header);
        let request = LoginRequest {
            header,
            user: &user,
            auth_response: &response,
            database: only_if(capabilities.contains(Capabilities::CONNECT_WITH_DB), &database),
            auth_plugin: only_if(capabilities.contains(Capabilities::PLUGIN_AUTH), &plugin),
            attributes: attributes(&pairs, capabilities),
            zstd_level: if capabilities.contains(Capabilities::ZSTD_COMPRESSION) { level } else { 0 },
        };
        let mut wire = Vec::new();
        if response.len() > 255 && !capabilities.contains(Capabilities::PLUGIN_AUTH_LENENC_DATA) {
            prop_assert!(request.encode(&mut wire).is_err());
        } else {
            request.encode(&mut wire)?;
            prop_assert_eq!(LoginRequest::decode(&wire)?, request);
        }
    }

    #[test]
    fn change_user(
        (user, database, plugin, response) in (name(), name(), name(), bytes()),
        (collation, pairs) in (any::<u16>(), vec((bytes(), bytes()), 0..4)),
    ) {
        let capabilities = Capabilities::PLUGIN_AUTH | Capabilities::CONNECT_ATTRS;
        let change = ChangeUser {
            user: &user,
            auth_response: &response,
            database: &database,
            collation,
            auth_plugin: &plugin,
            attributes: attributes(&pairs, capabilities),
        };
        let mut wire = Vec::new();
        prop_assert_eq!(change.encode(capabilities, &mut wire).is_ok(), response.len() < 256);
        if response.len() < 256 {
            prop_assert_eq!(ChangeUser::decode(&wire, capabilities)?, change);
        }
    }

    #[test]
    fn next_factor(plugin in name(), challenge in bytes()) {
        let capabilities = Capabilities::MULTI_FACTOR_AUTH;
        let reply = AuthReply::NextFactor { plugin: &plugin, challenge: &challenge };
        let wire = encoded(|out| reply.encode(capabilities, out).unwrap());
        prop_assert_eq!(AuthReply::decode(&wire, capabilities)?, reply);
    }

    #[test]
    fn auth_reply(plugin in name(), data in bytes(), capabilities in capabilities()) {
        for reply in [
            AuthReply::Ok(OkPacket { info: &data, ..OkPacket::default() }),
            AuthReply::Err(ErrPacket { code: 1045, sqlstate: Some(*b"28000"), message: &data }),
            AuthReply::Switch { plugin: &plugin, challenge: &data },
            AuthReply::MoreData(&data),
        ] {
            let wire = encoded(|out| reply.encode(capabilities, out).unwrap());
            prop_assert_eq!(AuthReply::decode(&wire, capabilities)?, reply);
        }
    }

    #[test]
    fn command(
        (body, table, code) in (bytes(), name(), 0x20..0xFAu8),
        (statement_id, flags, param, rows, is_on) in any::<(u32, u8, u16, u32, bool)>(),
    ) {
        for command in [
            Command::Quit,
            Command::Ping,
            Command::Query(&body),
            Command::Prepare(&body),
            Command::Execute(Execute { statement_id, flags, params: &body }),
            Command::CloseStatement(statement_id),
            Command::ResetStatement(statement_id),
            Command::LongData { statement_id, param, data: &body },
            Command::Fetch { statement_id, rows },
            Command::UseDatabase(&body),
            Command::FieldList { table: &table, pattern: &body },
            Command::Statistics,
            Command::SetMultiStatements(is_on),
            Command::ResetConnection,
            Command::Other { code, body: &body },
        ] {
            let wire = encoded(|out| command.encode(out));
            prop_assert_eq!(Command::decode(&wire)?, command);
        }
    }

    #[test]
    fn prepare_ok(statement_id: u32, column_count: u16, param_count: u16, warnings: u16) {
        let reply = PrepareOk { statement_id, column_count, param_count, warnings };
        prop_assert_eq!(PrepareOk::decode(&encoded(|out| reply.encode(out)))?, reply);
    }

    #[test]
    fn result_header(column_count in 1..=u16::MAX, skip: bool, capabilities in capabilities()) {
        let may_skip = capabilities.contains(Capabilities::MARIADB_CACHE_METADATA);
        let header = ResultHeader { column_count, has_definitions: !(skip && may_skip) };
        let wire = encoded(|out| header.encode(capabilities, out));
        prop_assert_eq!(ResultHeader::decode(&wire, capabilities)?, header);
    }

    #[test]
    fn column_definition(
        names in uniform7(bytes()),
        capabilities in capabilities(),
        (collation, max_length, code, flags, decimals) in any::<(u16, u32, u8, u16, u8)>(),
    ) {
        let is_extended = capabilities.contains(Capabilities::MARIADB_EXTENDED_METADATA);
        let column = ColumnDefinition {
            database: &names[0],
            table: &names[1],
            original_table: &names[2],
            name: &names[3],
            original_name: &names[4],
            type_name: only_if(is_extended, &names[5]),
            format_name: only_if(is_extended, &names[6]),
            collation,
            max_length,
            column_type: ColumnType(code),
            flags: ColumnFlags::from_bits_retain(flags),
            decimals,
        };
        let wire = encoded(|out| column.encode(capabilities, out));
        prop_assert_eq!(ColumnDefinition::decode(&wire, capabilities)?, column);
    }

    #[test]
    fn ok_and_end_of_rows(
        (rows_affected, last_insert_id, info, changes) in (count(), count(), bytes(), bytes()),
        capabilities in capabilities(),
        (status, warnings) in any::<(u16, u16)>(),
    ) {
        let status = Status::from_bits_retain(status);
        let is_tracked = capabilities.contains(Capabilities::SESSION_TRACK)
            && status.contains(Status::SESSION_STATE_CHANGED);
        let state_changes = only_if(is_tracked, &changes);
        let ok =
            OkPacket { rows_affected, last_insert_id, status, warnings, info: &info, state_changes };
        let wire = encoded(|out| ok.encode(capabilities, out));
        prop_assert_eq!(OkPacket::decode(&wire, capabilities)?, ok);

        let wire = encoded(|out| ok.encode_end(capabilities, out));
        let end = match capabilities.contains(Capabilities::DEPRECATE_EOF) {
            true => ok,
            false => OkPacket { status, warnings, ..OkPacket::default() },
        };
        prop_assert!(OkPacket::is_end(&wire, capabilities));
        prop_assert_eq!(OkPacket::decode_end(&wire, capabilities)?, end);
    }

    #[test]
    fn state_changes(parts in vec((0..6u8, bytes(), bytes()), 0..5)) {
        let changes = Vec::from_iter(parts.iter().map(|(tracker, name, value)| match tracker {
            0 => StateChange::Variable { name, value },
            1 => StateChange::Database(name),
            2 => StateChange::Changed,
            3 => StateChange::Gtids(value),
            &tracker => StateChange::Other { tracker, data: value },
        }));
        let wire = encoded(|out| changes.iter().for_each(|change| change.encode(out)));
        let ok = OkPacket { state_changes: &wire, ..OkPacket::default() };
        prop_assert_eq!(ok.changes().collect::<Result<Vec<_>, _>>()?, changes);
    }

    #[test]
    fn err(code: u16, sqlstate: Option<[u8; 5]>, message in bytes()) {
        // The protocol cannot tell such a message from an SQLSTATE.
        prop_assume!(sqlstate.is_some() || !message.starts_with(b"#"));
        let err = ErrPacket { code, sqlstate, message: &message };
        let wire = encoded(|out| err.encode(out));
        prop_assert_eq!(ErrPacket::decode(&wire)?, err);
    }
}
