//! Partial updates of a JSON value.

use super::{Json, MAX_DEPTH, text};
use crate::binlog::{JsonPatch, PatchOperation};
use crate::wire::Reader;
use crate::{Error, Result};

/// Each character that has a short escape, and the letter for it.
pub(super) const ESCAPES: [(char, char); 7] = [
    ('"', '"'),
    ('\\', '\\'),
    ('\u{8}', 'b'),
    ('\u{C}', 'f'),
    ('\n', 'n'),
    ('\r', 'r'),
    ('\t', 't'),
];

pub(in crate::binlog) struct Patch<'a> {
    operation: PatchOperation,
    path: &'a str,
    value: Option<Json>,
}

enum Leg {
    Key(String),
    Index(usize),
    /// Counted back from the last element.
    FromEnd(usize),
}

pub(in crate::binlog) fn read_patches(bytes: &[u8]) -> Result<Vec<Patch<'_>>> {
    use PatchOperation::{Insert, Remove, Replace};
    let (mut reader, mut patches) = (Reader::new(bytes, "partial JSON update"), Vec::new());
    while !reader.is_empty() {
        let operation = [Replace, Insert, Remove].get(usize::from(reader.u8()?)).copied();
        let operation = operation.ok_or_else(|| reader.malformed("an operation is unknown"))?;
        let path = text(reader.lenenc_bytes()?)?;
        let value =
            (operation != Remove).then(|| Json::decode(reader.lenenc_bytes()?)).transpose()?;
        patches.push(Patch { operation, path, value });
    }
    Ok(patches)
}

impl Patch<'_> {
    pub(in crate::binlog) fn describe(self, column: usize) -> JsonPatch {
        let value = self.value.map(|value| value.to_string());
        JsonPatch { column, operation: self.operation, path: self.path.into(), value }
    }

    pub(in crate::binlog) fn apply(self, document: &mut Json) -> Result<()> {
        let misfit = || Error::protocol("a partial JSON update does not fit the value before it");
        // The limit keeps a series of patches from nesting without end.
        let legs = legs(self.path).filter(|legs| legs.len() <= MAX_DEPTH).ok_or_else(misfit)?;
        self.apply_at(&legs, document).ok_or_else(misfit)
    }

    fn apply_at(self, legs: &[Leg], node: &mut Json) -> Option<()> {
        let [leg, rest @ ..] = legs else { return self.value.map(|value| *node = value) };
        let is_last = rest.is_empty() && self.operation != PatchOperation::Replace;
        match (node, leg) {
            (Json::Object(members), Leg::Key(key)) => {
                match members
                    .binary_search_by_key(&(key.len(), key), |(known, _)| (known.len(), known))
                {
                    Ok(at) if is_last && self.value.is_none() => drop(members.remove(at)),
                    Ok(at) => self.apply_at(rest, &mut members[at].1)?,
                    Err(at) if is_last => members.insert(at, (key.clone(), self.value?)),
                    Err(_) => return None,
                }
            }
            (Json::Array(items), &(Leg::Index(count) | Leg::FromEnd(count))) => {
                let at = if let Leg::Index(_) = leg {
                    count
                } else {
                    items.len().saturating_sub(count.saturating_add(1))
                };
                match self.value {
                    Some(value) if is_last => items.insert(at.min(items.len()), value),
                    None if is_last => drop((at < items.len()).then(|| items.remove(at))?),
                    _ => self.apply_at(rest, items.get_mut(at)?)?,
                }
            }
            // Anything else counts as an array of itself.
            (node, Leg::Index(0) | Leg::FromEnd(0)) if !is_last => self.apply_at(rest, node)?,
            _ => return None,
        }
        Some(())
    }
}

fn legs(path: &str) -> Option<Vec<Leg>> {
    let (mut rest, mut legs) = (path.strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let leg;
        (leg, rest) = if let Some(quoted) = rest.strip_prefix(".\"") {
            unquote(quoted).map(|(key, rest)| (Leg::Key(key), rest))?
        } else if let Some(bare) = rest.strip_prefix('.') {
            let (key, rest) = bare.split_at(bare.find(['.', '[']).unwrap_or(bare.len()));
            (Leg::Key(key.into()), rest)
        } else {
            let (index, rest) = rest.strip_prefix('[')?.split_once(']')?;
            match index.strip_prefix("last") {
                Some("") => (Leg::FromEnd(0), rest),
                Some(back) => (Leg::FromEnd(back.strip_prefix('-')?.parse().ok()?), rest),
                None => (Leg::Index(index.parse().ok()?), rest),
            }
        };
        legs.push(leg);
    }
    Some(legs)
}

/// The string up to the closing quote, and what follows that.
fn unquote(quoted: &str) -> Option<(String, &str)> {
    let (mut characters, mut key) = (quoted.chars(), String::new());
    loop {
        key.push(match characters.next()? {
            '"' => return Some((key, characters.as_str())),
            '\\' => match characters.next()? {
                'u' => char::from_u32(
                    u32::from_str_radix(&String::from_iter(characters.by_ref().take(4)), 16)
                        .ok()?,
                )?,
                letter => ESCAPES
                    .iter()
                    .find(|(_, known)| *known == letter)
                    .map_or(letter, |escape| escape.0),
            },
            plain => plain,
        });
    }
}
