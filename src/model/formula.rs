//! An expression of a row's columns that the index leaves to an engine to evaluate.

use std::any::Any;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::key::KeyTest;
use super::source::{ColumnSource, NamedColumn};
use super::table::Table;

/// It gives the same value whenever its inputs have the same values. The optional fields say more
/// of it, by which work can be saved.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    /// How a plan shows it.
    pub text: String,
    pub inputs: Vec<NamedColumn>,
    /// It may be an error for some values, as a division is.
    pub can_fail: bool,
    /// The filter that holds it passes the rows whose one input, an integer or text, passes this.
    pub key_test: Option<KeyTest>,
    /// It takes the two times of one table only to tell how far apart they are.
    pub time_shift: Option<TimeShift>,
    #[serde(skip)]
    pub program: Program,
}

impl Formula {
    /// A formula of which nothing more is known.
    pub fn new(text: String, inputs: Vec<NamedColumn>, program: Program) -> Self {
        Self { text, inputs, can_fail: true, key_test: None, time_shift: None, program }
    }

    /// Whether it takes only the columns that `table` is sorted by, and so is constant within a run.
    pub fn is_of_sort_columns(&self, table: Table) -> bool {
        let sort_columns = table.sort_columns().map(ColumnSource::Node);
        self.inputs.iter().all(|input| sort_columns.contains(&input.source))
    }

    /// Whether reading its inputs for a row of `table` takes steps along the row's trip.
    pub fn needs_steps(&self, table: Table) -> bool {
        self.inputs.iter().any(|input| input.source.needs_steps(table))
    }
}

/// A formula's value stays the same if both times of `table` move by one amount, provided that the
/// times are multiples of `step`, and no further than `reach` from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeShift {
    pub table: Table,
    pub step: i64,
    pub reach: i64,
}

/// The engine's own form of a formula. It cannot be serialized, so a cluster sends it apart.
#[derive(Clone, Debug, Default)]
pub struct Program(pub Option<Arc<dyn Any + Send + Sync>>);

/// Programs are equal only if they are the same one, since a formula's text may leave out a cast.
impl PartialEq for Program {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Some(own), Some(others)) => Arc::ptr_eq(own, others),
            (own, others) => own.is_none() && others.is_none(),
        }
    }
}
