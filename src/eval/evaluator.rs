//! The state of one evaluation in one segment.

use super::bulk::DecodeCache;
use super::controls::Controls;
use super::costs::Demand;
use super::decoder::Decoder;
use crate::error::Result;
use crate::model::{Formula, Table};
use crate::segment::Segment;
use crate::succinct::Spans;

/// A formula as a test of one table's rows.
#[derive(Clone, Copy)]
pub struct FormulaTest<'a> {
    pub formula: &'a Formula,
    /// The value that it must have.
    pub wanted: bool,
    pub table: Table,
}

/// Evaluates formulas in one segment, which takes an engine.
pub trait FormulaEngine {
    /// The rows among `within` that pass. It is called inside the segment's guard.
    fn passing_rows(
        &self,
        test: FormulaTest<'_>,
        within: &Spans<u32>,
        decoder: Decoder<'_>,
    ) -> Result<Spans<u32>>;
}

/// Answers questions in one segment. It costs nothing to make, and keeps what it has unpacked for
/// its later questions.
pub struct Evaluator<'a> {
    pub(super) segment: &'a Segment,
    pub(super) controls: &'a Controls,
    pub(super) cache: DecodeCache,
    pub(super) engine: Option<&'a dyn FormulaEngine>,
}

impl<'a> Evaluator<'a> {
    /// An evaluator of filters that have no formulas.
    pub fn new(segment: &'a Segment, controls: &'a Controls) -> Self {
        Self { segment, controls, cache: DecodeCache::default(), engine: None }
    }

    /// An evaluator of any filter.
    pub fn with_engine(self, engine: &'a dyn FormulaEngine) -> Self {
        Self { engine: Some(engine), ..self }
    }

    /// The demand of this many rows of `table`.
    pub fn demand(&self, table: Table, rows: usize) -> Demand {
        Demand::of(&self.segment.summary, table, rows)
    }

    /// Use it inside the segment's guard.
    pub fn decoder(&mut self, demand: Demand) -> Decoder<'_> {
        Decoder::new(self.segment, self.controls, &mut self.cache, demand)
    }
}
