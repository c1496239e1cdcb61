//! Schema migrations, and a database of its own for each test.
//!
//! ```no_run
//! use mysql_driver::migrate::{Migrations, Migrator};
//! use mysql_driver::runtime::Runtime;
//!
//! # async fn run<R: Runtime>(url: &str) -> mysql_driver::Result<()> {
//! let applied = Migrator::<R>::new(url, Migrations::from_dir("migrations")?)?.up().await?;
//! println!("applied {applied:?}");
//! # Ok(()) }
//! ```

mod files;
mod history;
mod migrator;
mod plan;
mod resume;
mod run;
mod sqlx;
mod test_database;

pub use common::*;
pub use migrator::Migrator;
pub use test_database::TestDatabase;

/// What every adapter re-exports as it is.
#[doc(hidden)]
pub mod common {
    pub use super::files::Migrations;
    pub use super::plan::{State, Step, Target};
    #[doc(inline)]
    pub use crate::__migrations as migrations;
}

/// Embeds the migrations of a folder in the program, and gives a `Result` of [`Migrations`].
///
/// The folder is relative to the package, and is `"migrations"` if none is given. So that an added
/// file causes a rebuild, the package needs a `build.rs`, and does not compile without one:
///
/// ```
/// println!("cargo::rerun-if-changed=migrations");
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __migrations {
    () => {
        $crate::__migrations!("migrations")
    };
    ($folder:literal) => {
        $crate::migrate::Migrations::from_files($crate::__derive::macros::embed_sql!($folder))
    };
}
