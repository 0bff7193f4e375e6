//! Runs DataFusion's own expressions and aggregate functions beside the data, in one segment.
//!
//! So they mean what they mean on any table. What the index adds is that rows with equal codes need
//! only one evaluation between them.
//!
//! - `compiled` is an expression that is ready to be evaluated, and what a formula carries of it.
//! - `elapsed` says when a formula needs only the time between a row's two times.
//! - `row_codes` gives rows with equal inputs equal codes, and a `memo` remembers which it has met.
//! - `formula_reader` gives a formula's values, with which `engine` finds the rows that pass one.
//! - `measure_query` says what to aggregate, and `totals` holds the groups so far.
//! - `group_finder` gives the `row_groups` of a batch, and `measuring` adds a segment to the totals.

mod compiled;
mod elapsed;
mod engine;
mod formula_reader;
mod group_finder;
mod measure_query;
mod measuring;
mod memo;
mod row_codes;
mod row_groups;
mod totals;

pub(crate) use compiled::{Compiled, physical_expr, with_planning};
pub(crate) use engine::evaluator;
pub(crate) use measure_query::{LazyBins, MeasureCall, MeasureQuery, Pass};
pub(crate) use measuring::SegmentMeasuring;
pub(crate) use totals::Totals;
