//! Runs DDL on a server, and follows it from the log. After each statement the definitions must be
//! those that the server shows, and must make of a sparse table map the full one.

mod follower;
mod generator;

use mysql_driver::Result;

use crate::support::random::Rng;
use crate::support::{Adapter, Server, Throwaway, runner};
use follower::Follower;

const FAST: &str = "--sync-binlog=0 --innodb-flush-log-at-trx-commit=0 --loose-gtid-mode=OFF \
    --loose-enforce-gtid-consistency=OFF";

#[test]
fn on_mysql_9() {
    run("mysql9");
}

#[test]
fn on_mariadb_11() {
    run("mariadb11");
}

#[test]
fn on_mariadb_10() {
    run("mariadb10");
}

#[test]
fn on_mysql_5() {
    match Server::all().iter().any(|server| server.major_version() == 5) {
        true => run("mysql57"),
        false => runner::tell("binlog::schema::on_mysql_5 needs MYSQL_TEST_57=1"),
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn run(name: &'static str) {
    let throwaway = Throwaway::start(name, FAST);
    runner::watch(format!("the schema history on {name}"), move || {
        Adapter::ALL[0].block_on(Box::pin(async {
            let mut follower = Follower::start(&throwaway).await?;
            odd_statements(&mut follower, name).await?;
            random_statements(&mut follower, name).await?;
            assert!(follower.faults.is_empty(), "{}", follower.faults.join("\n\n"));
            Ok(())
        }))
    });
}

async fn odd_statements(follower: &mut Follower<'_>, server: &str) -> Result<()> {
    let lines = include_str!("odd.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (head, sql) = line.split_once(' ').unwrap();
        let servers = head.trim_end_matches(['!', '~']);
        if servers == "all" || servers.split(',').any(|start| server.starts_with(start)) {
            let sql = sql.replace("<NL>", "\n");
            match follower.step(&sql, !head.ends_with('~')).await? {
                Err(error) => follower.faults.push(format!("{sql}\n{error}")),
                Ok(unknown) if unknown.is_empty() == head.ends_with('!') => {
                    follower.faults.push(format!("{sql}\nleaves unknown: {unknown:?}"));
                }
                Ok(_) => {}
            }
        }
    }
    Ok(())
}

async fn random_statements(follower: &mut Follower<'_>, server: &str) -> Result<()> {
    let mut rng = Rng::with_seed(setting("SCHEMA_SEED", 1));
    let (mut accepted, mut refused) = (0, Vec::new());
    while accepted < setting("SCHEMA_CASES", 150) {
        let sql = generator::statement(&mut rng, &follower.columns, follower.schema.dialect());
        // Under NO_BACKSLASH_ESCAPES, members that the server writes with a backslash stay numbers.
        let must_equal =
            !(sql.contains("SELECT") && follower.shown.values().any(|it| it.contains('\\')));
        if !garbles_members(&sql, follower)
            && let Ok(unknown) = follower.step(&sql, must_equal).await?
        {
            accepted += 1;
            refused.extend(unknown.first().map(|reason| format!("{sql}\n  {reason}")));
        }
    }
    println!("{server}: {} of {accepted} not understood, {} maps", refused.len(), follower.maps);
    if refused.len() as u64 * 20 > accepted {
        follower.faults.push(format!("under 95% understood: {refused:#?}"));
    }
    assert!(follower.maps >= accepted / 2, "too few table maps were compared");
    Ok(())
}

/// Servers keep the bytes of members when they convert to or from a wide set, which leaves nonsense.
fn garbles_members(sql: &str, follower: &Follower<'_>) -> bool {
    let has_any = |text: &str, words: &[&str]| words.iter().any(|word| text.contains(word));
    let mut altered = follower
        .shown
        .iter()
        .filter(|((database, table), _)| sql.contains(&format!("{database}.`{table}`")));
    sql.contains("CONVERT")
        && altered.any(|(_, text)| {
            has_any(text, &["enum(", "set("])
                && has_any(&format!("{text}{sql}"), &["ucs2", "utf16", "utf32"])
        })
}
