//! Counts round trips by the clock: the time through a slow link, less that through a link without
//! delay, over the time of one trip.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::clients::{Clients, Layer};
use crate::insert::{self, Rows};
use crate::link::Link;
use crate::report::{Column, Report, TRIPS};
use crate::script::{Arguments, Digest, Player, Script, Statement, Way, lineup};
use crate::server::Server;

const EACH_WAY: Duration = Duration::from_millis(10);
/// The quickest counts, since noise only adds time.
const RUNS: usize = 3;
const READ: &str = "SELECT name FROM account WHERE id = ?";
const UPDATE: &str = "UPDATE account SET cents = cents + 1 WHERE id = ?";
const NAME: &str = "Ada";

/// Each contender's seconds.
type Times = Vec<(&'static str, f64)>;

pub fn run(server: &mut Server, report: &mut Report) -> Result<()> {
    let create = format!(
        "CREATE TABLE account (id INT PRIMARY KEY, name VARCHAR(32), cents INT);
        INSERT INTO account VALUES (1, '{NAME}', 0), (2, '{NAME}', 0)"
    );
    server.admin.query(create, ()).execute()?;
    let near = Link::start(&server.endpoint, Duration::ZERO)?;
    let far = Link::start(&server.endpoint, EACH_WAY)?;
    let trip = (far.round_trip(15)? - near.round_trip(15)?).as_secs_f64();
    let mut count = |title: &str, time: &mut dyn FnMut(&Clients<'_>) -> Result<Times>| {
        let mut through = |link: &Link| time(&Clients::new(&link.endpoint, Layer::Plain)?);
        let pairs = through(&near)?.into_iter().zip(through(&far)?);
        let trips = pairs.map(|((name, near), (_, far))| (name, (far - near) / trip));
        report.column(TRIPS, Column::cost(title, 1).give_or_take(0.5), trips);
        anyhow::Ok(())
    };

    count("Connect, first query", &mut first_query)?;
    let mut serial = 0;
    count("New statement", &mut |clients| {
        warm(clients, Way::Autocommit, || {
            serial += 1;
            vec![format!("{READ} AND {serial} > 0").leak()]
        })
    })?;
    for (title, way, first) in [
        ("Read, then update", Way::Stepwise, READ),
        ("Two updates", Way::Stepwise, UPDATE),
        ("Two updates, pipelined", Way::Pipelined, UPDATE),
        ("Two updates, one text", Way::OneText, UPDATE),
    ] {
        count(title, &mut |clients| warm(clients, way, || vec![first, UPDATE]))?;
    }

    let rows = Rows::padded(server, 12_000, 1000)?;
    // On MySQL, most peers' batch calls take a trip for each row: four minutes here.
    let has_bulk = server.admin.session().is_mariadb();
    let inserters = |link: &Link| {
        let clients = Clients::new(&link.endpoint, Layer::Plain)?;
        let mut all = vec![clients.adapter("tokio", &rows)?, insert::sqlx(&clients, &rows)?];
        if has_bulk {
            all.extend(insert::batch_calls(&clients, &rows)?);
        }
        all.into_iter().map(|one| rows.checked(one, &server.endpoint)).collect::<Result<Vec<_>>>()
    };
    let mut trips = Vec::new();
    for (mut near, mut far) in inserters(&near)?.into_iter().zip(inserters(&far)?) {
        // The server's own time is many trips long and drifts, so the links take turns.
        let (mut without, mut with) = (Duration::MAX, Duration::MAX);
        for _ in 0..2 * RUNS {
            (without, with) = (without.min(near.time()?.1), with.min(far.time()?.1));
        }
        trips.push((far.name, (with.as_secs_f64() - without.as_secs_f64()) / trip));
    }
    report.column(TRIPS, Column::cost("Insert 12 MB", 0).give_or_take(2.0), trips.into_iter());
    Ok(())
}

fn first_query(clients: &Clients<'_>) -> Result<Times> {
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        let players = lineup(clients, Way::Autocommit, 1)?.into_iter();
        let timed =
            |mut player: Player| Ok((player.name, time(&mut player, Way::Autocommit, vec![READ])?));
        runs.push(players.map(timed).collect::<Result<Times>>()?);
    }
    let least = |at: usize| runs.iter().map(|run| run[at].1).fold(f64::MAX, f64::min);
    Ok(runs[0].iter().enumerate().map(|(at, &(name, _))| (name, least(at))).collect())
}

/// Times scripts on a connection that has run one like them.
fn warm(
    clients: &Clients<'_>,
    way: Way,
    mut next: impl FnMut() -> Vec<&'static str>,
) -> Result<Times> {
    let mut players = lineup(clients, way, 1)?;
    if way == Way::Pipelined {
        // No peer has a pipeline.
        players.truncate(1);
    }
    let least = |mut player: Player| {
        let times = (0..=RUNS).map(|_| time(&mut player, way, next()));
        let times = times.collect::<Result<Vec<_>>>()?;
        Ok((player.name, times[1..].iter().copied().fold(f64::MAX, f64::min)))
    };
    players.into_iter().map(least).collect()
}

fn time(player: &mut Player, way: Way, sql: Vec<&'static str>) -> Result<f64> {
    let mut expected = Digest::default();
    sql.iter().filter(|sql| sql.starts_with(READ)).for_each(|_| expected.add(NAME));
    let statement = |(sql, id)| Statement { sql, arguments: Arguments::Key(id) };
    let script = Script::new(way, sql.into_iter().zip(1..).map(statement).collect());
    player.load(&[vec![script]].into())?;
    let start = Instant::now();
    let digest = player.play().context(player.name)?;
    let time = start.elapsed().as_secs_f64();
    ensure!(digest == expected.0, "{} read something else", player.name);
    Ok(time)
}
