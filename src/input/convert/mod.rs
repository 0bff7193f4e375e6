//! Turns the rows of files into parts of trips.

mod normalize;

pub(crate) use normalize::{Normalizer, Outcome};
