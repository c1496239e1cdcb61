//! Commands that are sent ahead: how many round trips that saves, and that it changes nothing else.

mod batches;
mod counts;
mod guesses;
mod transactions;
