//! What the targets share. An input is cut into messages, which get sound headers here, so that
//! the fuzzer spends its time behind the framing.

use std::sync::Arc;

use mysql_proto::client::{self, Client};
use mysql_proto::message::Capabilities;
use mysql_proto::row::Row;
use mysql_proto::server::{self, Account, Origin, Server};
use mysql_proto::value::{Date, DateTime, Geometry, Set, Time, Value, Vector};

/// The fuzzer's bytes, read from the front. At their end, everything is zero or empty.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// As many bytes as the next one says.
    pub fn message(&mut self) -> Option<&'a [u8]> {
        let len = usize::from(*self.0.split_off_first()?);
        self.0.split_off(..len.min(self.0.len()))
    }

    /// Any that allow a login, and leave messages readable as they are.
    pub fn capabilities(&mut self) -> Capabilities {
        use Capabilities as C;
        let chosen = C::from_bits_truncate(u64::from_le_bytes([(); 8].map(|()| self.byte())));
        (chosen | C::PROTOCOL_41 | C::SECURE_CONNECTION | C::PLUGIN_AUTH | C::CONNECT_WITH_DB)
            - C::SSL
            - C::COMPRESS
            - C::ZSTD_COMPRESSION
    }
}

/// Numbers the frames that one side is sent, as its own frames make it expect.
#[derive(Default)]
pub struct Sequence(pub u8);

impl Sequence {
    /// Returns the length of `output`.
    pub fn follow(&mut self, output: &[u8]) -> usize {
        let mut rest = output;
        while let Some((&[a, b, c, id], after)) = rest.split_first_chunk() {
            self.0 = id.wrapping_add(1);
            rest = after.get(u32::from_le_bytes([a, b, c, 0]) as usize..).unwrap_or_default();
        }
        output.len()
    }

    pub fn frame(&mut self, payload: &[u8]) -> Vec<u8> {
        let id = self.0;
        self.0 = id.wrapping_add(1);
        [&payload.len().to_le_bytes()[..3], &[id], payload].concat()
    }
}

/// Hands bytes to a client, a server or a framer.
#[macro_export]
macro_rules! feed {
    ($receiver:expr, $bytes:expr) => {{
        let bytes = $bytes;
        let mut rest: &[u8] = &bytes;
        while !rest.is_empty() {
            let len = std::io::Read::read(&mut rest, $receiver.read_space()).unwrap();
            $receiver.received(len);
        }
    }};
}

fn random(bytes: &mut [u8]) -> mysql_proto::Result<()> {
    bytes.fill(7);
    Ok(())
}

pub fn client_config() -> client::Config {
    let mut config = client::Config::new(random);
    (config.user, config.password) = ("app".into(), "secret".into());
    (config.is_local, config.database) = (true, Some("test".into()));
    config
}

pub fn server(capabilities: Capabilities) -> Server {
    let mut config = server::Config::new(random);
    (config.capabilities, config.probes) = (capabilities, Some(Default::default()));
    config.max_held_bytes = 1000;
    let mut origin = Origin::default();
    (origin.is_local, origin.is_trusted_proxy) = (true, true);
    Server::new(Arc::new(config), origin)
}

/// A client and a server, of which the one has logged in to the other.
pub fn logged_in(capabilities: Capabilities) -> (Client, Server) {
    let mut config = client_config();
    config.extra_capabilities = capabilities - Capabilities::MULTI_FACTOR_AUTH;
    let (mut client, mut server) = (Client::new(config), server(capabilities));
    while client.step().unwrap() != client::Event::Ready {
        feed!(server, client.pending_output());
        client.sent(client.pending_output().len());
        if let server::Event::NeedAccount = server.step().unwrap() {
            server.set_account(Account::unprotected());
        }
        feed!(client, server.pending_output());
        server.sent(server.pending_output().len());
    }
    (client, server)
}

pub fn read_as_every_type(row: Row<'_>) {
    macro_rules! read_as {
        ($($target:ty),*) => {
            for index in 0..row.columns().len() { $(_ = row.get::<$target>(index);)* }
        };
    }
    read_as!(i8, u64, i128, bool, f32, f64, &str, String, Date, DateTime, Time, Value<'static>);
    read_as!(Geometry, Set, Vector, std::time::SystemTime, std::time::Duration, std::net::IpAddr);
    _ = row.get::<u8>("name");
}
