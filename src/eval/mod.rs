//! Answers questions in one segment: which rows pass a filter, how many, and what they hold.
//!
//! There is one [`Evaluator`], for SQL, direct counts and top-k alike. Its methods are spread over
//! these files, each of which uses only those before it:
//!
//! - `condition` resolves a filter to the segment's symbols, and `paths` a test of paths.
//! - `windows` counts rows in row ranges × time intervals. No other file counts in a wavelet.
//! - `decoder` reads the columns of rows, with the functions of `probe` or the tables of `bulk`,
//!   `owner_table` and `all_owners`. `row_columns` and `path_columns` give those of one batch.
//! - `crossing` goes from trips to their visits, and back.
//! - `select` turns a condition into row ranges × time intervals.
//! - `count` and `distinct` split those into groups, or add them to a `tally` of nodes.
//! - `batched` answers many simple counts at once, without making a condition for each.
//! - `answer` holds the entry points, and `top_k` ranks nodes over several segments.
//!
//! Only tests and the fuzzer use `cross_check`, which compares the answers of all strategies.
//!
//! Wherever there are two ways to an answer, `costs` chooses, unless the [`Controls`] force one.

mod aggregation;
mod all_owners;
mod answer;
mod batched;
mod bulk;
mod condition;
mod controls;
mod costs;
mod count;
#[cfg(any(test, fuzzing))]
pub(crate) mod cross_check;
mod crossing;
#[cfg(test)]
mod damage_tests;
mod decoder;
mod distinct;
mod evaluator;
mod groups;
mod owner_table;
mod path_columns;
mod paths;
mod probe;
mod row_columns;
mod select;
mod tally;
#[cfg(test)]
mod tests;
mod top_k;
mod walk;
mod windows;

pub(crate) use answer::Selection;
pub(crate) use bulk::DecodeCache;
pub(crate) use controls::{Budget, Controls, Decoding, ForcedStrategies, Matching};
pub(crate) use costs::Demand;
pub(crate) use decoder::Decoder;
pub(crate) use evaluator::{Evaluator, FormulaEngine, FormulaTest};
pub(crate) use groups::{GroupKey, GroupMemory, Groups};
pub(crate) use owner_table::OwnerParts;
pub(crate) use row_columns::{OwningTrips, RowColumns};
pub(crate) use top_k::top_k;
