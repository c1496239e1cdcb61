//! The checks, written once for every runtime.

use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, RowFormat, Rows};

use crate::allocator::{live, measure};
use crate::setup::Setup;

const KIB: isize = 1 << 10;
const MIB: isize = 1 << 20;

pub(crate) async fn borrowed_rows_allocate_nothing<R: Runtime>(setup: &Setup) {
    const COUNT: u64 = 100_000;
    let mut conn = setup.connect::<R>().await;
    grow_read_buffers(&mut conn).await;
    let rows = setup.rows(&mut conn, &numbers(COUNT)).await;
    let usage = measure(read_numbers(rows, COUNT)).await;
    assert_eq!(usage.allocations, 0, "{setup:?}");
}

pub(crate) async fn an_export_allocates_nothing_for_a_row<R: Runtime>(setup: &Setup) {
    use mysql_driver::Export;
    let mut conn = setup.connect::<R>().await;
    let sql = format!(
        "SELECT t.*, NOW(3), CURTIME(), 1.5, 2e0, X'00', 'a,b' FROM ({}) t",
        numbers(100_000)
    );
    for format in [Export::CSV, Export::JSON_LINES] {
        let mut out = Vec::with_capacity(64 << 20);
        let copy = async {
            assert_eq!(conn.query(&sql, ()).copy_to(format, &mut out).await.unwrap(), 100_000)
        };
        let usage = measure(copy).await;
        assert!(
            usage.allocations < 200 && usage.peak < MIB,
            "{}, {}",
            usage.allocations,
            usage.peak
        );
    }
}

/// Compares each count of rows with a single row, on a new connection.
pub(crate) async fn memory_is_flat<R: Runtime>(setup: &Setup, counts: &[u64]) {
    // The read buffer doubles up to 128 KiB, and its last move holds both copies.
    const BUFFER_GROWTH: isize = 256 * KIB;
    let peak = async |count| {
        let (mut conn, sql) = (setup.connect::<R>().await, numbers(count));
        measure(async { read_numbers(setup.rows(&mut conn, &sql).await, count).await }).await.peak
    };
    let for_one = peak(1).await;
    for &count in counts {
        let for_all = peak(count).await;
        println!("{setup:?}: {for_one} bytes for 1 row, {for_all} for {count}");
        assert!(for_all < for_one + BUFFER_GROWTH, "memory grew with the rows");
    }
}

pub(crate) async fn buffers_shrink_after_large_messages<R: Runtime>(setup: &Setup) {
    const LARGE: isize = 40 * MIB;
    let value = "x".repeat(LARGE as usize);
    let as_text = format!("SELECT LENGTH('{value}')");
    let before = live();
    let mut conn = setup.connect::<R>().await;
    let check = |what, peak| {
        let held = live() - before;
        println!("{setup:?}: {peak} bytes during a large {what}, {held} after it");
        assert!(peak >= LARGE, "the {what} went unmeasured");
        assert!(held < MIB, "the buffers stayed large");
    };

    let usage = measure(async {
        let sql = format!("SELECT REPEAT(REPEAT('x', {KIB}), {})", LARGE / KIB);
        let mut rows = setup.rows(&mut conn, &sql).await;
        let row = rows.next().await.unwrap().unwrap();
        assert!(row.get::<&str>(0).unwrap() == value, "the value differs");
        assert!(rows.next().await.unwrap().is_none());
    });
    check("row", usage.await.peak);

    let usage = measure(async {
        let length: isize = match setup.format {
            RowFormat::Text => conn.query(&as_text, ()).one().await,
            RowFormat::Binary => conn.query("SELECT LENGTH(?)", (&value,)).one().await,
        }
        .unwrap();
        assert_eq!(length, LARGE);
    });
    check("command", usage.await.peak);
}

/// While rows stream, the buffers grow whenever a read happens to fill them. One row that does
/// not compress takes them to their full size at once.
async fn grow_read_buffers<R: Runtime>(conn: &mut Connection<R>) {
    let sql = format!("SELECT CONCAT({})", ["RANDOM_BYTES(1024)"; 160].join(", "));
    conn.query(sql, ()).execute().await.unwrap();
}

/// SQL for a row for each number below `count`, a power of ten. It needs no table and no sort.
fn numbers(count: u64) -> String {
    let digits: String = (1..10).map(|digit| format!(" UNION ALL SELECT {digit}")).collect();
    let (mut number, mut tables) = ("zero.d".to_owned(), "(SELECT 0 AS d) zero".to_owned());
    for place in 0..count.ilog10() {
        number += &format!(" + {} * t{place}.d", 10u64.pow(place));
        tables += &format!(", (SELECT 0 AS d{digits}) t{place}");
    }
    format!("SELECT {number}, 'naïve' AS word, NULL, 5e-1 FROM {tables}")
}

async fn read_numbers(mut rows: Rows<'_>, count: u64) {
    let (mut seen, mut sum) = (0, 0);
    while let Some(row) = rows.next().await.unwrap() {
        let (number, word, null, half): (u64, &str, Option<i32>, f64) = row.decode().unwrap();
        assert!(word == "naïve" && null.is_none() && half == 0.5, "{row:?}");
        seen += 1;
        sum += number;
    }
    assert_eq!((seen, sum), (count, count * (count - 1) / 2));
}
