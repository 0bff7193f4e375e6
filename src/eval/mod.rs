//! Selects, counts and decodes the rows of one segment.

mod check;
mod condition;
mod count;
mod decode;
mod direct;
mod distinct;
mod groups;
mod select;
#[cfg(test)]
mod tests;
mod top_k;

pub(crate) use decode::{Budget, Decoder, Unlimited};
pub(crate) use groups::{GroupKey, Groups, MOST_KEYS, Room};
pub(crate) use top_k::top_k;
