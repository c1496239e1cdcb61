//! What a client sends: a PROXY header, its login and its commands.
#![no_main]

use mysql_fuzz::{Input, Sequence, feed, logged_in, server};
use mysql_proto::Result;
use mysql_proto::client::Done;
use mysql_proto::server::{Account, Event, Field, Plugin, Query, Request, Server};

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let (mut input, mut sequence) = (Input(data), Sequence::default());
    let (mode, capabilities) = (input.byte(), input.capabilities());
    let mut server = if mode < 16 { server(capabilities) } else { logged_in(capabilities).1 };
    if mode < 4 {
        feed!(server, input.message().unwrap_or_default());
    }
    let plugin =
        [Plugin::CachingSha2, Plugin::Native, Plugin::Clear, Plugin::Dialog][usize::from(mode % 4)];
    loop {
        match server.step() {
            Ok(Event::NeedInput) => {
                server.sent(sequence.follow(server.pending_output()));
                if server.is_idle() {
                    sequence.0 = 0;
                }
                match input.message() {
                    Some(message) => feed!(server, sequence.frame(message)),
                    None => server.received(0),
                }
            }
            Ok(Event::NeedAccount) if mode & 4 == 0 => server.set_account(Account::new(plugin, "")),
            Ok(Event::NeedAccount) => server.set_account(Account::external(plugin)),
            Ok(Event::NeedVerdict(_)) => server.set_verdict(true),
            Ok(Event::Request(Request::Prepare(query))) => {
                _ = server.prepared(query.param_count(), &[])
            }
            Ok(Event::Request(Request::Query(query))) => _ = echo(&mut server, &query),
            Ok(Event::Request(_)) => _ = server.ok(&Done::default()),
            _ => return,
        }
    }
}

fn echo(server: &mut Server, query: &Query) -> Result<()> {
    if query.sql_bytes() == b"f" {
        return server.request_file("file");
    }
    let values = query.params().to_vec();
    server.start_rows(&Vec::from_iter(values.iter().map(|value| Field::for_value("c", value))))?;
    (0..3).try_for_each(|_| server.row(&values))?;
    server.ok(&Done::default())
}
