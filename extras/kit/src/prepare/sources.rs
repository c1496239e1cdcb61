//! Finds a package's checked queries, by following its modules as the compiler does. It heeds no
//! `#[cfg]`, so the descriptions serve every feature and platform.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use mysql_proto::script;
use mysql_proto_description::{file_name, file_name_for_saved};
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::Lit;
use syn::ext::IdentExt;

use super::examples::Examples;
use super::imports::Imports;
use super::packages::Package;
use super::shown;
use super::watch::Watch;

/// How deep brackets and files may nest.
const DEEPEST: usize = 256;

pub(super) struct Found {
    /// Its file and line.
    pub(super) place: String,
    pub(super) sql: String,
    /// Of its description.
    pub(super) file_name: String,
}

/// The queries, and what has kept any from being found.
pub(super) fn scan(package: &Package, watch: &mut Watch) -> (Vec<Found>, Vec<String>) {
    let (seen, found, problems, examples) = Default::default();
    let mut scanner = Scanner { package, watch, seen, found, problems, examples };
    package.roots.iter().for_each(|root| scanner.file(root, &parent(root), 0));
    proc_macro2::extra::invalidate_current_thread_spans();
    (scanner.found, scanner.problems)
}

struct Scanner<'s> {
    package: &'s Package,
    watch: &'s mut Watch,
    seen: BTreeSet<PathBuf>,
    found: Vec<Found>,
    problems: Vec<String>,
    examples: Examples,
}

#[derive(Clone, Copy)]
struct Position<'p> {
    file: &'p Path,
    /// Where `mod name;` looks.
    modules: &'p Path,
    /// What `#[path]` is relative to.
    paths: &'p Path,
    imports: &'p Imports<'p>,
    depth: usize,
}

