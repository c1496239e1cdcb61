//! Holds the crates to the layers that docs/architecture.md lists.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

type Uses = BTreeMap<String, BTreeSet<String>>;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|next: char| !next.is_alphanumeric() && next != '_').filter(|word| !word.is_empty())
}

/// Each source file's path below `folder`, and its code without comments and tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut all = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = PathBuf::from(path.file_name().unwrap());
        if path.is_dir() && !name.ends_with("tests") {
            all.extend(sources(&path).into_iter().map(|(inner, code)| (name.join(inner), code)));
        } else if path.extension().is_some_and(|end| end == "rs") {
            let text = fs::read_to_string(path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            all.push((
                name,
                lines.flat_map(|line| [line.split("//").next().unwrap(), "\n"]).collect(),
            ));
        }
    }
    all
}

/// The first name of each path that starts with `prefix`: `a` and `c` in `crate::{a::b, c}`.
fn first_names<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        let mut depth = 0;
        for piece in rest.split_inclusive([',', '{', '}']) {
            if depth == 0 && piece != "{" {
                break;
            }
            let is_first = depth == 1 && !piece.trim().starts_with([',', '}']);
            names.extend(words(piece).next().filter(|_| is_first));
            depth += i32::from(piece.ends_with('{')) - i32::from(piece.ends_with('}'));
            if depth == 0 {
                break;
            }
        }
        names.extend(words(rest).next().filter(|_| !rest.starts_with('{')));
    }
    names
}

/// Which top-level modules each one names, also by way of what `lib.rs` re-exports.
fn uses_of(files: &[(PathBuf, String)]) -> Uses {
    let module = |path: &Path| {
        Path::new(path.iter().next().unwrap()).file_stem().unwrap().to_str().unwrap().to_owned()
    };
    let (lib, files): (Vec<_>, Vec<_>) = files.iter().partition(|(path, _)| module(path) == "lib");
    let mut homes: BTreeMap<_, _> =
        files.iter().map(|(path, _)| (module(path), module(path))).collect();
    for export in lib[0].1.split("pub use ").skip(1) {
        let mut names = words(export.split(';').next().unwrap()).filter(|word| *word != "crate");
        if let Some(home) = homes.get(names.next().unwrap()).cloned() {
            names.for_each(|name| _ = homes.entry(name.into()).or_insert_with(|| home.clone()));
        }
    }
    let mut uses = Uses::new();
    for (path, code) in files {
        let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
        let names = [first_names(code, "crate::"), first_names(code, &"super::".repeat(depth))];
        let used = names.concat().into_iter().filter_map(|name| homes.get(name).cloned());
        uses.entry(module(path)).or_default().extend(used.filter(|used| *used != module(path)));
    }
    uses
}

/// The table under a crate's heading. A row may name only the modules of the rows above it.
fn documented(krate: &str) -> Uses {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let (_, section) = page.split_once(&format!("## The layers of `{krate}`\n")).expect(krate);
    let table = section.lines().skip_while(|line| !line.starts_with('|')).skip(2);
    let mut uses = Uses::new();
    for row in table.take_while(|line| line.starts_with('|')) {
        let cells: Vec<_> = row.split('|').collect();
        let names =
            |cell: &str| BTreeSet::from_iter(cell.split('`').skip(1).step_by(2).map(str::to_owned));
        let (module, used) = (names(cells[1]).pop_first().unwrap(), names(cells[3]));
        assert!(used.iter().all(|lower| uses.contains_key(lower)), "`{module}` reaches upwards");
        uses.insert(module, used);
    }
    uses
}

#[test]
fn each_module_touches_just_the_lower_ones_that_the_manual_names() {
    for krate in ["mysql-proto", "mysql-driver"] {
        let found = uses_of(&sources(&root().join(krate).join("src")));
        let allowed = documented(krate);
        for module in found.keys().chain(allowed.keys()) {
            assert_eq!(found.get(module), allowed.get(module), "{krate}: {module}");
        }
    }
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    let files = [
        ("lib.rs", "pub use crate::c::{Thing};"),
        ("a/mod.rs", "use crate::{b::{d, e}, Thing};"),
        ("b/inner.rs", "use super::super::a::X; use super::c;"),
        ("c.rs", "fn f() { crate::d::g(); }"),
        ("d.rs", ""),
    ];
    let uses = uses_of(&files.map(|(path, code)| (path.into(), code.into())));
    let expected = r#"{"a": {"b", "c"}, "b": {"a"}, "c": {"d"}, "d": {}}"#;
    assert_eq!(format!("{uses:?}"), expected);
}
