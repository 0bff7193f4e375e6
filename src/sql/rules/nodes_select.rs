//! A plan as a plain `SELECT` from an index's `nodes` table.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::filter_record_batch;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};

use super::inlining::{Selected, size, total_size};
use crate::model::NODE;
use crate::sql::compute::physical_expr;
use crate::sql::functions::NodeColumnFunction;
use crate::sql::interrupt::{may_wait_while_planning, stop_of};
use crate::sql::provider::NodesTable;
use crate::sql::translate::is_pure;
use crate::store::Snapshot;

/// `SELECT columns FROM nodes WHERE filters`. All its expressions are pure, and in the table's
/// bare columns.
pub struct NodesSelect<'a> {
    pub snapshot: Arc<Snapshot>,
    /// One for each of the plan's columns.
    pub columns: Vec<Expr>,
    /// In the order in which the plan applies them.
    pub filters: Vec<Expr>,
    /// The names of the plan's columns.
    pub schema: &'a DFSchema,
    /// The number of parts in the expressions that it was made from.
    pub written_size: usize,
}

impl<'a> NodesSelect<'a> {
    /// `None` if `plan` is anything else, or if its table cannot be read while planning.
    pub fn of(plan: &'a LogicalPlan, config: &ConfigOptions) -> Option<Self> {
        let schema = plan.schema();
        match plan {
            LogicalPlan::TableScan(scan) if scan.fetch.is_none() && scan.filters.is_empty() => {
                let snapshot = Arc::clone(NodesTable::of(scan)?.state.pinned()?);
                if !may_wait_while_planning(config) && !snapshot.try_lookup_without_network() {
                    return None;
                }
                let columns: Vec<Expr> =
                    schema.fields().iter().map(|field| ident(field.name())).collect();
                let written_size = columns.len();
                Some(Self { snapshot, columns, filters: Vec::new(), schema, written_size })
            }
            LogicalPlan::SubqueryAlias(alias) => {
                Some(Self { schema, ..Self::of(&alias.input, config)? })
            }
            LogicalPlan::Projection(projection) => {
                let input = Self::of(&projection.input, config)?;
                let columns = projection.expr.iter().map(|expr| input.inline(expr));
                let columns = columns.collect::<Option<_>>()?;
                let written_size = input.written_size + total_size(&projection.expr);
                Some(Self { columns, schema, written_size, ..input })
            }
            LogicalPlan::Filter(filter) => {
                let mut select = Self::of(&filter.input, config)?;
                select.filters.push(select.inline(&filter.predicate)?);
                select.written_size += size(&filter.predicate);
                Some(select)
            }
            _ => None,
        }
    }

    /// An expression of the plan's columns as one of the table's, if it is pure.
    fn inline(&self, expr: &Expr) -> Option<Expr> {
        let selected = Selected { schema: self.schema, exprs: &self.columns };
        selected.inline(expr, self.written_size + size(expr)).ok().filter(is_pure)
    }

    /// Whether `expr`, which is in the plan's columns, is the table's key.
    pub fn is_key(&self, expr: &Expr) -> bool {
        self.inline(expr) == Some(ident(NODE))
    }

    /// Whether the table has a row for `node`.
    pub fn has_row_of(&self, node: &Expr) -> Expr {
        NodeColumnFunction::call(&self.snapshot, node.clone(), NODE).is_not_null()
    }

    /// One of this select's expressions, for the row of `node`, which it must have.
    pub fn at_row_of(&self, node: &Expr, expr: &Expr) -> Result<Expr> {
        let look_up = |part: Expr| {
            let Expr::Column(column) = &part else { return Ok(Transformed::no(part)) };
            if column.name == NODE {
                return Ok(Transformed::yes(node.clone()));
            }
            Ok(Transformed::yes(NodeColumnFunction::call(
                &self.snapshot,
                node.clone(),
                &column.name,
            )))
        };
        Ok(expr.clone().transform_up(look_up)?.data)
    }

    /// The table's rows that pass the filters, with all its columns.
    pub fn passing_rows(&self, config: &Arc<ConfigOptions>) -> Result<RecordBatch> {
        let mut rows = self.snapshot.lookup_until(&stop_of(config))?.rows.clone();
        for filter in &self.filters {
            let passes = evaluate(filter, &rows, config)?;
            rows = filter_record_batch(&rows, as_boolean_array(&passes)?)?;
        }
        Ok(rows)
    }
}

/// `expr`, which is in the table's columns, for each of its `rows`.
pub fn evaluate(expr: &Expr, rows: &RecordBatch, config: &Arc<ConfigOptions>) -> Result<ArrayRef> {
    let compiled = physical_expr(expr, &DFSchema::try_from(rows.schema())?, config)?;
    compiled.evaluate(rows)?.into_array(rows.num_rows())
}
