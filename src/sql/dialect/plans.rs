//! Applies the dialect to a whole plan. Values are aligned not only within expressions, but also
//! across the sides of a join, the inputs of a union and the rows of `VALUES`.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, Result, ScalarValue};
use datafusion::logical_expr::expr::{InSubquery, SetComparison};
use datafusion::logical_expr::expr_rewriter::{NamePreserver, coerce_plan_expr_for_schema};
use datafusion::logical_expr::{
    Expr, Join, LogicalPlan, LogicalPlanBuilder, Union, Values, WriteOp, lit,
};

use super::columns::OutputColumns;
use super::expressions::rewrite_expression;
use super::instants::{marked_schema, outer_instants};
use super::operands::{Operand, Operation, align, align_exprs};
use super::subqueries::{align_with_subquery, lift_coercion};
use super::types::{has_time_column, has_type, holds_times, is_null_literal};

/// Rewrites `plan` and its subqueries, from the leaves up.
pub fn rewrite_plan(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut rewriter = PlanRewriter { outer_instants: outer_instants(&plan)?, changed: false };
    plan.transform_up_with_subqueries(|node| {
        let node = rewriter.rewrite_node(node)?;
        Ok(Transformed::new_transformed(node, rewriter.changed))
    })
}

struct PlanRewriter {
    /// The columns of instants that correlated subqueries can name.
    outer_instants: DFSchema,
    /// Something has been rewritten, so the types of every later node may be out of date.
    changed: bool,
}

impl PlanRewriter {
    fn rewrite_node(&mut self, node: LogicalPlan) -> Result<LogicalPlan> {
        let mut node = self.rewrite_expressions(node)?;
        match &mut node {
            LogicalPlan::Values(values) => {
                if let Some(retyped) = self.align_values(values)? {
                    node = retyped;
                }
            }
            LogicalPlan::Union(union) => self.align_union(union)?,
            LogicalPlan::Join(join) => self.align_join_keys(join)?,
            _ => {}
        }
        if !self.changed {
            return Ok(node);
        }
        restore_fixed_types(node)?.recompute_schema()
    }

    fn rewrite_expressions(&mut self, node: LogicalPlan) -> Result<LogicalPlan> {
        let mut schema = visible_columns(&node)?;
        if !self.outer_instants.fields().is_empty() {
            Arc::make_mut(&mut schema).merge(&self.outer_instants);
        }
        let names = match node {
            // Its cells are not columns, and have no names to keep.
            LogicalPlan::Values(_) => None,
            _ => Some(NamePreserver::new(&node)),
        };
        let rewrite = |expr: Expr| rewrite_keeping_name(expr, &schema, names.as_ref());
        let rewritten = node.map_expressions(|expr| match expr {
            // It is its keys that are columns, and have names.
            Expr::GroupingSet(_) => expr.map_children(rewrite),
            _ => rewrite(expr),
        })?;
        self.changed |= rewritten.transformed;
        Ok(rewritten.data)
    }

    fn align_join_keys(&mut self, join: &mut Join) -> Result<()> {
        let left_schema = marked_schema(&join.left)?;
        let right_schema = marked_schema(&join.right)?;
        for (left, right) in &mut join.on {
            let keys = vec![Operand::new(left, &left_schema), Operand::new(right, &right_schema)];
            self.changed |= align(keys, Operation::Compare)?;
        }
        Ok(())
    }

    /// Aligns the cells of each column. If a column's type has changed, returns the node to put in
    /// the place of `values`, whose rows it takes.
    fn align_values(&mut self, values: &mut Values) -> Result<Option<LogicalPlan>> {
        let Values { schema, values: rows } = values;
        let no_columns = DFSchema::empty();
        let mut is_retyped = false;
        for (column, field) in schema.fields().iter().enumerate() {
            if holds_times(field) {
                let cells = rows.iter_mut().map(|row| &mut row[column]);
                self.changed |= align_exprs(cells, &no_columns, Operation::Choose)?;
            }
            if self.changed && has_cell_of_other_type(rows, column, field) {
                is_retyped = true;
                untype_nulls(rows, column);
            }
        }
        if !is_retyped {
            return Ok(None);
        }
        Ok(Some(LogicalPlanBuilder::values(std::mem::take(rows))?.build()?))
    }

