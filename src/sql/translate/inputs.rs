//! Finds the columns that expressions take, and makes formulas of them.
//!
//! Besides its own, a table can give columns that it works out from its rows. So the inputs of
//! `path_time(path, times, 7, 9) / 60` are not two lists, but one column of times.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::{Expr, ident};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use super::declined::{Declined, declined};
use super::paths::derived_source;
use super::scope::Scope;
use super::syntax::{cannot_fail, is_pure, plan_text};
use super::time_shift::time_shift;
use crate::model::{ColumnSource, Formula, NamedColumn, Table};
use crate::sql::compute::{Compiled, physical_expr};
use crate::sql::config::is_pushdown_enabled;
use crate::store::Snapshot;

/// The columns that some expressions take. No two have the same source or the same name.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub columns: Vec<NamedColumn>,
    /// What each stands for, in the table's own columns.
    pub meanings: Vec<Expr>,
}

impl Inputs {
    /// The columns at `places` of `table`, or `None` if it has too few.
    pub fn of_table(snapshot: &Snapshot, table: Table, places: &[usize]) -> Option<Self> {
        let schema = snapshot.schema(table);
        let mut inputs = Self::default();
        for &place in places {
            let name = schema.fields().get(place)?.name();
            let source = snapshot.manifest.schema.column_source(table, name)?;
            inputs.columns.push(NamedColumn { name: name.clone(), source });
            inputs.meanings.push(ident(name));
        }
        Some(inputs)
    }

    /// Those at `places`.
    pub fn project(&self, places: &[usize]) -> Self {
        Self {
            columns: places.iter().map(|&place| self.columns[place].clone()).collect(),
            meanings: places.iter().map(|&place| self.meanings[place].clone()).collect(),
        }
    }

    /// `expr` in terms of these columns, to which any that it needs are added.
    pub(super) fn bind(&mut self, scope: &Scope<'_>, expr: &Expr) -> Result<Expr, Declined> {
        let may_derive = is_pushdown_enabled(scope.config);
        let is_unknown = |column: &&Column| scope.source_of_column(column).is_none();
        if let Some(column) = expr.column_refs().into_iter().find(is_unknown) {
            return Err(declined!("{column} is not a column of the index"));
        }
        let replace = |node: Expr| {
            let source = match &node {
                Expr::Column(column) => scope.source_of_column(column),
                _ if may_derive => derived_source(scope, &node),
                _ => None,
            };
            Ok(match source {
                Some(source) => {
                    Transformed::new(self.column(source, node), true, TreeNodeRecursion::Jump)
                }
                None => Transformed::no(node),
            })
        };
        Ok(expr.clone().transform_down(replace)?.data)
    }

    /// The column of `source`, which is added if it is new.
    fn column(&mut self, source: ColumnSource, meaning: Expr) -> Expr {
        if let Some(known) = self.columns.iter().find(|column| column.source == source) {
            return ident(&known.name);
        }
        let mut name = match &meaning {
            Expr::Column(column) => column.flat_name(),
            _ => derived_name(&source),
        };
        while self.columns.iter().any(|column| column.name == name) {
            name.push('\'');
        }
        self.meanings.push(meaning);
        self.columns.push(NamedColumn { name: name.clone(), source });
        ident(name)
    }

    /// The formula of `expr`, whose inputs are among these columns once it has been made.
    pub(super) fn formula(&mut self, scope: &Scope<'_>, expr: &Expr) -> Result<Formula, Declined> {
        if !is_pure(expr) {
            return Err(declined!("{expr} does not depend on the row alone"));
        }
        let mut bound = self.bind(scope, expr)?;
        let used = bound.column_refs();
        let is_used = |input: &&NamedColumn| used.iter().any(|column| column.name == input.name);
        let inputs: Vec<NamedColumn> = self.columns.iter().filter(is_used).cloned().collect();
        let schema = scope.schema().arrow_of(scope.table, &inputs);
        let logical_schema = DFSchema::try_from(Arc::clone(&schema))?;
        // A caller of the table's `scan` may have passed over the analyzer.
        if !matches!(bound, Expr::Column(_) | Expr::Literal(..)) {
            bound = bound.rewrite(&mut TypeCoercionRewriter::new(&logical_schema))?.data;
        }
        let compiled = physical_expr(&bound, &logical_schema, scope.config)?;
        let program = Compiled { expr: compiled, schema }.into_program();
        let time_shift = time_shift(&bound, &inputs, &scope.schema().time);
        let can_fail = !cannot_fail(&bound, &logical_schema);
        Ok(Formula { can_fail, time_shift, ..Formula::new(plan_text(&bound), inputs, program) })
    }
}

/// What a plan calls a column that is worked out from a trip's path.
fn derived_name(source: &ColumnSource) -> String {
    match source {
        ColumnSource::OfTrip(source) => derived_name(source),
        ColumnSource::Passes(test) => test.to_string(),
        ColumnSource::Reached(passage) => passage.to_string(),
        ColumnSource::Elapsed { from, to } => format!("time from {from} to {to}"),
        other => format!("{other:?}"),
    }
}
