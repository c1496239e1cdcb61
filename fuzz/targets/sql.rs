//! SQL and filters as users write them, with an argument that follows a NUL.
#![no_main]

use mysql_fuzz::{Input, client_config, feed, logged_in};
use mysql_proto::arguments::{identifier, list};
use mysql_proto::client::{Batcher, Client, Event, Protocol, QueryOptions};
use mysql_proto::message::Capabilities;
use mysql_proto::mysqlx::{Changes, Collection, Filter};
use mysql_proto::{Params, first_local_file, params, redact};

/// What is left of text that was written in hex, as that with a backslash is.
const HEX: &str = "_utf8mb4 X?";

libfuzzer_sys::fuzz_target!(|data: &[u8]| run(data));

fn run(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let (sql, word) = text.split_once('\0').unwrap_or((&text, "x"));
    let (mut client, _) = logged_in(Input(&[]).capabilities() | Capabilities::MYSQL);
    let mut options = QueryOptions::default();
    options.protocol = Protocol::Text;
    let mut as_text = |params: &dyn Params| {
        let submitted = client.submit(sql, params, &options).ok();
        let bound =
            submitted.map(|_| String::from_utf8_lossy(&client.pending_output()[5..]).into_owned());
        client.abandon();
        bound
    };

    // Whatever it holds, an argument is one literal. `redact` stops at a backslash.
    let [plain, odd] =
        ["x", word].map(|word| as_text(&(word,)).filter(|bound| !bound.contains('\\')));
    if let (Some(plain), Some(odd)) = (plain, odd) {
        assert_eq!(redact(&plain).replace(HEX, "?"), redact(&odd).replace(HEX, "?"));
    }
    if let Some((_, next)) = first_local_file(sql, Default::default()) {
        assert!(next > 0 && sql.is_char_boundary(next));
    }
    as_text(&());
    as_text(&(identifier(word), list([1, 2]), list([0; 0])));
    as_text(&params! { a: word, b: list([word]) });
    Batcher::new(sql.into(), [(word,); 5].into_iter(), false, Protocol::Auto, &client)
        .advance(&mut client);

    let (mut client, things) = (on_x_protocol(), Collection::new("things").database("test"));
    for operation in
        [things.find(sql), things.modify(Filter::all().sort(sql), Changes::new().unset(word))]
    {
        _ = client.submit_operation(&operation, &());
        _ = client.submit_operation(&operation, &(list([word]),));
    }
}

fn on_x_protocol() -> Client {
    let mut config = client_config();
    config.x_protocol = true;
    let mut client = Client::new(config);
    for kind in [2, 0, 4, 17] {
        client.step().unwrap();
        client.sent(client.pending_output().len());
        feed!(client, [1, 0, 0, 0, kind]);
    }
    assert_eq!(client.step().unwrap(), Event::Ready);
    client
}
