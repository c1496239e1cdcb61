//! The scan as a user of this library would write it.

use anyhow::Result;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Connection, FromRow, Query, RowFormat};

use super::{Checksum, Scan};
use crate::clients::Work;

#[derive(FromRow)]
pub struct Record<Text> {
    id: i64,
    a: i32,
    b: Option<i32>,
    c: f64,
    name: Text,
    email: Text,
    flag: i8,
    note: Text,
}

impl<Text: AsRef<str>> Record<Text> {
    #[inline]
    pub fn add_to(&self, checksum: &mut Checksum) {
        let [name, email, note] = [&self.name, &self.email, &self.note].map(Text::as_ref);
        checksum.add((self.id, self.a, self.b, self.c, name, email, self.flag, note));
    }
}

fn query<R: Runtime>(conn: &mut Connection<R>, scan: Scan) -> Query<'_, &'static str, ()> {
    let query = conn.query(scan.sql, ());
    if scan.format == RowFormat::Binary { query.prepared() } else { query }
}

macro_rules! scans {
    ($($name:ident => |$row:ident, $checksum:ident| $add:expr,)*) => {$(
        #[derive(Clone)]
        pub struct $name(pub Scan);

        impl Work for $name {
            async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()> {
                let (mut rows, mut $checksum) = (query(conn, self.0).rows().await?, Checksum::default());
                while let Some($row) = rows.next().await? {
                    $add;
                }
                $checksum.verify(self.0.expected)
            }
        }
    )*};
}

scans! {
    Borrowed => |row, checksum| checksum.add(row.decode()?),
    Derived => |row, checksum| row.decode::<Record<&str>>()?.add_to(&mut checksum),
    Owned => |row, checksum| std::hint::black_box(row.decode::<Record<String>>()?).add_to(&mut checksum),
}
