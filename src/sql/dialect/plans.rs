//! Applies the dialect to whole plans, where values also meet in joins, unions, subqueries and
//! `VALUES`.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, Result, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::{InSubquery, SetComparison};
use datafusion::logical_expr::expr_rewriter::{NamePreserver, coerce_plan_expr_for_schema};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Projection, Subquery, Union, Values,
    WriteOp, cast, lit,
};
use datafusion::optimizer::analyzer::resolve_grouping_function::ResolveGroupingFunction;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};

use super::expressions;
use super::expressions::meet_all;
use super::instants::{outer_instants, with_marks};
use super::operands::{Operand, Purpose, meet};
use super::types::single_type;
use crate::sql::index_functions::CountFunction;

/// The dialect, for every statement that is about to run.
#[derive(Debug)]
pub struct ReadTimes;

impl AnalyzerRule for ReadTimes {
    fn name(&self) -> &str {
        "ctr_read_times"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Rewriter::rewrite(plan).data()
    }
}

/// `PREPARE` optimizes a plan that has not been analyzed, and would fold its constants by
/// DataFusion's rules, and its counts from the index as it then stood.
#[derive(Debug)]
pub struct BeforePreparing;

impl OptimizerRule for BeforePreparing {
    fn name(&self) -> &str {
        "ctr_before_preparing"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Only a statement that is being prepared has not started.
        if config.query_execution_start_time().is_some() {
            return Ok(Transformed::no(plan));
        }
        let deferred = plan.transform_up_with_subqueries(|plan| {
            plan.map_expressions(|expr| expr.transform_up(defer_count))
        })?;
        deferred.transform_data(|plan| {
            let options = config.options();
            let resolved = ResolveGroupingFunction::new().analyze(plan.clone(), &options)?;
            let rewritten = Rewriter::rewrite(resolved)?;
            if !rewritten.transformed {
                return Ok(Transformed::no(plan));
            }
            // Bounds of different units cannot be simplified before they are coerced.
            let coerced = TypeCoercion::new().analyze(rewritten.data, &options);
            // An optimizer may not change the result's types, and coercion can fail on a parameter
            // that has no type yet. The plan then stays as it was, for the analyzer at `EXECUTE`.
            let is_alike = |new: &LogicalPlan| {
                new.schema().logically_equivalent_names_and_types(plan.schema())
            };
            Ok(coerced.ok().filter(is_alike).map_or(Transformed::no(plan), Transformed::yes))
        })
    }
}

fn defer_count(mut expr: Expr) -> Result<Transformed<Expr>> {
    if let Expr::ScalarFunction(call) = &mut expr
        && let Some(count) = call.func.inner().downcast_ref::<CountFunction>()
        && let Some(deferred) = count.deferred()
    {
        call.func = Arc::new(deferred.into());
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}

/// A plan's columns as expressions that can be rewritten.
struct Columns {
    exprs: Vec<Expr>,
    input: Arc<LogicalPlan>,
    /// The input's, with its instants marked.
    visible: DFSchemaRef,
    /// The plan's own, whose names the columns keep.
    schema: DFSchemaRef,
}

impl Columns {
    fn of(plan: &Arc<LogicalPlan>) -> Result<Self> {
        let schema = Arc::clone(plan.schema());
        let (exprs, input) = match &**plan {
            LogicalPlan::Projection(projection) => {
                (projection.expr.iter().cloned().map(Expr::unalias).collect(), &projection.input)
            }
            _ => (schema.iter().map(Expr::from).collect(), plan),
        };
        Ok(Self { exprs, input: Arc::clone(input), visible: with_marks(input)?, schema })
    }

    fn operand(&mut self, at: usize) -> Operand<'_> {
        Operand::new(&mut self.exprs[at], &self.visible)
    }

    fn into_plan(self) -> Result<Arc<LogicalPlan>> {
        let named = (self.exprs.into_iter().zip(self.schema.iter()))
            .map(|(expr, (table, field))| expr.alias_qualified(table.cloned(), field.name()));
        Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(named.collect(), self.input)?)))
    }
}

