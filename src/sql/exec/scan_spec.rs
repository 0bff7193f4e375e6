//! What a scan of the index is asked for, and how many rows that will be.

use std::time::Duration;

use datafusion::common::stats::Precision;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::eval::Controls;
use crate::model::{Filter, NamedColumn, Query, Statistic, Stop, Table};
use crate::sql::compute::evaluator;
use crate::store::{Patience, Snapshot};

/// A count for a plan's statistics is given up after this long.
const LONGEST_PLANNED_COUNT: Duration = Duration::from_millis(100);
/// A filter whose rows are not counted is guessed to pass one row in this many.
const GUESSED_ROWS_PER_MATCH: usize = 100;

/// All that a `CtrScanExec` needs besides its snapshot. A cluster sends it to its executors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScanSpec {
    pub table: Table,
    pub filter: Filter,
    pub columns: Vec<NamedColumn>,
    /// Each partition may stop after this many rows.
    pub limit: Option<usize>,
    /// The segments of each partition.
    pub partitions: Vec<Vec<usize>>,
    /// Statistics may be counted in the index while planning.
    pub may_count: bool,
    /// Filters that joins make at run time are used.
    pub takes_join_filters: bool,
}

impl ScanSpec {
    /// The number of rows of all partitions, for the plan's statistics.
    pub(super) fn row_count(&self, snapshot: &Snapshot) -> Precision<usize> {
        let passing = self.passing_rows(snapshot);
        let Some(limit) = self.limit else { return passing };
        let most = limit.saturating_mul(self.partitions.len());
        passing.map(|rows| rows.min(most)).to_inexact()
    }

    fn segments(&self) -> impl Iterator<Item = usize> {
        self.partitions.iter().flatten().copied()
    }

    /// Exact where that is cheap, or where the count is all that is wanted: that is how a
    /// session without our rule gets `count(*)` from the index.
    fn passing_rows(&self, snapshot: &Snapshot) -> Precision<usize> {
        let all = snapshot.rows_in(self.table, &self.partitions.concat());
        if self.filter == Filter::EVERYTHING {
            return if self.may_count { Precision::Exact(all) } else { Precision::Inexact(all) };
        }
        let is_worth_counting = self.filter.is_cheap(self.table) || self.columns.is_empty();
        // If the count fails, damage is met again, and reported, when the scan runs.
        if self.may_count
            && is_worth_counting
            && self.segments().all(|at| snapshot.is_at_hand(at))
            && let Ok(rows) = self.count_briefly(snapshot)
        {
            return Precision::Exact(rows);
        }
        Precision::Inexact(all / GUESSED_ROWS_PER_MATCH + 1)
    }

    /// Fails if the count takes long, or needs the network. Planning does not wait for that; the scan
    /// then makes it.
    fn count_briefly(&self, snapshot: &Snapshot) -> Result<usize> {
        let query = Query::total(self.table, self.filter.clone(), Statistic::Rows);
        let controls = Controls::until(&Stop::default().or_after(LONGEST_PLANNED_COUNT));
        let mut rows = 0;
        for at in self.segments() {
            controls.stop.check()?;
            let segment = snapshot.segment(at)?;
            let count = || evaluator(&segment, &controls).total(&query);
            rows += Patience::until(&controls.stop).during(count)? as usize;
        }
        Ok(rows)
    }
}