impl Scanner<'_> {
    fn file(&mut self, file: &Path, modules: &Path, depth: usize) {
        self.watch.add(file);
        // One that is missing may belong to another platform, and is the compiler's to report.
        if !fs::canonicalize(file).is_ok_and(|real| self.seen.insert(real)) {
            return;
        }
        let tokens = fs::read_to_string(file).map_err(|why| format!(" {why}")).and_then(|text| {
            // As the compiler does, also inside literals.
            let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
            let script_line = text.starts_with("#!/").then(|| text.find('\n')).flatten();
            text[script_line.unwrap_or(0)..].parse().map_err(|why: proc_macro2::LexError| {
                format!(
                    "{}: a quote, a comment or a bracket is not closed",
                    why.span().start().line
                )
            })
        });
        match tokens {
            Ok(tokens) => {
                let imports = &Imports::new(&self.package.strangers, TokenStream::clone(&tokens));
                self.tokens(
                    tokens,
                    Position { file, modules, paths: &parent(file), imports, depth },
                )
            }
            Err(why) => self.problems.push(format!("{}:{why}", shown(file))),
        }
    }

    fn tokens(&mut self, stream: TokenStream, at: Position<'_>) {
        let at = Position { depth: at.depth + 1, ..at };
        if at.depth > DEEPEST {
            return self
                .problems
                .push(format!("{}: it nests more than {DEEPEST} deep", shown(at.file)));
        }
        let (tokens, mut given_paths) = (Vec::from_iter(stream), Vec::new());
        let mut rest = &tokens[..];
        loop {
            use TokenTree::{Group, Ident};
            rest = match rest {
                [] => return self.examples = Examples::default(),
                [hash, Group(attribute), rest @ ..]
                | [hash, TokenTree::Punct(_), Group(attribute), rest @ ..]
                    if is(hash, "#") =>
                {
                    given_paths.extend(paths_in(attribute));
                    self.documentation(attribute, at);
                    rest
                }
                [keyword, Ident(name), body, rest @ ..] if is(keyword, "mod") => {
                    self.module(
                        &name.unraw().to_string(),
                        body,
                        &std::mem::take(&mut given_paths),
                        at,
                    );
                    rest
                }
                [name, bang, Group(input), ..] if is(bang, "!") => {
                    let owner = match &tokens[..tokens.len() - rest.len()] {
                        [.., owner, one, two] if is(one, ":") && is(two, ":") => Some(owner),
                        _ => None,
                    };
                    if at.imports.is_ours(owner.map(ToString::to_string), name.to_string()) {
                        self.query(input, at.file);
                    } else if let Some(path) =
                        strings(&Vec::from_iter(input.stream())).filter(|_| is(name, "include"))
                    {
                        self.file(&parent(at.file).join(path), at.modules, at.depth);
                    }
                    &rest[2..]
                }
                [Group(group), rest @ ..] => {
                    self.tokens(group.stream(), at);
                    if group.delimiter() == Delimiter::Brace {
                        given_paths.clear();
                    }
                    rest
                }
                [_, rest @ ..] => rest,
            };
        }
    }

    fn documentation(&mut self, attribute: &Group, at: Position<'_>) {
        let (tokens, mut file) = (Vec::from_iter(attribute.stream()), at.file.to_owned());
        let found = match &tokens[..] {
            [doc, _, call, _, TokenTree::Group(path)]
                if is(doc, "doc") && is(call, "include_str") =>
            {
                let path = strings(&Vec::from_iter(path.stream())).unwrap_or_default();
                file = parent(at.file).join(path);
                self.watch.add(&file);
                fs::read_to_string(&file).map(|text| (text.replace("\r\n", "\n"), 1)).ok()
            }
            [doc, _, text @ ..] if is(doc, "doc") => strings(text).map(|text| {
                let text = text.strip_prefix(' ').filter(|_| !text.contains('\n')).unwrap_or(&text);
                (text.into(), attribute.span().start().line)
            }),
            _ => None,
        };
        let Some((text, line)) = found else { return };
        for code in self.examples.read(&text, line) {
            let code: TokenStream = code.parse().unwrap_or_default();
            let imports = &Imports::new(&self.package.strangers, code.clone());
            self.tokens(code, Position { file: &file, imports, ..at });
        }
    }

    fn module(&mut self, name: &str, body: &TokenTree, given_paths: &[String], at: Position<'_>) {
        let own = at.modules.join(name);
        if let TokenTree::Group(body) = body {
            let folder = given_paths.first().map_or(own, |path| at.paths.join(path));
            return self.tokens(body.stream(), Position { modules: &folder, paths: &folder, ..at });
        }
        for file in given_paths.iter().map(|path| at.paths.join(path)) {
            self.file(&file, &parent(&file), at.depth);
        }
        for file in [own.with_extension("rs"), own.join("mod.rs")] {
            self.file(&file, &own, at.depth);
        }
    }

    /// The SQL is the first part that is a string. An executor comes before it, so a macro of the same
    /// name that starts with its SQL is someone else's.
    fn query(&mut self, input: &Group, source: &Path) {
        let tokens = Vec::from_iter(input.stream());
        for (number, part) in tokens.split(|token| is(token, ",")).enumerate() {
            let (is_file, text) = match part {
                [word, equals, path @ ..] if is(word, "file") && is(equals, "=") => {
                    (true, strings(path))
                }
                _ => (false, strings(part)),
            };
            let Some(text) = text else { continue };
            let place = format!("{}:{}", shown(source), part[0].span().start().line);
            match is_file {
                _ if number == 0 => {}
                true => self.query_in_file(&text, &place),
                false => self.found.push(Found { place, file_name: file_name(&text), sql: text }),
            }
            return;
        }
    }

    fn query_in_file(&mut self, relative: &str, place: &str) {
        let path = self.package.folder.join(relative);
        self.watch.add(&path);
        let read = || -> Result<_, Box<dyn std::error::Error>> {
            let saved = fs::read(&path)?;
            let sql = String::from_utf8(script::decode(&saved)?)
                .map_err(|_| "it is neither UTF-8 nor UTF-16")?;
            let place = format!("{place}: {relative}");
            Ok(Found {
                place,
                file_name: file_name_for_saved(&saved),
                sql: sql.replace("\r\n", "\n"),
            })
        };
        match read() {
            Ok(found) => self.found.push(found),
            Err(why) => self.problems.push(format!("{place}: cannot read {relative}: {why}")),
        }
    }
}

fn parent(file: &Path) -> PathBuf {
    file.parent().unwrap_or(file).into()
}

fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Ident(ident) => ident == text,
        TokenTree::Punct(punct) => text.chars().eq([punct.as_char()]),
        _ => false,
    }
}

/// The text of string literals that are joined by `+`.
fn strings(tokens: &[TokenTree]) -> Option<String> {
    let string = |piece: &[TokenTree]| {
        let [TokenTree::Literal(literal)] = piece else { return None };
        let Lit::Str(text) = Lit::new(literal.clone()) else { return None };
        Some(text.value())
    };
    tokens.split(|token| is(token, "+")).map(string).collect()
}

/// Those of `path = "..."`, by itself or in a `cfg_attr`.
fn paths_in(attribute: &Group) -> Vec<String> {
    let tokens = match &Vec::from_iter(attribute.stream())[..] {
        [name, TokenTree::Group(inner)] if is(name, "cfg_attr") => Vec::from_iter(inner.stream()),
        tokens => tokens.to_vec(),
    };
    let given = tokens.windows(3).filter(|three| is(&three[0], "path") && is(&three[1], "="));
    given.filter_map(|three| strings(&three[2..])).collect()
}
