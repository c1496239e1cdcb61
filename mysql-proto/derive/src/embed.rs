//! Includes the SQL files of a folder.

use std::path::Path;
use std::{env, fs};

use proc_macro2::TokenStream as Tokens;
use quote::quote;
use syn::LitStr;

pub(crate) fn expand(folder: &LitStr) -> syn::Result<Tokens> {
    let (name, fail) = (folder.value(), |why: String| syn::Error::new(folder.span(), why));
    let package = env::var("CARGO_MANIFEST_DIR").map_err(|_| fail("this needs Cargo".into()))?;
    let (package, mut files) = (Path::new(&package), Vec::new());
    let path = package.join(&name);
    let unreadable = |why| fail(format!("cannot read {}: {why}", path.display()));
    for entry in fs::read_dir(&path).map_err(unreadable)? {
        let path = entry.map_err(unreadable)?.path();
        if path.is_file() && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("sql")) {
            let text = path.to_str().zip(path.file_name().and_then(|name| name.to_str()));
            let (path, name) =
                text.ok_or_else(|| fail(format!("{} is not UTF-8", path.display())))?;
            files.push((name.to_owned(), path.to_owned()));
        }
    }
    if !is_watched(package, &name) {
        return Err(fail(format!(
            "Cargo would not notice a file that is added to this folder; put this into build.rs: \
             fn main() {{ println!(\"cargo::rerun-if-changed={name}\"); }}"
        )));
    }
    files.sort();
    let files = files.iter().map(|(name, path)| quote!((#name, ::core::include_bytes!(#path))));
    Ok(quote!({
        let files: &[(&str, &[u8])] = &[#(#files),*];
        files.iter().copied()
    }))
}

/// A macro can make Cargo watch files, but only a build script can make it watch a folder. One that
/// names nothing watches its whole package.
fn is_watched(package: &Path, folder: &str) -> bool {
    let last = Path::new(folder).file_name().and_then(|name| name.to_str()).unwrap_or(folder);
    match fs::read_to_string(package.join("build.rs")) {
        Ok(script) => {
            script.contains(last) || (!script.contains("rerun-if") && !folder.contains(".."))
        }
        Err(_) => env::var_os("OUT_DIR").is_some(),
    }
}
