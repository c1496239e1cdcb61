//! What the spans hold.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use mysql_driver::Result;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::support::{Conn, Server};

test_on_every_server!(spans_have_the_standard_names_and_no_values);

type Fields = BTreeMap<&'static str, String>;

#[derive(Clone, Default)]
struct Spans(Arc<Mutex<Vec<Fields>>>);

impl Subscriber for Spans {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "mysql"
    }

    fn new_span(&self, attributes: &Attributes<'_>) -> Id {
        let mut spans = self.0.lock().unwrap();
        spans.push(Fields::new());
        let id = Id::from_u64(spans.len() as u64);
        drop(spans);
        self.record(&id, &Record::new(attributes.values()));
        id
    }

    fn record(&self, id: &Id, values: &Record<'_>) {
        let fields = &mut self.0.lock().unwrap()[id.into_u64() as usize - 1];
        values.record(&mut |field: &Field, value: &dyn Debug| {
            fields.insert(field.name(), format!("{value:?}").trim_matches('"').into());
        });
    }

    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

async fn spans_have_the_standard_names_and_no_values(server: &Server) -> Result<()> {
    let mut conn = server.connect().await?;
    let mut revealing = Conn::connect(server.options().trace_parameters(true)).await?;
    let spans = Spans::default();
    // With one subscriber alive, `tracing` asks whichever thread first meets a span about it.
    let _second = tracing::Dispatch::new(Spans::default());
    let _guard = tracing::subscriber::set_default(spans.clone());
    conn.query("select 'hush', 42, ? -- hush", ("hush",)).execute().await?;
    conn.query("DELETE FROM no_such_table", ()).execute().await.unwrap_err();
    revealing.query("SELECT ?", ("loud",)).execute().await?;

    let [plain, failed, revealed] = &spans.0.lock().unwrap()[..] else { panic!("one span each") };
    let expected = [
        ("db.namespace", "test"),
        ("db.operation.name", "SELECT"),
        ("db.query.text", "select ?, ?, ?"),
        ("db.system.name", if server.is_mariadb() { "mariadb" } else { "mysql" }),
        ("otel.kind", "client"),
        ("otel.name", "SELECT"),
        ("server.address", "127.0.0.1"),
        ("server.port", &server.port().to_string()),
    ];
    assert_eq!(*plain, expected.map(|(name, value)| (name, value.to_owned())).into());
    assert_eq!([&failed["error.type"], &failed["db.response.status_code"]], ["1146"; 2]);
    assert!(revealed["db.query.parameters"].contains("loud"));
    Ok(())
}
