//! Tells a count that only its greatest, or least, groups will be wanted.
//!
//! ```text
//! Sort: count_0 DESC, fetch=3
//!   TableScan: ctr_counts_1    (every group)
//! ```
//!
//! becomes
//!
//! ```text
//! Sort: count_0 DESC, fetch=3
//!   TableScan: ctr_counts_1    (the 3 greatest groups, and all that tie with the third)
//! ```
//!
//! The sort stays, to decide the order and the ties.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Expr, LogicalPlan, Sort, TableScan};

use super::plan_steps::step_name;
use crate::model::Top;
use crate::sql::provider::CountTable;
use crate::sql::translate::{Declined, declined};

/// `sort`, of which only the first `k` rows are wanted, with fewer rows beneath it.
pub fn keep_top_groups(sort: &Sort, k: usize) -> Result<LogicalPlan, Declined> {
    let Some(first_key) = sort.expr.first() else { return Err(declined!("nothing is sorted by")) };
    let top = Top { k, descending: !first_key.asc };
    let input = with_top(&sort.input, as_column(&first_key.expr)?, top)?;
    Ok(LogicalPlan::Sort(Sort { input: Arc::new(input), ..sort.clone() }))
}

/// Whether `plan` reads a grouped count in the index that has not been cut to its top groups.
pub fn has_all_groups_of_a_count(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::TableScan(scan) => CountTable::of(scan).is_some_and(CountTable::can_be_cut),
        other => other.inputs().into_iter().any(has_all_groups_of_a_count),
    }
}

/// Follows `column` of `plan` down to the count that it comes from, and cuts that to `top`.
fn with_top(plan: &LogicalPlan, column: &Column, top: Top) -> Result<LogicalPlan, Declined> {
    let Some(at) = plan.schema().maybe_index_of_column(column) else {
        return Err(declined!("{column} comes from an outer query"));
    };
    match plan {
        LogicalPlan::Projection(projection) => {
            let source = projection.expr[at].clone().unalias_nested().data;
            let input = with_top(&projection.input, as_column(&source)?, top)?;
            let mut projection = projection.clone();
            projection.input = Arc::new(input);
            Ok(LogicalPlan::Projection(projection))
        }
        LogicalPlan::SubqueryAlias(alias) => {
            let source = Column::from(alias.input.schema().qualified_field(at));
            let input = with_top(&alias.input, &source, top)?;
            let mut alias = alias.clone();
            alias.input = Arc::new(input);
            Ok(LogicalPlan::SubqueryAlias(alias))
        }
        LogicalPlan::TableScan(scan) => {
            let (Some(counts), None) = (CountTable::of(scan), scan.fetch) else {
                return Err(declined!("{} is not a whole count in the index", scan.table_name));
            };
            let source = provider_as_source(Arc::new(counts.with_top(&column.name, top)?));
            Ok(LogicalPlan::TableScan(TableScan { source, ..scan.clone() }))
        }
        other => Err(declined!("{} comes between the count and the ORDER BY", step_name(other))),
    }
}

fn as_column(sort_key: &Expr) -> Result<&Column, Declined> {
    sort_key.try_as_col().ok_or_else(|| {
        declined!("the first sort key is computed, or is a sum of several of the index's counts")
    })
}
