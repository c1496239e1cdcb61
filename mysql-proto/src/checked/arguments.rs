//! Holds any number of arguments of different types.

use crate::arguments::{Argument, Params};

/// The arguments of the first, and then those of the second.
#[derive(Debug)]
pub struct Chain<A, B>(pub A, pub B);

impl<A: Params, B: Params> Params for Chain<A, B> {
    fn count(&self) -> usize {
        self.0.count() + self.1.count()
    }

    fn at(&self, index: usize) -> Option<Argument<'_>> {
        self.0.at(index).or_else(|| self.1.at(index - self.0.count()))
    }
}

/// Arguments, and the name of each.
#[derive(Debug)]
pub struct Named<P>(pub &'static [&'static str], pub P);

impl<P: Params> Params for Named<P> {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn at(&self, _: usize) -> Option<Argument<'_>> {
        None
    }

    fn has_names(&self) -> bool {
        true
    }

    fn named(&self, name: &str) -> Option<Argument<'_>> {
        self.1.at(self.0.iter().position(|own| *own == name)?)
    }
}
