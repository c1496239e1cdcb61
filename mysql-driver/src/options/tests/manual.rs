//! Keeps the manual's table of options true.

use super::named::Setting;
use super::*;

fn manual() -> String {
    fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/options.md")).unwrap()
}

fn in_backticks(cell: &str) -> Vec<&str> {
    cell.split('`').skip(1).step_by(2).collect()
}

#[test]
fn the_table_lists_every_setting_with_its_spellings() {
    let manual = manual();
    let (_, table) = manual.split_once("| Option | Default | Meaning | Other spellings |").unwrap();
    let rows = table.lines().skip(2).take_while(|line| line.starts_with('|'));
    let listed: Vec<Vec<_>> = rows
        .map(|row| {
            let cells: Vec<_> = row.split('|').collect();
            [in_backticks(cells[1]), in_backticks(cells[4])].concat()
        })
        .collect();
    let actual: Vec<Vec<_>> = Setting::all().map(|setting| setting.spellings().collect()).collect();
    let missing: Vec<_> = actual.iter().filter(|row| !listed.contains(row)).collect();
    let stale: Vec<_> = listed.iter().filter(|row| !actual.contains(row)).collect();
    assert!(missing.is_empty() && stale.is_empty(), "add {missing:?}; remove {stale:?}");
}

#[test]
fn the_manual_lists_the_options_that_only_go_has() {
    let manual = manual();
    for name in dsn::PASSED_OVER.iter().chain(dsn::REFUSED.iter().map(|refused| &refused.0)) {
        assert!(manual.contains(&format!("`{name}")), "{name} is not in the manual");
        assert!(Setting::named(name).is_none(), "{name} has become a setting");
    }
}

#[test]
fn no_two_settings_share_a_spelling() {
    for setting in Setting::all() {
        for spelling in setting.spellings() {
            let owners = Setting::all()
                .filter(|other| other.spellings().any(|name| spelling::same(name, spelling)));
            assert_eq!(owners.count(), 1, "{spelling}");
        }
    }
}
