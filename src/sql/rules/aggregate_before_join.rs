//! Aggregates first and joins after, where an index's table meets a lookup such as stops or zones.
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[count(*), sum(fare)]
//!   Join: origin = stop
//!     TableScan: trips
//!     TableScan: stops
//! ```
//!
//! becomes
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[sum(part_1), sum(part_2)]
//!   Join: origin = stop
//!     Projection: origin, measure_0 AS part_1, measure_1 AS part_2
//!       TableScan: ctr_measures_1    (trips, with their count and their fares by origin)
//!     TableScan: stops
//! ```

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::{
    Aggregate, Expr, ExprSchemable, Join, JoinType, LogicalPlan, Projection, SubqueryAlias, ident,
};
use datafusion::optimizer::OptimizerConfig;

use super::aggregate_plan::plan_aggregate;
use super::partial_calls::{SplitCall, holds_floats};
use super::plan_steps::{reads_index_rows, with_inputs};
use super::read_select::read_select;
use super::table_select::TableSelect;
use super::unnamed_projection::{OWN_PREFIX, UnnamedProjection};
use crate::sql::translate::{Declined, cannot_fail, declined};

/// Rewrites `aggregate` to add up parts that are made in the index. `groups` are its distinct keys.
pub fn aggregate_before_join(
    aggregate: &Aggregate,
    groups: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan, Declined> {
    if aggregate.aggr_expr.is_empty() {
        return Err(declined!("a DISTINCT over a join has nothing to add up"));
    }
    check_not_volatile(groups)?;
    check_not_volatile(&aggregate.aggr_expr)?;
    let mut calls = Vec::new();
    for call in &aggregate.aggr_expr {
        calls.push(SplitCall::of(call, aggregate.input.schema())?);
    }

    let filters = calls.iter().filter_map(|call| call.filter.as_ref());
    let mut wanted = Wanted { keys: columns_of(groups.iter().chain(filters)), parts: Vec::new() };
    let mut totals = Vec::new();
    for call in &calls {
        for part in call.parts() {
            let name = config.alias_generator().next(&format!("{OWN_PREFIX}part"));
            totals.push(call.total(ident(&name))?);
            wanted.parts.push(Part { call: part, name });
        }
    }
    let input = wanted.merge(&aggregate.input, config)?;

    let keys = groups.iter().map(|group| group.clone().unalias()).collect();
    let mut plan = UnnamedProjection::of_totals(input, keys, totals)?;
    let mut totals = plan.columns.split_off(groups.len()).into_iter();
    for call in &calls {
        plan.columns.push(call.finish(&mut totals)?);
    }
    plan.named_as(&aggregate.schema)
}

/// A volatile expression must be evaluated for each row, and not once for many.
fn check_not_volatile(exprs: &[Expr]) -> Result<(), Declined> {
    match exprs.iter().find(|expr| expr.is_volatile()) {
        Some(expr) => Err(declined!("{expr} does not depend on the row alone")),
        None => Ok(()),
    }
}

fn columns_of<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> BTreeSet<Column> {
    exprs.into_iter().flat_map(Expr::column_refs).cloned().collect()
}

/// The column of `schema` at `place`.
fn column_at(schema: &DFSchema, place: usize) -> Column {
    Column::from(schema.qualified_field(place))
}

/// A call that is made of each set of merged rows, and the name of its column.
#[derive(Clone)]
struct Part {
    call: Expr,
    name: String,
}

/// What the steps above want of a plan.
struct Wanted {
    /// The columns that they read. Rows that are identical in these can be merged.
    keys: BTreeSet<Column>,
    parts: Vec<Part>,
}

impl Wanted {
    /// `plan` with rows of an index's table merged. It has at least the keys and the parts.
    fn merge(
        &self,
        plan: &LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan, Declined> {
        let options = config.options();
        let reason = match read_select(plan, &options) {
            Ok(select) => return self.merge_table(&select, config),
            Err(reason) => reason,
        };
        check_not_volatile(&plan.expressions())?;
        match plan {
            LogicalPlan::Projection(projection) => {
                self.merge_beneath(plan.schema(), &projection.expr, &projection.input, config)
            }
            LogicalPlan::SubqueryAlias(SubqueryAlias { input, .. }) => {
                let columns: Vec<Expr> =
                    input.schema().columns().into_iter().map(Expr::Column).collect();
                self.merge_beneath(plan.schema(), &columns, input, config)
            }
            LogicalPlan::Join(join) => self.merge_side_of(join, config),
            _ => Err(reason),
        }
    }

    /// A projection of `input`, whose `columns` are the keys and then the parts.
    fn under_wanted_names(
        &self,
        columns: Vec<Expr>,
        input: LogicalPlan,
    ) -> Result<LogicalPlan, Declined> {
        let part_names = self.parts.iter().map(|part| Column::from_name(&part.name));
        let names = self.keys.iter().cloned().chain(part_names);
        let named = |(expr, name): (Expr, Column)| expr.alias_qualified(name.relation, name.name);
        let columns = columns.into_iter().zip(names).map(named).collect();
        Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(input))?))
    }

    fn merge_table(
        &self,
        select: &TableSelect<'_>,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan, Declined> {
        if select.distinct.is_some() {
            return Err(declined!("the index's side of the join is a DISTINCT"));
        }
        if self.keys.is_empty() {
            return Err(declined!("the join uses no column of the index"));
        }
        let keys: Vec<Expr> = self.keys.iter().cloned().map(Expr::Column).collect();
        for key in &keys {
            if holds_floats(&key.get_type(select.schema)?) {
                return Err(declined!("grouping by {key} would merge -0.0 with 0.0"));
            }
        }
        let calls: Vec<Expr> = self.parts.iter().map(|part| part.call.clone()).collect();
        let UnnamedProjection { input, columns } = plan_aggregate(select, &keys, &calls, config)
            .map_err(|reason| declined!("before the join, {reason}"))?;
        self.under_wanted_names(columns, input)
    }

    /// Merges the rows of `input`, of which a step selects `exprs` as the columns of `schema`.
    fn merge_beneath(
        &self,
        schema: &DFSchema,
        exprs: &[Expr],
        input: &LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan, Declined> {
        let meaning_of = |column: &Column| -> Result<Expr> {
            Ok(exprs[schema.index_of_column(column)?].clone().unalias())
        };
        let mut columns = self.keys.iter().map(meaning_of).collect::<Result<Vec<_>>>()?;
        let mut beneath = Self { keys: columns_of(&columns), parts: Vec::new() };
        for Part { call, name } in self.parts.iter().cloned() {
            let call = call.transform_up(|node| match &node {
                Expr::Column(column) => meaning_of(column).map(Transformed::yes),
                _ => Ok(Transformed::no(node)),
            })?;
            columns.push(ident(&name));
            beneath.parts.push(Part { call: call.data, name });
        }
        self.under_wanted_names(columns, beneath.merge(input, config)?)
    }

    /// Merges the rows of the left side or, failing that, of the right.
    fn merge_side_of(
        &self,
        join: &Join,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan, Declined> {
        use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};

        // A side that an outer join pads with NULLs would get NULL parts.
        let merge_side = |side: &LogicalPlan, keeping_joins: [JoinType; 4]| {
            if !keeping_joins.contains(&join.join_type) {
                return Err(declined!("the join may drop or pad the columns of the index's table"));
            }
            self.of_side(join, side.schema())?.merge(side, config).map(Arc::new)
        };
        let left_reason = match merge_side(&join.left, [Inner, Left, LeftSemi, LeftAnti]) {
            Ok(left) => return Ok(with_inputs(join, left, Arc::clone(&join.right))?),
            Err(reason) => reason,
        };
        match merge_side(&join.right, [Inner, Right, RightSemi, RightAnti]) {
            Ok(right) => Ok(with_inputs(join, Arc::clone(&join.left), right)?),
            Err(_) if Declined::is_logged() && reads_index_rows(&join.left) => Err(left_reason),
            Err(right_reason) => Err(right_reason),
        }
    }

    /// What `join` and the steps above it want of the side with this schema.
    fn of_side(&self, join: &Join, side: &DFSchema) -> Result<Self, Declined> {
        for Part { call, .. } in &self.parts {
            if !call.column_refs().into_iter().all(|column| side.has_column(column)) {
                return Err(declined!("{call} takes a column of the lookup"));
            }
            // It will also be evaluated on the rows that the join drops.
            let Expr::AggregateFunction(function) = call else { continue };
            if !function.params.args.iter().all(|argument| cannot_fail(argument, side)) {
                return Err(declined!("{call} might fail on a row that the join drops"));
            }
        }
        let conditions = join.on.iter().flat_map(|(left, right)| [left, right]).chain(&join.filter);
        let read = self.keys.iter().cloned().chain(columns_of(conditions));
        let places = read.filter_map(|column| side.maybe_index_of_column(&column));
        Ok(Self {
            keys: places.map(|place| column_at(side, place)).collect(),
            parts: self.parts.clone(),
        })
    }
}
