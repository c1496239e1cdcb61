//! What our macros are called in one file.

use proc_macro2::{TokenStream, TokenTree};

const MACROS: [&str; 3] = ["query", "query_as", "query_scalar"];

pub(super) struct Imports<'p> {
    strangers: &'p [String],
    /// Those that `use` has given to a macro of ours, and to someone else's.
    ours: Vec<String>,
    theirs: Vec<String>,
}

impl<'p> Imports<'p> {
    pub(super) fn new(strangers: &'p [String], file: TokenStream) -> Self {
        let mut imports = Self { strangers, ours: Vec::new(), theirs: Vec::new() };
        for statement in words(file).split(|word| word == ";") {
            let Some(start) = statement.iter().rposition(|word| word == "use") else { continue };
            let [root, rest @ ..] = &statement[start + 1..] else { continue };
            for at in (0..rest.len()).filter(|&at| MACROS.contains(&&*rest[at])) {
                let name = match &rest[at..] {
                    [_, word, name, ..] if word == "as" => name,
                    _ => &rest[at],
                };
                let is_theirs = strangers.contains(root);
                if is_theirs { &mut imports.theirs } else { &mut imports.ours }.push(name.clone());
            }
        }
        imports
    }

    /// `owner` is what stands before `::`.
    pub(super) fn is_ours(&self, owner: Option<String>, name: String) -> bool {
        match owner {
            Some(owner) => MACROS.contains(&&*name) && !self.strangers.contains(&owner),
            None if self.ours.contains(&name) => true,
            None => MACROS.contains(&&*name) && !self.theirs.contains(&name),
        }
    }
}

/// The names and semicolons, however deep.
fn words(file: TokenStream) -> Vec<String> {
    let (mut open, mut words) = (vec![file.into_iter()], Vec::new());
    while let Some(tokens) = open.last_mut() {
        match tokens.next() {
            Some(TokenTree::Group(group)) => open.push(group.stream().into_iter()),
            Some(TokenTree::Ident(name)) => words.push(name.to_string()),
            Some(TokenTree::Punct(mark)) if mark.as_char() == ';' => words.push(";".into()),
            Some(_) => {}
            None => drop(open.pop()),
        }
    }
    words
}
