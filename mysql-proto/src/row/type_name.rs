/// A type's name without module paths: `Option<String>`.
pub(crate) fn short(full: &str) -> String {
    let pieces = full.split_inclusive(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | ':'));
    pieces.filter_map(|piece| piece.rsplit("::").next()).collect()
}
