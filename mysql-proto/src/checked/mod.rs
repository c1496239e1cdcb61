//! What the code of a checked query names. None of it is for use by hand.

mod arguments;
mod columns;
mod places;

use std::marker::PhantomData;
use std::ops::Range;

pub use arguments::{Chain, Named};
pub use columns::{Described, Mismatch, mismatch};
pub use places::{Fills, Known, Probe};

use crate::row::FromRow;
pub use crate::row::plan::slots_of;
pub use crate::row::shape::{Field, Shape};
use crate::session::Session;
use crate::sql::lexer::Lexer;

/// The type of a row that borrows from the read buffer for `'r`. It is named by a function's type,
/// since only that can leave a lifetime open.
pub trait Lends<'r> {
    /// That type.
    type Row: FromRow<'r>;
}

impl<'r, T: FromRow<'r>, F: FnOnce(&'r ()) -> T> Lends<'r> for F {
    type Row = T;
}

/// A query's rows: as `T` where they are owned, and as `L` lends them.
pub type RowTypes<T, L> = PhantomData<(T, L)>;

/// Where the tokens of `sql` are, for the tool that describes queries.
pub fn tokens(sql: &str, session: &Session) -> Vec<Range<usize>> {
    Lexer::new(sql, session.escapes()).map(|token| token.span).collect()
}
