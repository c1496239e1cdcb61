//! Picks among runtimes, servers and modes. Logic is written once, so unless `tests/run --full`
//! asks for every combination, they take turns.

use super::Adapter;

fn is_full() -> bool {
    std::env::var_os("MYSQL_TEST_FULL").is_some_and(|value| !value.is_empty())
}

/// Pairs `0..rows` with `0..columns` so that each of both occurs. `seed` varies who meets whom.
fn cover(rows: usize, columns: usize, seed: usize) -> impl Iterator<Item = (usize, usize)> {
    // The shift after each round keeps four modes from always meeting the same four runtimes.
    (0..rows.max(columns)).map(move |at| (at % rows, (at + at / columns + seed) % columns))
}

/// Those of `cases` that `adapter` runs in the test `name`.
pub(crate) fn share<T>(adapter: Adapter, name: &str, cases: Vec<T>) -> impl Iterator<Item = T> {
    let pairs = Vec::from_iter(cover(cases.len(), Adapter::ALL.len(), name.len()));
    let is_own = move |at| is_full() || pairs.contains(&(at, adapter as usize));
    cases.into_iter().enumerate().filter_map(move |(at, case)| is_own(at).then_some(case))
}

/// The pairs of `rows` and `columns` that the test `name` runs.
pub(crate) fn pairs<A: Copy, B: Copy>(name: &str, rows: &[A], columns: &[B]) -> Vec<(A, B)> {
    if is_full() {
        return rows.iter().flat_map(|&row| columns.iter().map(move |&one| (row, one))).collect();
    }
    let places = cover(rows.len(), columns.len(), name.len());
    places.map(|(row, column)| (rows[row], columns[column])).collect()
}

#[test]
fn taking_turns_leaves_nothing_out() {
    for (rows, seed) in (1..=16).flat_map(|rows| (0..4).map(move |seed| (rows, seed))) {
        let pairs = Vec::from_iter(cover(rows, 4, seed));
        assert!((0..rows).all(|row| pairs.iter().any(|pair| pair.0 == row)));
        assert!((0..4).all(|column| pairs.iter().any(|pair| pair.1 == column)));
    }
}
