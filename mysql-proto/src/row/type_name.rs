//! Rust types as errors name them.

/// A type's name without module paths: `Option<String>`.
pub(crate) fn short(full: &str) -> String {
    let pieces = full.split_inclusive(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | ':'));
    let short: String = pieces.filter_map(|piece| piece.rsplit("::").next()).collect();
    // The wrapper behind `#[mysql(try_from)]` is none of the user's types.
    let converted =
        short.strip_prefix("TryFrom<").and_then(|pair| pair.strip_suffix('>')?.split_once(", "));
    converted.map(|(source, target)| format!("{target} by way of {source}")).unwrap_or(short)
}
