//! A `tracing` span for each query, with OpenTelemetry's names. Without the feature it is nothing.

pub(super) use imp::Span;

#[cfg(feature = "tracing")]
mod imp {
    use mysql_proto::arguments::Argument;
    use mysql_proto::{Error, Params};
    use tracing::field::Empty;

    use crate::link::Link;
    use crate::options::Address;

    /// It lasts from the call to the end of the rows. It is never entered: nothing runs inside it.
    pub(crate) struct Span(tracing::Span);

    impl Span {
        pub(crate) fn query(sql: &str, link: &Link, params: &dyn Params) -> Self {
            let span = tracing::info_span!(
                target: "mysql",
                "query",
                otel.name = Empty,
                otel.kind = "client",
                otel.status_code = Empty,
                db.system.name = Empty,
                db.namespace = Empty,
                db.operation.name = Empty,
                db.query.text = Empty,
                db.query.parameters = Empty,
                db.response.status_code = Empty,
                "error.type" = Empty,
                server.address = Empty,
                server.port = Empty,
            );
            let span = Self(span);
            if !span.0.is_disabled() {
                span.describe(sql, link, params);
            }
            span
        }

        fn describe(&self, sql: &str, link: &Link, params: &dyn Params) {
            let text = crate::link::watch::shown(sql);
            let mut words = text.split(|c: char| !c.is_ascii_alphabetic());
            let operation = words.find(|word| !word.is_empty()).map(str::to_ascii_uppercase);
            self.0.record("otel.name", &operation).record("db.operation.name", &operation);
            self.0.record("db.query.text", text);
            let session = link.client.session();
            self.0.record("db.system.name", if session.is_mariadb() { "mariadb" } else { "mysql" });
            self.0.record("db.namespace", session.database());
            match link.options().address() {
                Address::Tcp { host, port } => {
                    self.0.record("server.address", host).record("server.port", port)
                }
                socket => self.0.record("server.address", socket.to_string()),
            };
            if link.options().traces_parameters {
                self.0.record("db.query.parameters", describe(params));
            }
        }

        pub(crate) fn fail(&self, error: Error) -> Error {
            let code = error.code().map(|code| code.to_string());
            self.0.record("otel.status_code", "error").record("db.response.status_code", &code);
            self.0.record("error.type", code.unwrap_or_else(|| format!("{:?}", error.kind())));
            error
        }
    }

    fn describe(params: &dyn Params) -> String {
        let describe_one = |argument: Argument<'_>| match (argument, argument.value()) {
            (Argument::List(list), _) => describe(list),
            (_, Some(Ok(value))) => format!("{value:?}"),
            _ => format!("{argument:?}"),
        };
        let arguments = (0..params.count()).map_while(|index| params.at(index));
        format!("[{}]", arguments.map(describe_one).collect::<Vec<_>>().join(", "))
    }
}

#[cfg(not(feature = "tracing"))]
mod imp {
    use mysql_proto::{Error, Params};

    use crate::link::Link;

    pub(crate) struct Span;

    impl Span {
        #[inline]
        pub(crate) fn query(_: &str, _: &Link, _: &dyn Params) -> Self {
            Self
        }

        #[inline]
        pub(crate) fn fail(&self, error: Error) -> Error {
            error
        }
    }
}
