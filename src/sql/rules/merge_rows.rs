//! Merges the rows of an index's table that the steps above it, joins among them, cannot tell apart.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::{
    Expr, ExprSchemable, Join, LogicalPlan, Projection, SubqueryAlias, ident, try_cast,
};
use datafusion::optimizer::OptimizerConfig;

use super::aggregate_plan::plan_aggregate;
use super::inlining::{Selected, total_size};
use super::join_side::Side;
use super::partial_calls::holds_floats;
use super::plan_steps::reads_index_rows;
use super::read_select::read_select;
use super::table_select::TableSelect;
use super::unnamed_projection::{OWN_PREFIX, UnnamedProjection};
use crate::sql::translate::{Declined, cannot_fail, declined};

/// A call that is made of each set of merged rows, and the name of its column.
#[derive(Clone)]
pub struct Part {
    pub call: Expr,
    pub name: String,
}

/// A value that the steps above read, and the name under which they do.
#[derive(Clone)]
struct Key {
    value: Expr,
    name: Column,
    reading: Reading,
}

/// What the steps above do with a key.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// They only group by it, and so take -0.0 for 0.0.
    Grouped,
    Exact,
}

/// What the steps above want of a plan, in its columns. Rows that agree in the keys can be merged.
#[derive(Clone)]
pub struct Wanted {
    keys: Vec<Key>,
    pub parts: Vec<Part>,
    /// The number of nodes in the expressions of those steps, which the keys and parts are made from.
    written_size: usize,
}

impl Wanted {
    /// No keys and no parts. The aggregate above has `written_size` nodes in its expressions.
    pub fn new(written_size: usize) -> Self {
        Self { keys: Vec::new(), parts: Vec::new(), written_size }
    }

    /// Asks for `value`, and returns the column that will have it.
    pub fn add_key(
        &mut self,
        value: &Expr,
        reading: Reading,
        config: &dyn OptimizerConfig,
    ) -> Expr {
        let name = Column::from_name(config.alias_generator().next(&format!("{OWN_PREFIX}key")));
        self.keys.push(Key { value: value.clone().unalias(), name: name.clone(), reading });
        Expr::Column(name)
    }

