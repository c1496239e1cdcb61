//! What a server of the X Protocol sends.
#![no_main]

use mysql_fuzz::{Input, client_config, feed, read_as_every_type};
use mysql_proto::client::{Client, Event, QueryOptions};
use mysql_proto::mysqlx::Collection;

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let (mut input, mut config) = (Input(data), client_config());
    let mode = input.byte();
    (config.x_protocol, config.is_local) = (true, mode != 0);
    let mut client = Client::new(config);
    // No capabilities, and yes to those of the client and to its password.
    let mut login = [&[2][..], &[0], &[4]].into_iter().filter(|_| mode > 1);
    while !client.is_closed() {
        match client.step() {
            Ok(Event::NeedInput) => {
                client.sent(client.pending_output().len());
                match login.next().or_else(|| input.message()) {
                    Some(message) => {
                        feed!(client, [&(message.len() as u32).to_le_bytes(), message].concat())
                    }
                    None => client.received(0),
                }
            }
            Ok(Event::Ready) if input.0.is_empty() => return,
            Ok(Event::Ready) => {
                _ = match input.byte() {
                    0 => client.submit_operation(&Collection::list(Some("test")), &()).map(drop),
                    1 => client.submit("SELECT ?", &(1,), &QueryOptions::default()).map(drop),
                    2 => client.begin(Default::default()),
                    _ => client.query("SELECT 1"),
                }
            }
            Ok(Event::Row) => read_as_every_type(client.row().unwrap()),
            _ => {}
        }
    }
}