fn has_times(schema: &DFSchema) -> bool {
    schema.fields().iter().any(|field| single_type(field.data_type()).is_temporal())
}

/// The columns that the expressions of `plan` can name.
fn visible_columns(plan: &LogicalPlan) -> Result<DFSchemaRef> {
    Ok(match (plan, &plan.inputs()[..]) {
        (LogicalPlan::TableScan(scan), _) if !scan.filters.is_empty() => {
            let name = scan.table_name.clone();
            Arc::new(DFSchema::try_from_qualified_schema(name, &scan.source.schema())?)
        }
        (_, [only]) => with_marks(only)?,
        (_, inputs) => {
            let mut merged = DFSchema::empty();
            for input in inputs {
                merged.merge(&*with_marks(input)?);
            }
            Arc::new(merged)
        }
    })
}

/// Coercion puts its cast inside a scalar subquery. This takes it out, to where it can be undone.
fn lift_coercion(mut subquery: Subquery) -> Result<Transformed<Expr>> {
    let mut columns = Columns::of(&subquery.subquery)?;
    if columns.operand(0).type_before_coercion().is_some()
        && let Expr::Cast(coercion) = &mut columns.exprs[0]
    {
        let data_type = coercion.field.data_type().clone();
        columns.exprs[0] = std::mem::take(&mut coercion.expr);
        subquery.subquery = columns.into_plan()?;
        return Ok(Transformed::yes(cast(Expr::ScalarSubquery(subquery), data_type)));
    }
    Ok(Transformed::no(Expr::ScalarSubquery(subquery)))
}

/// Rewrites the top of `expr`.
fn rewrite_expr(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let changed = match &mut expr {
        Expr::InSubquery(InSubquery { expr: value, subquery, .. })
        | Expr::SetComparison(SetComparison { expr: value, subquery, .. })
            if has_times(subquery.subquery.schema()) =>
        {
            let mut columns = Columns::of(&subquery.subquery)?;
            let operands = vec![Operand::new(value, schema), columns.operand(0)];
            let changed = meet(operands, Purpose::Compare)?;
            if changed {
                subquery.subquery = columns.into_plan()?;
            }
            changed
        }
        Expr::ScalarSubquery(subquery) if has_times(subquery.subquery.schema()) => {
            return lift_coercion(subquery.clone());
        }
        other => expressions::rewrite(other, schema)?,
    };
    Ok(Transformed::new_transformed(expr, changed))
}

/// `plan` with its columns cast to the types of `schema`.
fn conform(plan: Arc<LogicalPlan>, schema: &DFSchema) -> Result<Arc<LogicalPlan>> {
    coerce_plan_expr_for_schema(Arc::unwrap_or_clone(plan), schema).map(Arc::new)
}

struct Rewriter {
    outer_instants: DFSchema,
    /// Something has been rewritten, so the types of what follows may be out of date.
    changed: bool,
}

