//! Attributes, factors and changes of user read back as they were written.

use proptest::collection::vec;
use proptest::prelude::*;

use super::{AuthReply, Capabilities, ChangeUser, LoginHeader, LoginRequest};

const ALL: Capabilities = Capabilities::PLUGIN_AUTH
    .union(Capabilities::CONNECT_ATTRS)
    .union(Capabilities::MULTI_FACTOR_AUTH);

fn name() -> impl Strategy<Value = Vec<u8>> {
    vec(1..=u8::MAX, 0..20)
}

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..300)
}

proptest! {
    #[test]
    fn requests(
        (user, database, plugin) in (name(), name(), name()),
        (response, collation, pairs) in (bytes(), any::<u16>(), vec((bytes(), bytes()), 0..4)),
    ) {
        let attributes = Vec::from_iter(pairs.iter().map(|(name, value)| (&name[..], &value[..])));
        let header = LoginHeader { capabilities: ALL, ..LoginHeader::default() };
        let login = LoginRequest { header, attributes: attributes.clone(), ..Default::default() };
        let mut wire = Vec::new();
        login.encode(&mut wire)?;
        prop_assert_eq!(LoginRequest::decode(&wire)?, login);

        let change = ChangeUser {
            user: &user,
            auth_response: &response,
            database: &database,
            collation,
            auth_plugin: &plugin,
            attributes,
        };
        wire.clear();
        prop_assert_eq!(change.encode(ALL, &mut wire).is_ok(), response.len() < 256);
        if response.len() < 256 {
            prop_assert_eq!(ChangeUser::decode(&wire, ALL)?, change);
        }
    }

    #[test]
    fn next_factor(plugin in name(), challenge in bytes()) {
        let reply = AuthReply::NextFactor { plugin: &plugin, challenge: &challenge };
        let mut wire = Vec::new();
        reply.encode(ALL, &mut wire)?;
        prop_assert_eq!(AuthReply::decode(&wire, ALL)?, reply);
    }
}
