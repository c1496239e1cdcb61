//! The same Diesel queries on our connections and on its own.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::{Result, ensure};
use diesel::mysql::Mysql;
use diesel::{Connection, ExpressionMethods as _, Insertable, QueryDsl as _, Queryable};
use diesel_async::AsyncConnection;
use tokio::runtime::Runtime;

use crate::clients::{Clients, Layer};
use crate::measure::{Contender, Race};
use crate::report::{Goal, Report};
use crate::scan::Checksum;
use crate::server::Server;

const POINTS: i64 = 2000;
const ROWS: i64 = 10_000;
/// The rows of one `INSERT`, about.
const BATCH: usize = 1000;

diesel::table! {
    wide {
        id -> BigInt,
        a -> Integer,
        b -> Nullable<Integer>,
        c -> Double,
        name -> Text,
        email -> Text,
        flag -> TinyInt,
        note -> Text,
    }
}

diesel::table! {
    copied {
        id -> BigInt,
        a -> Integer,
        name -> Text,
    }
}

#[derive(Queryable)]
struct Wide {
    id: i64,
    a: i32,
    b: Option<i32>,
    c: f64,
    name: String,
    email: String,
    flag: i8,
    note: String,
}

impl Wide {
    fn add_to(self, sum: &mut Checksum) {
        let Self { id, a, b, c, name, email, flag, note } = self;
        sum.add_owned((id, a, b, c, name, email, flag, note));
    }
}

#[derive(Insertable)]
#[diesel(table_name = copied)]
struct Copied {
    id: i64,
    a: i32,
    name: String,
}

#[derive(Clone)]
enum Work {
    Points(Checksum),
    Scan(Checksum),
    /// With the size of every other batch. Those between make up for it.
    Insert(Rc<[Copied]>, usize),
}

/// Does the work, where `$finish` waits for a query of this kind of connection.
macro_rules! work {
    ($work:expr, $conn:expr, $($finish:tt)*) => {{
        let mut sum = Checksum::default();
        match $work {
            Work::Points(expected) => {
                for id in 1..=POINTS {
                    wide::table.find(id).first::<Wide>($conn)$($finish)*.add_to(&mut sum);
                }
                sum.verify(*expected)
            }
            Work::Scan(expected) => {
                let rows = wide::table.filter(wide::id.le(ROWS)).load::<Wide>($conn)$($finish)*;
                rows.into_iter().for_each(|row| row.add_to(&mut sum));
                sum.verify(*expected)
            }
            Work::Insert(rows, size) => {
                let pairs = rows.chunks(2 * BATCH).map(|pair| pair.split_at(*size));
                for batch in pairs.flat_map(<[_; 2]>::from) {
                    let insert = diesel::insert_into(copied::table).values(batch);
                    ensure!(insert.execute($conn)$($finish)* == batch.len(), "rows are missing");
                }
                Ok(())
            }
        }
    }};
}

fn blocking<C>(name: &'static str, url: &str, work: Work) -> Result<Contender>
where
    C: Connection<Backend = Mysql> + diesel::connection::LoadConnection + 'static,
{
    use diesel::RunQueryDsl as _;
    let mut conn = C::establish(url)?;
    Ok(Contender::new(name, move || work!(&work, &mut conn, ?)))
}

fn on_tokio<C>(name: &'static str, url: &str, work: Work, tokio: Rc<Runtime>) -> Result<Contender>
where
    C: AsyncConnection<Backend = Mysql> + 'static,
{
    use diesel_async::RunQueryDsl as _;
    let mut conn = tokio.block_on(C::establish(url))?;
    Ok(Contender::new(name, move || tokio.block_on(async { work!(&work, &mut conn, .await?) })))
}

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    server.ensure_wide_table()?;
    let create = "CREATE TABLE copied (id BIGINT PRIMARY KEY, a INT, name VARCHAR(32))";
    server.admin.query(create, ()).execute()?;
    let mut sum_to = |id| Checksum::on_server(&mut server.admin, &format!(" WHERE id <= {id}"));
    let rows = (0..ROWS).map(|id| Copied { id, a: id as i32 * 7, name: format!("user-{id}") });
    let rows: Rc<[_]> = rows.collect();
    let races = [
        ("point select", "query", POINTS, Work::Points(sum_to(POINTS)?)),
        ("10,000 rows into structs", "row", ROWS, Work::Scan(sum_to(ROWS)?)),
        ("batch insert in chunks", "row", ROWS, Work::Insert(rows.clone(), BATCH)),
        ("batch inserts that differ", "row", ROWS, Work::Insert(rows, BATCH - 1)),
    ];

    let tokio = Clients::new(&server.endpoint, Layer::Plain)?.tokio;
    let janitor =
        Rc::new(RefCell::new(mysql_blocking::Connection::connect(server.endpoint.options())?));
    let url = server.endpoint.url();
    let (plain, over_tcp) =
        (format!("{url}?ssl_mode=disabled"), format!("{url}?prefer_socket=false"));
    for (title, unit, units, work) in races {
        let work = || work.clone();
        let contenders = [
            blocking::<mysql_diesel::MysqlConnection>("blocking", &plain, work())?,
            #[cfg(feature = "c-client")]
            blocking::<diesel::MysqlConnection>("C client", &plain, work())?,
            on_tokio::<mysql_diesel::AsyncMysqlConnection>("tokio", &plain, work(), tokio.clone())?,
            on_tokio::<diesel_async::AsyncMysqlConnection>(
                "mysql_async",
                &over_tcp,
                work(),
                tokio.clone(),
            )?,
        ];
        let contenders = Vec::from_iter(contenders.map(|contender| {
            let janitor = janitor.clone();
            contender.followed_by(move || {
                Ok(janitor.borrow_mut().query("TRUNCATE copied", ()).execute().map(drop)?)
            })
        }));
        let title = format!("Diesel, {title}");
        let outcome = report.run(Race { title, unit, units: units as u64, contenders })?;
        for (ours, theirs) in [("blocking", "C client"), ("tokio", "mysql_async")] {
            if outcome.peers().contains(&theirs) {
                let what = format!("{}, CPU: {ours} / {theirs}", outcome.title);
                report.target(what, outcome.cpu_ratio(&[ours], &[theirs]), Goal::AtMost(1.0));
            }
        }
    }
    Ok(())
}
