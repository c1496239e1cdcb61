//! What a server sends: its login, and its replies to each command.
#![no_main]

use std::num::NonZero;

use mysql_fuzz::{Input, Sequence, client_config, feed, logged_in, read_as_every_type};
use mysql_proto::Result;
use mysql_proto::auth::Credentials;
use mysql_proto::client::{Baseline, Client, Event, QueryOptions};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let (mut input, mut sequence) = (Input(data), Sequence::default());
    let mut client = match input.byte() {
        mode @ 0..4 => {
            let mut config = client_config();
            (config.is_local, config.get_server_public_key) = (mode & 1 != 0, true);
            config.allow_cleartext = mode & 2 != 0;
            Client::new(config)
        }
        _ => logged_in(input.capabilities()).0,
    };
    while !client.is_closed() {
        match client.step() {
            Ok(Event::NeedInput) => {
                client.sent(sequence.follow(client.pending_output()));
                match input.message() {
                    Some(message) => feed!(client, sequence.frame(message)),
                    None => client.received(0),
                }
            }
            Ok(Event::Ready) if input.0.is_empty() => return,
            Ok(Event::Ready) => _ = command(&mut client, input.byte()),
            Ok(Event::Row) => read_as_every_type(client.row().unwrap()),
            Ok(Event::FileRequested) => _ = client.end_file(),
            _ => {}
        }
    }
}

fn command(client: &mut Client, choice: u8) -> Result<()> {
    let mut options = QueryOptions::default();
    (options.has_file, options.fetch_size) =
        (choice & 16 != 0, NonZero::new(u32::from(choice >> 7)));
    match choice % 16 {
        0 => client.ping(),
        1 => client.list_columns("t"),
        2 => client.statistics(),
        3 => client.reset(&Baseline::default()),
        4 => client.change_user(Credentials::new("other", "secret"), &Baseline::default()),
        5 => client.begin(Default::default()),
        6 => client.commit(),
        7..12 => client.submit("SELECT ?", &("a",), &options).map(drop),
        _ => client.submit("SELECT 1", &(), &options).map(drop),
    }
}
