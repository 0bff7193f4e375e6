//! The state of one evaluation in one segment.

use super::bulk::DecodeCache;
use super::controls::Controls;
use super::costs::Demand;
use super::decoder::Decoder;
use crate::model::Table;
use crate::segment::Segment;

/// Answers questions in one segment. It costs nothing to make, and keeps what it has unpacked for
/// its later questions.
pub struct Evaluator<'a> {
    pub(super) segment: &'a Segment,
    pub(super) controls: &'a Controls,
    pub(super) cache: DecodeCache,
}

impl<'a> Evaluator<'a> {
    pub fn new(segment: &'a Segment, controls: &'a Controls) -> Self {
        Self { segment, controls, cache: DecodeCache::default() }
    }

    /// The demand of this many rows of `table`.
    pub(super) fn demand(&self, table: Table, rows: usize) -> Demand {
        Demand::of(&self.segment.summary, table, rows)
    }

    pub(super) fn decoder(&mut self, demand: Demand) -> Decoder<'_> {
        Decoder::new(self.segment, self.controls, &mut self.cache, demand)
    }
}
