//! Keeps the plugin's functions out of the keys by which a shuffle shares out and merges rows.
//!
//! Ballista 55 encodes those keys without our codec, so an executor could not read them.
//!
//! ```text
//! Sort: path_time(path, times, 1, 2)      Projection: path, times
//!   TableScan: trips                 =>     Sort: __ctr_key_1
//!                                             Projection: path, times, path_time(…) AS __ctr_key_1
//!                                               TableScan: trips
//! ```
//!
//! DataFusion itself makes columns of the keys of joins and aggregates.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::expr::WindowFunctionParams;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection, ident};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::functions::is_the_plugins;

const COLUMN_PREFIX: &str = "__ctr_key";

#[derive(Debug)]
pub struct KeysAsColumns;

impl OptimizerRule for KeysAsColumns {
    fn name(&self) -> &str {
        "ctr_keys_as_columns"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        step: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let mut keys = NewColumns { names: config.alias_generator(), columns: Vec::new() };
        let (exprs, input) = match &step {
            LogicalPlan::Sort(sort) => {
                let mut exprs = step.expressions();
                exprs.iter_mut().try_for_each(|key| keys.replace(key))?;
                (exprs, &sort.input)
            }
            LogicalPlan::Window(window) => (keys.replace_in_windows(&step)?, &window.input),
            _ => return Ok(Transformed::no(step)),
        };
        if keys.columns.is_empty() {
            return Ok(Transformed::no(step));
        }

        let mut columns = columns_of(input);
        columns.extend(keys.columns.into_iter().map(|(key, name)| key.alias(name)));
        let with_keys = Projection::try_new(columns, Arc::clone(input))?;
        let rewritten = step.with_new_exprs(exprs, vec![LogicalPlan::Projection(with_keys)])?;
        let without_keys = Projection::try_new(columns_of(&step), Arc::new(rewritten))?;
        Ok(Transformed::yes(LogicalPlan::Projection(without_keys)))
    }
}

fn columns_of(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

/// The columns that the input of one step is to gain.
struct NewColumns<'a> {
    names: &'a AliasGenerator,
    /// Each key, with its column's name.
    columns: Vec<(Expr, String)>,
}

impl NewColumns<'_> {
    /// Puts a column in the place of `key`, if it calls one of the plugin's functions. Equal keys get
    /// one column, since the functions of a window step must keep equal keys.
    fn replace(&mut self, key: &mut Expr) -> Result<()> {
        let is_plugin_call = |part: &Expr| {
            Ok(matches!(part, Expr::ScalarFunction(call) if is_the_plugins(&call.func)))
        };
        if !key.exists(is_plugin_call)? {
            return Ok(());
        }
        let name = match self.columns.iter().find(|(known, _)| known == key) {
            Some((_, name)) => name.clone(),
            None => {
                let name = self.names.next(COLUMN_PREFIX);
                self.columns.push((key.clone(), name.clone()));
                name
            }
        };
        *key = ident(name);
        Ok(())
    }

    /// The expressions of a window `step` with their keys replaced, under the names that they had.
    fn replace_in_windows(&mut self, step: &LogicalPlan) -> Result<Vec<Expr>> {
        let mut replace_keys = |mut part: Expr| {
            if let Expr::WindowFunction(call) = &mut part {
                let WindowFunctionParams { partition_by, order_by, .. } = &mut call.params;
                let order_keys = order_by.iter_mut().map(|order| &mut order.expr);
                partition_by.iter_mut().chain(order_keys).try_for_each(|key| self.replace(key))?;
            }
            Ok(Transformed::yes(part))
        };
        let names = NamePreserver::new(step);
        let mut exprs = Vec::new();
        for expr in step.expressions() {
            let name = names.save(&expr);
            exprs.push(name.restore(expr.transform_up(&mut replace_keys).data()?));
        }
        Ok(exprs)
    }
}
