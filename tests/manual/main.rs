//! Sees to it that no Rust snippet of the manual goes uncompiled. `lib.rs` makes them doctests.

#[allow(dead_code, unreachable_pub, reason = "it is a program, whose `main` does not run here")]
mod getting_started;

use std::fs;
use std::path::Path;

use mysql_tests::PAGES;

/// Its snippets build on each other, so they are compiled together, as `getting_started.rs`.
const TUTORIAL: &str = "docs/getting-started.md";

/// What may follow an opening fence. rustdoc skips a block with any other word, such as `ignore`.
const MARKS: [&str; 7] = ["diff", "rust", "rust,no_run", "sh", "sql", "text", "toml"];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn read(path: &str) -> String {
    fs::read_to_string(root().join(path)).unwrap()
}

fn all_pages() -> Vec<String> {
    let entries = fs::read_dir(root().join("docs")).unwrap();
    let paths = entries.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    paths.filter(|path| path.ends_with(".md")).chain(["README.md".into()]).collect()
}

/// The mark and the text of each fenced block.
fn blocks(page: &str) -> Vec<(&str, String)> {
    fn fence(line: &str) -> Option<&str> {
        let line = line.trim_start_matches([' ', '>']);
        line.strip_prefix("```").or(line.strip_prefix("~~~"))
    }
    let (mut lines, mut blocks) = (page.lines(), Vec::new());
    while let Some(mark) = lines.find_map(fence) {
        let body = lines.by_ref().take_while(|line| fence(line).is_none());
        blocks.push((mark, body.flat_map(|line| [line, "\n"]).collect()));
    }
    blocks
}

#[test]
fn every_page_is_compiled() {
    for page in all_pages() {
        assert!(page == TUTORIAL || PAGES.contains(&&*page), "add {page} to tests/manual/lib.rs");
    }
}

#[test]
fn no_snippet_is_ignored_or_hides_a_line() {
    for page in all_pages() {
        for (mark, text) in blocks(&read(&page)) {
            assert!(MARKS.contains(&mark), "{page}: mark the `{mark}` block as one of {MARKS:?}");
            let hides = text.lines().any(|line| line.split_whitespace().next() == Some("#"));
            assert!(!(mark.starts_with("rust") && hides), "{page}: `#` hides nothing in\n{text}");
        }
    }
}

#[test]
fn the_tutorial_shows_its_whole_program() {
    let page = read(TUTORIAL);
    let snippets = blocks(&page).into_iter().filter(|(mark, _)| mark.starts_with("rust"));
    let shown = Vec::from_iter(snippets.map(|(_, text)| text)).join("\n");
    let program = read("tests/manual/getting_started.rs");
    for (shown, compiled) in shown.lines().zip(program.lines()) {
        assert_eq!(shown, compiled, "{TUTORIAL} differs from getting_started.rs");
    }
    assert_eq!(shown.lines().count(), program.lines().count());
}

#[test]
fn an_alias_page_lists_every_method() {
    for (page, files) in [
        ("connection", &["api/connection", "api/commands", "api/executor", "api/schema"][..]),
        ("pool", &["api/pool", "api/executor"]),
        ("listener", &["notify/mod"]),
    ] {
        let page = read(&format!("mysql-tokio/src/doc/{page}.md"));
        for file in files {
            let code =
                read(&format!("mysql-driver/src/{file}.rs")).replace("pub async fn", "pub fn");
            for signature in code.split("pub fn ").skip(1) {
                let name = signature.split(['(', '<']).next().unwrap();
                assert!(page.contains(&format!("(#method.{name})")), "{file}.rs: {name}");
            }
        }
    }
}