    /// The keys and the parts of `plan`, with rows of an index's table merged.
    pub fn merge(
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
            LogicalPlan::Projection(Projection { expr, input, .. }) => {
                self.beneath(plan.schema(), expr)?.merge(input, config)
            }
            LogicalPlan::SubqueryAlias(SubqueryAlias { input, .. }) => {
                let columns: Vec<Expr> =
                    input.schema().columns().into_iter().map(Expr::Column).collect();
                self.beneath(plan.schema(), &columns)?.merge(input, config)
            }
            LogicalPlan::Join(join) => self.merge_side_of(join, config),
            _ => Err(reason),
        }
    }

    /// A projection of `input`, whose `columns` are the keys and then the parts.
    fn under_wanted_names(
        &self,
        mut columns: Vec<Expr>,
        input: LogicalPlan,
    ) -> Result<LogicalPlan, Declined> {
        for (column, key) in columns.iter_mut().zip(&self.keys) {
            // The logical and the physical plan can disagree only over an expression.
            if key.value.try_as_col().is_none() {
                *column = declared_nullable(column.clone(), input.schema())?;
            }
        }
        let part_names = self.parts.iter().map(|part| Column::from_name(&part.name));
        let names = self.keys.iter().map(|key| key.name.clone()).chain(part_names);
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
        let mut groups: Vec<Expr> = Vec::new();
        let mut group_of_key = Vec::new();
        for Key { value, reading, .. } in &self.keys {
            if *reading == Reading::Exact && holds_floats(&value.get_type(select.schema)?) {
                return Err(declined!("grouping by {value} would merge -0.0 with 0.0"));
            }
            let known = groups.iter().position(|group| group == value);
            group_of_key.push(known.unwrap_or(groups.len()));
            groups.extend(known.is_none().then(|| value.clone()));
        }
        if groups.is_empty() {
            return Err(declined!("the join uses no column of the index"));
        }
        let calls: Vec<Expr> = self.parts.iter().map(|part| part.call.clone()).collect();
        let UnnamedProjection { input, columns } = plan_aggregate(select, &groups, &calls, config)
            .map_err(|reason| declined!("before the join, {reason}"))?;
        let places = group_of_key.into_iter().chain(groups.len()..columns.len());
        self.under_wanted_names(places.map(|place| columns[place].clone()).collect(), input)
    }

    /// The same wants, of the input of a step that selects `exprs` as the columns of `schema`.
    fn beneath(&self, schema: &DFSchema, exprs: &[Expr]) -> Result<Self, Declined> {
        let selected = Selected { schema, exprs };
        let written_size = self.written_size + total_size(exprs);
        let mut beneath = Self { written_size, ..self.clone() };
        let values = beneath.keys.iter_mut().map(|key| &mut key.value);
        for expr in values.chain(beneath.parts.iter_mut().map(|part| &mut part.call)) {
            *expr = selected.inline(expr, written_size)?;
        }
        Ok(beneath)
    }

    /// Merges the rows of the left side or, failing that, of the right.
    fn merge_side_of(
        &self,
        join: &Join,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan, Declined> {
        let merge_side = |side: Side| {
            // A side that an outer join pads with NULLs would get NULL parts.
            if !side.is_kept_by(join) {
                return Err(declined!("the join may drop or pad the columns of the index's table"));
            }
            let (of_side, columns) = self.of_side(join, side.of(join).schema(), config)?;
            let merged = of_side.merge(side.of(join), config)?;
            self.under_wanted_names(columns, LogicalPlan::Join(side.replaced(join, merged)?))
        };
        let left_reason = match merge_side(Side::Left) {
            Ok(merged) => return Ok(merged),
            Err(reason) => reason,
        };
        // The log gets the reason of the side that has the index.
        let logs_left = || Declined::is_logged() && reads_index_rows(&join.left);
        merge_side(Side::Right).map_err(|reason| if logs_left() { left_reason } else { reason })
    }

    /// What `join` and the steps above it want of the side with this schema. Also returns the keys and
    /// the parts, in the columns that the join will then have.
    fn of_side(
        &self,
        join: &Join,
        side: &DFSchema,
        config: &dyn OptimizerConfig,
    ) -> Result<(Self, Vec<Expr>), Declined> {
        let mut of_side = Self { parts: self.parts.clone(), ..Self::new(self.written_size) };
        let mut columns = Vec::new();
        for Key { value, reading, .. } in &self.keys {
            // An hour merges far more rows than the time that it is made from.
            let can_move =
                value.any_column_refs() && is_of(value, side) && cannot_fail(value, side);
            columns.push(if can_move {
                of_side.add_key(value, *reading, config)
            } else {
                value.clone()
            });
        }

        let conditions = join.on.iter().flat_map(|(left, right)| [left, right]).chain(&join.filter);
        let read = columns.iter().chain(conditions).flat_map(Expr::column_refs);
        let places: BTreeSet<usize> =
            read.filter_map(|column| side.maybe_index_of_column(column)).collect();
        for place in places {
            let name = Column::from(side.qualified_field(place));
            of_side.keys.push(Key {
                value: Expr::Column(name.clone()),
                name,
                reading: Reading::Exact,
            });
        }

        for Part { call, name } in &self.parts {
            check_part(call, side)?;
            columns.push(ident(name));
        }
        Ok((of_side, columns))
    }
}

/// `expr` as a nullable expression, which a `try_cast` to its own type makes it.
///
/// DataFusion's logical plan says that `x IS TRUE` is never NULL, and its physical plan says that it may
/// be. An aggregate refuses an input column over which they differ.
fn declared_nullable(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    if expr.nullable(schema)? {
        return Ok(expr);
    }
    let own_type = expr.get_type(schema)?;
    Ok(try_cast(expr, own_type))
}

/// Whether `expr` takes only columns of `schema`.
fn is_of(expr: &Expr, schema: &DFSchema) -> bool {
    expr.column_refs().into_iter().all(|column| schema.has_column(column))
}

/// Declines unless `call` can be made of all the rows of a join's `side`, also those that it drops.
fn check_part(call: &Expr, side: &DFSchema) -> Result<(), Declined> {
    if !is_of(call, side) {
        return Err(declined!("{call} takes a column of the join's other side"));
    }
    if let Expr::AggregateFunction(function) = call
        && !function.params.args.iter().all(|argument| cannot_fail(argument, side))
    {
        return Err(declined!("{call} might fail on a row that the join drops"));
    }
    Ok(())
}

/// A volatile expression must be evaluated for each row, and not once for many.
pub fn check_not_volatile(exprs: &[Expr]) -> Result<(), Declined> {
    match exprs.iter().find(|expr| expr.is_volatile()) {
        Some(expr) => Err(declined!("{expr} does not depend on the row alone")),
        None => Ok(()),
    }
}