impl Rewriter {
    fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        let mut rewriter = Self { outer_instants: outer_instants(&plan)?, changed: false };
        plan.transform_up_with_subqueries(|plan| {
            let plan = rewriter.step(plan)?;
            Ok(Transformed::new_transformed(plan, rewriter.changed))
        })
    }

    fn step(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let plan = match self.expressions(plan)? {
            LogicalPlan::Values(values) => self.values(values)?,
            LogicalPlan::Union(union) => LogicalPlan::Union(self.union(union)?),
            LogicalPlan::Join(mut join) => {
                let left_columns = with_marks(&join.left)?;
                let right_columns = with_marks(&join.right)?;
                for (left, right) in &mut join.on {
                    let left = Operand::new(left, &left_columns);
                    let right = Operand::new(right, &right_columns);
                    self.changed |= meet(vec![left, right], Purpose::Compare)?;
                }
                LogicalPlan::Join(join)
            }
            // These two have types that were fixed when they were planned.
            LogicalPlan::Dml(mut dml)
                if self.changed && matches!(dml.op, WriteOp::Insert(_) | WriteOp::Update) =>
            {
                dml.input = conform(dml.input, &DFSchema::try_from(dml.target.schema())?)?;
                LogicalPlan::Dml(dml)
            }
            LogicalPlan::RecursiveQuery(mut query) if self.changed => {
                query.static_term = conform(query.static_term, &query.schema)?;
                query.recursive_term = conform(query.recursive_term, &query.schema)?;
                LogicalPlan::RecursiveQuery(query)
            }
            other => other,
        };
        if self.changed { plan.recompute_schema() } else { Ok(plan) }
    }

    fn expressions(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let mut schema = visible_columns(&plan)?;
        if !self.outer_instants.fields().is_empty() {
            Arc::make_mut(&mut schema).merge(&self.outer_instants);
        }
        let names = (!matches!(plan, LogicalPlan::Values(_))).then(|| NamePreserver::new(&plan));
        let keeping_name = |expr: Expr| {
            let name = names.as_ref().map(|names| names.save(&expr));
            let rewritten = expr.transform_up(|expr| rewrite_expr(expr, &schema))?;
            Ok(match name.filter(|_| rewritten.transformed) {
                Some(name) => rewritten.update_data(|expr| name.restore(expr)),
                None => rewritten,
            })
        };
        let rewritten = plan.map_expressions(|expr| match expr {
            // It is its keys that are columns, and have names.
            Expr::GroupingSet(_) => expr.map_children(keeping_name),
            _ => keeping_name(expr),
        })?;
        self.changed |= rewritten.transformed;
        Ok(rewritten.data)
    }

    fn values(&mut self, Values { schema, mut values }: Values) -> Result<LogicalPlan> {
        let no_columns = DFSchema::empty();
        let mut is_retyped = false;
        for (at, field) in schema.fields().iter().enumerate() {
            if single_type(field.data_type()).is_temporal() {
                let cells = values.iter_mut().map(|row| &mut row[at]);
                self.changed |= meet_all(cells, &no_columns, Purpose::Choose)?;
            }
            let differs = |row: &Vec<Expr>| {
                row[at].get_type(&no_columns).is_ok_and(|it| it != *field.data_type())
            };
            if self.changed && values.iter().any(differs) {
                is_retyped = true;
                // A NULL must not hold the column to the type that it had.
                let cells = values.iter_mut().map(|row| &mut row[at]);
                let nulls = cells.filter(|it| it.as_literal().is_some_and(ScalarValue::is_null));
                nulls.for_each(|null| *null = lit(ScalarValue::Null));
            }
        }
        if is_retyped {
            LogicalPlanBuilder::values(values)?.build()
        } else {
            Ok(LogicalPlan::Values(Values { schema, values }))
        }
    }

    fn union(&mut self, mut union: Union) -> Result<Union> {
        if !union.inputs.iter().any(|input| has_times(input.schema())) {
            return Ok(union);
        }
        let mut inputs = union.inputs.iter().map(Columns::of).collect::<Result<Vec<_>>>()?;
        let mut is_met = false;
        for at in 0..union.schema.fields().len() {
            let operands = inputs.iter_mut().map(|input| input.operand(at)).collect();
            is_met |= meet(operands, Purpose::Choose)?;
        }
        if is_met {
            union.inputs = inputs.into_iter().map(Columns::into_plan).collect::<Result<_>>()?;
        }
        self.changed |= is_met;
        if self.changed {
            // DataFusion's coercion begins from these types, and widens them to the other inputs'.
            let retyped = (union.schema.iter().zip(union.inputs[0].schema().fields())).map(
                |((table, field), first)| {
                    let field = field.as_ref().clone().with_data_type(first.data_type().clone());
                    (table.cloned(), Arc::new(field))
                },
            );
            let metadata = union.schema.metadata().clone();
            union.schema = Arc::new(DFSchema::new_with_metadata(retyped.collect(), metadata)?);
        }
        Ok(union)
    }
}