    fn align_union(&mut self, union: &mut Union) -> Result<()> {
        if !union.inputs.iter().any(|input| has_time_column(input.schema())) {
            return Ok(());
        }
        let mut inputs = union.inputs.iter().map(OutputColumns::of).collect::<Result<Vec<_>>>()?;
        let mut inputs_changed = false;
        for column in 0..union.schema.fields().len() {
            let operands = inputs.iter_mut().map(|input| input.operand(column)).collect();
            inputs_changed |= align(operands, Operation::Choose)?;
        }
        if inputs_changed {
            union.inputs =
                inputs.into_iter().map(OutputColumns::into_plan).collect::<Result<_>>()?;
            self.changed = true;
        }
        if self.changed {
            // DataFusion's coercion begins from these types, and widens them to the other inputs'.
            union.schema = with_types_of(&union.schema, union.inputs[0].schema())?;
        }
        Ok(())
    }
}

/// The columns that the expressions of `node` can name, with their instants marked.
fn visible_columns(node: &LogicalPlan) -> Result<DFSchemaRef> {
    // A scan's filters can name columns that it does not return.
    if let LogicalPlan::TableScan(scan) = node
        && !scan.filters.is_empty()
    {
        let table = scan.table_name.clone();
        return Ok(Arc::new(DFSchema::try_from_qualified_schema(table, &scan.source.schema())?));
    }
    let inputs = node.inputs();
    if let [only_input] = inputs[..] {
        return marked_schema(only_input);
    }
    let mut merged = DFSchema::empty();
    for input in inputs {
        merged.merge(&*marked_schema(input)?);
    }
    Ok(Arc::new(merged))
}

/// Rewrites every part of `expr`. The nodes above know it by its name, which `names` keeps.
fn rewrite_keeping_name(
    expr: Expr,
    schema: &DFSchema,
    names: Option<&NamePreserver>,
) -> Result<Transformed<Expr>> {
    let saved_name = names.map(|names| names.save(&expr));
    let rewritten = expr.transform_up(|part| rewrite_part(part, schema))?;
    match saved_name {
        Some(name) if rewritten.transformed => Ok(rewritten.update_data(|expr| name.restore(expr))),
        _ => Ok(rewritten),
    }
}

/// Rewrites the top of `expr`, whose parts have been rewritten.
fn rewrite_part(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let changed = match &mut expr {
        Expr::InSubquery(InSubquery { expr: value, subquery, .. })
        | Expr::SetComparison(SetComparison { expr: value, subquery, .. })
            if has_time_column(subquery.subquery.schema()) =>
        {
            align_with_subquery(value, subquery, schema)?
        }
        Expr::ScalarSubquery(subquery) if has_time_column(subquery.subquery.schema()) => {
            return lift_coercion(subquery.clone());
        }
        other => rewrite_expression(other, schema)?,
    };
    Ok(Transformed::new_transformed(expr, changed))
}

fn has_cell_of_other_type(rows: &[Vec<Expr>], column: usize, field: &Field) -> bool {
    let no_columns = DFSchema::empty();
    let mut cells = rows.iter().map(|row| &row[column]);
    cells.any(|cell| has_type(cell, &no_columns, |cell_type| cell_type != field.data_type()))
}

/// Takes the type off each NULL of a column, which would hold the column to the type that it had.
fn untype_nulls(rows: &mut [Vec<Expr>], column: usize) {
    for row in rows {
        if is_null_literal(&row[column]) {
            row[column] = lit(ScalarValue::Null);
        }
    }
}

/// `schema` with the types of the columns of `source`, by position.
fn with_types_of(schema: &DFSchema, source: &DFSchema) -> Result<DFSchemaRef> {
    let mut fields = Vec::new();
    for ((table, field), source_field) in schema.iter().zip(source.fields()) {
        let field = Field::clone(field).with_data_type(source_field.data_type().clone());
        fields.push((table.cloned(), Arc::new(field)));
    }
    Ok(Arc::new(DFSchema::new_with_metadata(fields, schema.metadata().clone())?))
}

/// The types of a write and of a recursive query were fixed when they were planned. Casts their
/// inputs back to those.
fn restore_fixed_types(node: LogicalPlan) -> Result<LogicalPlan> {
    Ok(match node {
        LogicalPlan::Dml(mut dml) if matches!(dml.op, WriteOp::Insert(_) | WriteOp::Update) => {
            let target_schema = DFSchema::try_from(dml.target.schema())?;
            dml.input = cast_columns(dml.input, &target_schema)?;
            LogicalPlan::Dml(dml)
        }
        LogicalPlan::RecursiveQuery(mut query) => {
            query.static_term = cast_columns(query.static_term, &query.schema)?;
            query.recursive_term = cast_columns(query.recursive_term, &query.schema)?;
            LogicalPlan::RecursiveQuery(query)
        }
        other => other,
    })
}

/// `plan` with its columns cast to the types of `schema`.
fn cast_columns(plan: Arc<LogicalPlan>, schema: &DFSchema) -> Result<Arc<LogicalPlan>> {
    coerce_plan_expr_for_schema(Arc::unwrap_or_clone(plan), schema).map(Arc::new)
}
