//! Compares option names, which every client spells in its own way.

/// Whether `text` could be an option's name.
pub(super) fn is_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    (1..=80).contains(&text.len()) && text.bytes().all(is_allowed)
}

/// What is left of a name without case, `-` and `_`.
fn letters(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(|byte| !b"-_".contains(byte)).map(|byte| byte.to_ascii_lowercase())
}

pub(super) fn same(a: &str, b: &str) -> bool {
    letters(a).eq(letters(b))
}

fn starts_with(name: &str, prefix: &str) -> bool {
    letters(name).take(letters(prefix).count()).eq(letters(prefix))
}

pub(super) fn is_about_tls(name: &str) -> bool {
    starts_with(name, "ssl") || starts_with(name, "tls")
}

/// Whether `name` is so close to one of `known` that it was surely meant to be it.
pub(super) fn is_typo(
    name: &str,
    known: impl Iterator<Item = &'static str>,
    most_edits: usize,
) -> bool {
    // One edit leads from `sql_mode` to `ssl-mode`.
    !starts_with(name, "sql") && nearest(name, known, most_edits).is_some()
}

/// The closest of `known` that is at most `most_edits` away.
pub(super) fn nearest(
    name: &str,
    known: impl Iterator<Item = &'static str>,
    most_edits: usize,
) -> Option<&'static str> {
    let name: Vec<u8> = letters(name).collect();
    known
        .map(|known| (edits(&name, &letters(known).collect::<Vec<_>>()), known))
        .filter(|&(edits, _)| edits <= most_edits)
        .min_by_key(|&(edits, _)| edits)
        .map(|(_, known)| known)
}

/// How many letters must be added, dropped, changed or swapped with a neighbour.
fn edits(a: &[u8], b: &[u8]) -> usize {
    let mut before_last: Vec<usize> = Vec::new();
    let mut last: Vec<usize> = (0..=b.len()).collect();
    for i in 0..a.len() {
        let mut row = vec![i + 1];
        for j in 0..b.len() {
            let changed = last[j] + usize::from(a[i] != b[j]);
            let mut fewest = changed.min(last[j + 1] + 1).min(row[j] + 1);
            if i > 0 && j > 0 && a[i] == b[j - 1] && a[i - 1] == b[j] {
                fewest = fewest.min(before_last[j - 1] + 1);
            }
            row.push(fewest);
        }
        before_last = std::mem::replace(&mut last, row);
    }
    last[b.len()]
}
