use std::borrow::Cow;
use std::sync::Arc;

use mysql_proto::client::Statement;

/// What a query can run: text, or a prepared [`Statement`].
pub trait Sql {
    /// The SQL.
    fn text(&self) -> &str;

    /// Whether it runs as a prepared statement even when it has no arguments.
    fn is_prepared(&self) -> bool {
        false
    }
}

macro_rules! text_is_sql {
    ($($text:ty),*) => {$(
        impl Sql for $text {
            fn text(&self) -> &str {
                self
            }
        }
    )*};
}

text_is_sql!(str, String, Box<str>, Arc<str>, Cow<'_, str>);

impl Sql for Statement {
    fn text(&self) -> &str {
        self.sql()
    }

    fn is_prepared(&self) -> bool {
        true
    }
}

impl<S: Sql + ?Sized> Sql for &S {
    fn text(&self) -> &str {
        S::text(self)
    }

    fn is_prepared(&self) -> bool {
        S::is_prepared(self)
    }
}
