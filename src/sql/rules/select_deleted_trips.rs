//! Makes a `DELETE` select its trips as any query would.
//!
//! ```text
//! Dml: op=[Delete] table=[trips]
//!   Filter: card IN (<subquery>)
//!     TableScan: trips
//! ```
//!
//! becomes
//!
//! ```text
//! Dml: op=[Insert Into] table=[deleted trips]
//!   Projection: $ctr_place
//!     Filter: card IN (<subquery>)
//!       TableScan: trips                      (with each trip's place in one snapshot)
//! ```
//!
//! DataFusion's own way hands a table only the plain filters that are left after optimizing. That
//! loses subqueries, limits and a test that is never true, and would delete too much.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, TableReference, not_impl_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{
    DmlStatement, EmptyRelation, JoinType, LogicalPlan, LogicalPlanBuilder, Projection, TableScan,
    TableScanBuilder, WriteOp, ident,
};
use datafusion::optimizer::AnalyzerRule;

use super::pin_snapshots::check_columns;
use crate::model::Table;
use crate::sql::interrupt::stop_of;
use crate::sql::provider::{CtrTable, DeletedPlaces, PLACE, PlacedTrips};
use crate::store::Patience;

#[derive(Debug)]
pub struct SelectDeletedTrips;

impl AnalyzerRule for SelectDeletedTrips {
    fn name(&self) -> &str {
        "ctr_select_deleted_trips"
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        if !matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Analyze(_)) {
            return Ok(plan);
        }
        Patience::until(&stop_of(config)).during(|| plan.transform_down(rewrite_delete).data())
    }
}

fn rewrite_delete(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Dml(DmlStatement { op: WriteOp::Delete, target, input, .. }) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let target = source_as_provider(target).ok();
    let Some(table) = target.as_ref().and_then(|target| target.downcast_ref::<CtrTable>()) else {
        return Ok(Transformed::no(plan));
    };
    let (Some(index), Table::Trips) = (table.state.index(), table.table) else {
        return not_impl_err!(
            "an index gives up whole trips only: write DELETE FROM trips WHERE trip_id IN \
             (SELECT trip_id FROM visits WHERE …)"
        );
    };
    // A query may see a remote index as it was some seconds ago. A delete must miss no trip.
    let snapshot = index.reload()?;

    let trips: Arc<dyn TableProvider> =
        Arc::new(PlacedTrips::new(table.pin(Arc::clone(&snapshot))));
    let sink = Arc::new(DeletedPlaces::new(index.clone(), snapshot));
    let places = match with_places(input, &trips)? {
        Some(rows) => LogicalPlanBuilder::from(rows).project([ident(PLACE)])?.build()?,
        None => {
            let schema = Arc::new(sink.schema().try_into()?);
            LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema })
        }
    };
    let name = TableReference::bare("deleted trips");
    let insert = WriteOp::Insert(InsertOp::Append);
    let statement = DmlStatement::new(name, provider_as_source(sink), insert, Arc::new(places));
    Ok(Transformed::yes(LogicalPlan::Dml(statement)))
}

/// `rows`, which are some of the target's, read from `trips` and with their places. `None` if there
/// can be none. All but a filter and a limit come from `PREPARE`, which has optimized the plan.
fn with_places(rows: &LogicalPlan, trips: &Arc<dyn TableProvider>) -> Result<Option<LogicalPlan>> {
    let keeps_rows_of_first_input = match rows {
        LogicalPlan::TableScan(scan) if CtrTable::of(scan).is_some() => {
            return scan_with_places(scan, trips).map(Some);
        }
        LogicalPlan::EmptyRelation(empty) if !empty.produce_one_row => return Ok(None),
        LogicalPlan::Filter(_) | LogicalPlan::Limit(_) | LogicalPlan::Projection(_) => true,
        LogicalPlan::Join(join) => matches!(
            join.join_type,
            JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark | JoinType::Left
        ),
        _ => false,
    };
    if !keeps_rows_of_first_input {
        return not_impl_err!("this DELETE cannot be prepared; run it as it is");
    }
    let mut inputs: Vec<LogicalPlan> = rows.inputs().into_iter().cloned().collect();
    let Some(first) = with_places(&inputs[0], trips)? else { return Ok(None) };
    if let LogicalPlan::Projection(projection) = rows {
        let columns = projection.expr.iter().cloned().chain([ident(PLACE)]).collect();
        return Ok(Some(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(first))?)));
    }
    inputs[0] = first;
    rows.with_new_exprs(rows.expressions(), inputs).map(Some)
}

fn scan_with_places(scan: &TableScan, trips: &Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let schema = trips.schema();
    check_columns(scan, &schema)?;
    let known_columns = 0..scan.projected_schema.fields().len();
    let mut columns = scan.projection.clone().unwrap_or_else(|| known_columns.collect());
    columns.push(schema.fields().len() - 1);
    let scan =
        TableScanBuilder::new(scan.table_name.clone(), provider_as_source(Arc::clone(trips)))
            .with_projection(Some(columns))
            .with_filters(scan.filters.clone())
            .with_fetch(scan.fetch);
    Ok(LogicalPlan::TableScan(scan.build()?))
}
