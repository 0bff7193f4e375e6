//! Which rows a query is about, in terms of nodes, times, ids, paths and formulas.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::even_steps;
use super::formula::Formula;
use super::key::{Key, KeyTest};
use super::source::PathTest;
use super::table::{NodeColumn, Table, TimeColumn};
use crate::succinct::{MISSING, Spans};

/// Every time, and NULL, which is the least.
pub fn all_times() -> Spans<i64> {
    (MISSING..i64::MAX).into()
}

/// Every time but NULL.
pub fn known_times() -> Spans<i64> {
    (MISSING + 1..i64::MAX).into()
}

/// A predicate on the rows of one table. Each test says whether NULL passes it, so there is no
/// third truth value, and no negation but that of single tests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Filter {
    /// Rows that pass every part.
    All(Vec<Filter>),
    /// Rows that pass at least one part.
    Any(Vec<Filter>),
    Node(NodeColumn, KeyTest),
    /// Rows whose time is in the set, in which [`MISSING`] stands for NULL.
    Time(TimeColumn, #[serde(with = "even_steps::spans")] Spans<i64>),
    /// Trips whose id passes, or their visits.
    Id(KeyTest),
    /// Trips whose path passes the test or, with `false`, fails it.
    Path(PathTest<Key>, bool),
    /// Visits from which the trip goes through these nodes in a row.
    Begins(Vec<Key>),
    /// Rows for which the formula, a test, has this value. Where it is NULL they pass neither way.
    Formula(Arc<Formula>, bool),
    /// Rows whose trip has a row in `via` that passes `filter` or, unless `holds`, has none.
    Trip {
        via: Table,
        filter: Box<Filter>,
        holds: bool,
    },
}

impl Filter {
    pub const EVERYTHING: Self = Self::All(Vec::new());
    pub const NOTHING: Self = Self::Any(Vec::new());

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::All(parts), other) | (other, Self::All(parts)) if parts.is_empty() => other,
            (Self::All(mut parts), other) => {
                parts.push(other);
                Self::All(parts)
            }
            (first, second) => Self::All(vec![first, second]),
        }
    }

    /// The visits of the trips that pass this filter.
    pub fn at_visits(self) -> Self {
        Self::Trip { via: Table::Trips, filter: Box::new(self), holds: true }
    }

    /// Whether testing a row may be an error.
    pub fn can_fail(&self) -> bool {
        self.fallible_test_count() > 0
    }

    /// How many of its formulas can fail.
    pub fn fallible_test_count(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().map(Self::fallible_test_count).sum()
            }
            Self::Formula(formula, _) => formula.can_fail.into(),
            Self::Trip { filter, .. } => filter.fallible_test_count(),
            _ => 0,
        }
    }

    /// Whether it has a formula of its own, which is put to rows one by one.
    pub fn has_formula(&self) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_formula),
            other => matches!(other, Self::Formula(..)),
        }
    }

    /// Whether one of its own formulas takes steps along trips to read a row of `table`.
    pub fn has_stepping_formula(&self, table: Table) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().any(|part| part.has_stepping_formula(table))
            }
            Self::Formula(formula, _) => formula.needs_steps(table),
            _ => false,
        }
    }

    /// Whether some rows of `table` can be tested with no work on the others.
    pub fn tests_rows_alone(&self, table: Table) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().all(|part| part.tests_rows_alone(table))
            }
            Self::Formula(formula, _) => !formula.needs_steps(table),
            other => other.is_cheap(table),
        }
    }

    /// Whether every row that passes has passed a test of `column`.
    pub fn confines(&self, column: NodeColumn) -> bool {
        match self {
            Self::All(parts) => parts.iter().any(|part| part.confines(column)),
            Self::Any(parts) => parts.iter().all(|part| part.confines(column)),
            Self::Node(tested, test) => *tested == column && !test.outside,
            _ => false,
        }
    }

    /// Every formula inside this filter of `table`, always in the same order, each with the table
    /// whose rows it tests.
    #[cfg(feature = "ballista")]
    pub fn formulas_mut(&mut self, table: Table) -> Vec<(Table, &mut Arc<Formula>)> {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter_mut().flat_map(|part| part.formulas_mut(table)).collect()
            }
            Self::Trip { via, filter, .. } => filter.formulas_mut(*via),
            Self::Formula(formula, _) => vec![(table, formula)],
            _ => Vec::new(),
        }
    }

    /// A set that holds every value of `column` in a row that passes.
    pub fn times(&self, column: TimeColumn) -> Spans<i64> {
        match self {
            Self::All(parts) => {
                parts.iter().fold(all_times(), |times, part| times.intersect(&part.times(column)))
            }
            Self::Any(parts) => {
                parts.iter().flat_map(|part| part.times(column).ranges().to_vec()).collect()
            }
            Self::Time(tested, times) if *tested == column => times.clone(),
            _ => all_times(),
        }
    }

    /// Whether it may take a walk along many trips to tell which rows pass.
    pub fn may_walk(&self) -> bool {
        // Alone, most tests of a path are one range of rows. Beside others they need its trips.
        let needs_trips = |part: &Self| matches!(part, Self::Path(..)) || part.may_walk();
        match self {
            Self::All(parts) => parts.len() > 1 && parts.iter().any(needs_trips),
            Self::Any(parts) => parts.iter().any(needs_trips),
            Self::Path(test, _) => matches!(test, PathTest::InOrder(_)),
            Self::Trip { .. } => true,
            _ => false,
        }
    }

    /// Whether ranges and wavelet counts alone can count the rows of `table` that pass.
    pub fn is_cheap(&self, table: Table) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.is_cheap(table)),
            Self::Any(parts) => {
                parts.iter().all(|part| matches!(part, Self::Node(..)) && part.is_cheap(table))
            }
            Self::Node(column, _) => table.sort_columns().contains(column),
            Self::Time(column, _) => *column == table.indexed_time(),
            Self::Begins(_) => true,
            Self::Id(_) | Self::Path(..) | Self::Formula(..) | Self::Trip { .. } => false,
        }
    }
}
