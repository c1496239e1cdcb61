//! Generated conversations between a client and a server.
//!
//! A [`Conversation`] says what happens. [`Script::new`] turns it into the server's messages and
//! the events that they must cause, and [`play`] runs a client against them. A new command takes
//! a variant of [`Exchange`], its reply in `script`, and a [`Call`](script::Call) in `player`.

mod player;
mod script;
mod table;

use mysql_proto::message::Capabilities;
use mysql_proto::value::Value;
pub(crate) use player::play;
use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::{Index, select};
pub(crate) use script::{Script, Seen};
use table::Table;

use crate::generate;

#[derive(Clone, Debug)]
pub(crate) struct Conversation {
    /// What the server offers.
    capabilities: Capabilities,
    auth: Auth,
    is_refused: bool,
    exchanges: Vec<Exchange>,
}

#[derive(Clone, Copy, Debug)]
enum Auth {
    Native,
    Sha2Fast,
    Sha2Full,
    SwitchToNative,
}

#[derive(Clone, Debug)]
enum Exchange {
    Ping(Fate),
    Query(Vec<Outcome>, Fate),
    /// A prepare, and the executions that follow if the client sees it succeed.
    Statement {
        params: Vec<Value<'static>>,
        table: Option<Table>,
        fate: Fate,
        runs: Vec<Run>,
    },
    /// A query that is abandoned before any of it is sent.
    Withdrawn,
}

#[derive(Clone, Debug)]
struct Run {
    outcomes: Vec<Outcome>,
    /// Whether the first result has the columns that the prepare announced.
    is_as_prepared: bool,
    fate: Fate,
}

/// One result.
#[derive(Clone, Debug)]
struct Outcome {
    table: Option<Table>,
    rows_affected: u64,
    warnings: u16,
}

/// What cuts a reply short.
#[derive(Clone, Copy, Debug, Default)]
struct Fate {
    /// The message that an error takes the place of.
    error_at: Option<Index>,
    /// The first event that the client does not wait for.
    abandoned_at: Option<Index>,
}

fn fate() -> impl Strategy<Value = Fate> {
    (weighted(0.2, any::<Index>()), weighted(0.2, any::<Index>()))
        .prop_map(|(error_at, abandoned_at)| Fate { error_at, abandoned_at })
}

fn outcomes() -> impl Strategy<Value = Vec<Outcome>> {
    let outcome = (weighted(0.7, Table::any()), generate::count(), any::<u16>())
        .prop_map(|(table, rows_affected, warnings)| Outcome { table, rows_affected, warnings });
    vec(outcome, 1..4)
}

fn exchange() -> impl Strategy<Value = Exchange> {
    let run = (outcomes(), any::<bool>(), fate())
        .prop_map(|(outcomes, is_as_prepared, fate)| Run { outcomes, is_as_prepared, fate });
    let statement = (vec(generate::value(), 0..3), weighted(0.8, Table::any()), fate());
    prop_oneof![
        1 => fate().prop_map(Exchange::Ping),
        1 => Just(Exchange::Withdrawn),
        3 => (outcomes(), fate()).prop_map(|(outcomes, fate)| Exchange::Query(outcomes, fate)),
        3 => (statement, vec(run, 0..3)).prop_map(|((params, table, fate), runs)| {
            Exchange::Statement { params, table, fate, runs }
        }),
    ]
}

impl Conversation {
    pub(crate) fn any() -> impl Strategy<Value = Self> {
        let auth =
            select(&[Auth::Native, Auth::Sha2Fast, Auth::Sha2Full, Auth::SwitchToNative][..]);
        (generate::capabilities(), auth, proptest::bool::weighted(0.05), vec(exchange(), 1..5))
            .prop_map(|(offered, auth, is_refused, exchanges)| {
                let capabilities = offered | Capabilities::COMPRESS | Capabilities::PLUGIN_AUTH;
                Self { capabilities, auth, is_refused, exchanges }
            })
    }
}
