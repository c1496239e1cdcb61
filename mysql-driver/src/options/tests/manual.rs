//! Keeps the manual's tables of options true.

use super::named::Setting;
use super::*;
use crate::options::foreign::{DRIVERS, Rule, Treatment, all_names};

fn page(name: &str) -> String {
    fs::read_to_string(format!("{}/../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn in_backticks(cell: &str) -> Vec<&str> {
    cell.split('`').skip(1).step_by(2).collect()
}

#[test]
fn the_table_lists_every_setting_with_its_spellings() {
    let manual = page("options.md");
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
    let manual = page("options.md");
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

#[test]
fn each_drivers_table_says_what_becomes_of_its_options() {
    let page = page("other-drivers.md");
    for (driver, rules) in DRIVERS {
        let (_, section) = page.split_once(&format!("\n## {driver}\n")).expect(driver);
        let table = section.lines().skip_while(|line| !line.starts_with('|')).skip(2);
        let rows: Vec<_> = table.take_while(|line| line.starts_with('|')).collect();
        assert_eq!(rows.len(), rules.len(), "{driver}");
        for (row, Rule(names, treatment)) in rows.into_iter().zip(*rules) {
            let cells: Vec<_> = row.split('|').map(str::trim).collect();
            assert_eq!(in_backticks(cells[1]).join(" "), *names);
            let start = match treatment {
                Treatment::Same(ours) => format!("`{ours}`"),
                Treatment::Opposite(ours) => format!("The opposite of `{ours}`"),
                Treatment::Millis(ours) => format!("`{ours}`, in milliseconds"),
                Treatment::MillisFrom(least) => {
                    format!("[Milliseconds](#seconds-or-milliseconds) from {least} on")
                }
                Treatment::Variable => "The session variable".into(),
                Treatment::PassedOver => "Passed over".into(),
                Treatment::Refused(_) => "Refused:".into(),
                Treatment::RefusedIf(value, _) => format!("Refused if {value}:"),
                Treatment::Tls(..) | Treatment::Custom(_) => continue,
            };
            assert!(cells[2].starts_with(&start), "{names}: expected {start}");
        }
    }
}

#[test]
fn no_rule_hides_another_or_drops_one_of_our_own_options() {
    for name in all_names() {
        assert_eq!(
            all_names().filter(|other| other.eq_ignore_ascii_case(name)).count(),
            1,
            "{name}"
        );
        let (_, Rule(_, treatment)) = Rule::named(name).unwrap();
        let may_be_ours = matches!(treatment, Treatment::Custom(_) | Treatment::MillisFrom(_));
        assert!(may_be_ours || Setting::named(name).is_none(), "{name}");
    }
}
