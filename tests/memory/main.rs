//! What streaming and large messages cost in memory, on real servers.
//!
//! A binary of its own, because it replaces the global allocator.

mod allocator;
mod checks;
mod limits;
#[expect(dead_code, reason = "the suite uses the rest")]
#[path = "../suite/support/packet.rs"]
mod packet;
mod setup;

use mysql_driver::RowFormat;

use crate::setup::Setup;

macro_rules! on_runtime {
    ($module:ident, $runtime:ty, $block_on:path, first_server: $first:literal) => {
        mod $module {
            use crate::{Setup, checks};

            #[test]
            fn borrowed_rows_allocate_nothing() {
                for setup in Setup::all($first) {
                    $block_on(checks::borrowed_rows_allocate_nothing::<$runtime>(&setup));
                }
            }

            #[test]
            fn an_export_allocates_nothing_for_a_row() {
                let setup = Setup::all($first).next().unwrap();
                $block_on(checks::an_export_allocates_nothing_for_a_row::<$runtime>(&setup));
            }

            #[test]
            fn memory_is_flat() {
                for setup in Setup::all($first) {
                    $block_on(checks::memory_is_flat::<$runtime>(&setup, &[100_000]));
                }
            }

            #[test]
            fn buffers_shrink_after_large_messages() {
                for setup in Setup::all($first) {
                    $block_on(checks::buffers_shrink_after_large_messages::<$runtime>(&setup));
                }
            }
        }
    };
}

on_runtime!(blocking, mysql_blocking::Blocking, mysql_blocking::block_on, first_server: 0);
on_runtime!(on_tokio, mysql_tokio::Tokio, crate::tokio_block_on, first_server: 1);
on_runtime!(on_smol, mysql_smol::Smol, smol::block_on, first_server: 2);
on_runtime!(on_async_std, mysql_smol::async_std::AsyncStd, async_std::task::block_on, first_server: 3);

#[test]
fn memory_is_flat_up_to_ten_million_rows() {
    let setup = Setup::new(0, RowFormat::Binary, None);
    tokio_block_on(checks::memory_is_flat::<mysql_tokio::Tokio>(&setup, &[1_000_000, 10_000_000]));
}

fn tokio_block_on(future: impl Future<Output = ()>) {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future);
}
