//! Translates whole predicates, by choosing a way for each of their tests.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::utils::{split_binary, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::calendar::Calendar;
use super::declined::{Declined, declined};
use super::scope::Scope;
use super::syntax::is_pure;
use super::{keys, paths, times};
use crate::model::{Bins, ColumnSource, Filter, Table, TimeColumn};
use crate::sql::interrupt::stop_of;
use crate::store::Snapshot;

/// Translates expressions whose columns are one table's own, unqualified.
pub struct Translator<'a> {
    scope: Scope<'a>,
}

/// A statement's filters, split by who applies them. A row must pass all.
pub struct SplitFilters {
    pub in_index: Filter,
    pub untranslated: Vec<Untranslated>,
}

/// A filter that DataFusion has to apply.
pub struct Untranslated {
    pub expr: Expr,
    /// Names the filter, and says why.
    pub reason: Declined,
}

impl<'a> Translator<'a> {
    pub fn new(snapshot: &'a Snapshot, table: Table, config: &'a Arc<ConfigOptions>) -> Self {
        let stop = stop_of(config);
        Self { scope: Scope { snapshot, table, config, applied: Filter::EVERYTHING, stop } }
    }

    /// Where the table's column of this name comes from.
    pub fn source_by_name(&self, name: &str) -> Option<ColumnSource> {
        self.scope.source_by_name(name)
    }

    /// Where `expr` comes from, if it is a bare column.
    pub fn source_of(&self, expr: &Expr) -> Option<ColumnSource> {
        self.scope.source_of(expr)
    }

    /// Translates as much of `filters` as it can. Later translations hold only for the rows that
    /// pass that part.
    pub fn split_filters(&mut self, filters: Vec<Expr>) -> SplitFilters {
        // Direct translations go first, since windows shorten the calendars that the others need.
        let mut indirect = Vec::new();
        for expr in filters.into_iter().flat_map(split_conjunction_owned) {
            match self.direct_filter(&expr, true) {
                Some(filter) => self.apply(filter),
                None => indirect.push(expr),
            }
        }
        let mut untranslated = Vec::new();
        for expr in indirect {
            match self.filter(&expr) {
                Ok(filter) => self.apply(filter),
                Err(reason) => untranslated.push(Untranslated { expr, reason }),
            }
        }
        SplitFilters { in_index: self.scope.applied.clone(), untranslated }
    }

    fn apply(&mut self, filter: Filter) {
        let applied = std::mem::replace(&mut self.scope.applied, Filter::EVERYTHING);
        self.scope.applied = applied.and(filter);
    }

    /// The rows for which `expr` is true.
    pub fn filter(&self, expr: &Expr) -> Result<Filter, Declined> {
        self.rows_with_value(expr, true)
            .map_err(|reason| declined!("in the filter {expr}, {reason}"))
    }

    /// The groups that `exprs` divide time into. They must be pure, and of `column` alone.
    pub fn bins(&self, column: TimeColumn, exprs: &[&Expr]) -> Result<Bins, Declined> {
        let bins = Calendar::new(&self.scope, column, exprs).and_then(|calendar| calendar.bins());
        bins.map_err(|reason| declined!("in the groups of {}, {reason}", column.name()))
    }

    /// The rows for which `expr` has the value `wanted`.
    ///
    /// Where a test is NULL it is neither true nor false, so `NOT` cannot be translated as a
    /// complement. It is carried down to the tests instead.
    fn rows_with_value(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        match expr {
            Expr::Alias(alias) => self.rows_with_value(&alias.expr, wanted),
            Expr::Not(operand) => self.rows_with_value(operand, !wanted),
            Expr::IsTrue(operand) if wanted => self.rows_with_value(operand, true),
            Expr::IsFalse(operand) if wanted => self.rows_with_value(operand, false),
            Expr::Literal(ScalarValue::Boolean(value), _) => {
                Ok(if *value == Some(wanted) { Filter::EVERYTHING } else { Filter::NOTHING })
            }
            Expr::BinaryExpr(BinaryExpr { op: op @ (Operator::And | Operator::Or), .. }) => {
                self.combined_filter(expr, *op, wanted)
            }
            _ => match self.direct_filter(expr, wanted) {
                Some(filter) => Ok(filter),
                None => self.evaluated_filter(expr, wanted),
            },
        }
    }

    /// Translates a chain of `operator`, which is `AND` or `OR`.
    fn combined_filter(
        &self,
        expr: &Expr,
        operator: Operator,
        wanted: bool,
    ) -> Result<Filter, Declined> {
        // If the parts would be evaluated and share their column, once for all of them will do.
        if calls_or_casts(expr)
            && let Ok(filter) = self.evaluated_filter(expr, wanted)
        {
            return Ok(filter);
        }
        let mut parts = Vec::new();
        for part in split_binary(expr, operator) {
            parts.push(self.rows_with_value(part, wanted)?);
        }
        // An `AND` is true, and an `OR` false, only if all its parts are.
        let needs_all = (operator == Operator::And) == wanted;
        Ok(if needs_all { Filter::All(parts) } else { Filter::Any(parts) })
    }

    /// Translates a test whose form alone tells its filter.
    fn direct_filter(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        times::direct_filter(&self.scope, expr, wanted)
            .or_else(|| keys::direct_filter(&self.scope, expr, wanted))
            .or_else(|| paths::direct_filter(&self.scope, expr, wanted))
    }

    /// Translates a test of one node or time column by evaluating it on that column's values.
    fn evaluated_filter(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        self.scope.stop.check()?;
        if !is_pure(expr) {
            return Err(declined!("the result does not depend on the row alone"));
        }
        let columns = Vec::from_iter(expr.column_refs());
        let [column] = columns[..] else {
            return Err(declined!("a test takes {} columns instead of one", columns.len()));
        };
        match self.source_by_name(&column.name) {
            Some(ColumnSource::Node(column)) => {
                keys::evaluated_filter(&self.scope, column, expr, wanted)
            }
            Some(ColumnSource::Time(column)) => {
                Calendar::new(&self.scope, column, &[expr])?.into_filter(wanted)
            }
            Some(ColumnSource::Id) => {
                Err(declined!("trip_id can only be compared with constants of its own type"))
            }
            Some(ColumnSource::Path) => Err(declined!(
                "path can only be tested by path_follows, path_passes and the array_has \
                 functions, with one or more constant nodes and no NULL"
            )),
            _ => Err(declined!("{} is not a node or time column", column.name)),
        }
    }
}

fn calls_or_casts(expr: &Expr) -> bool {
    let found = expr.exists(|node| Ok(matches!(node, Expr::ScalarFunction(_) | Expr::Cast(_))));
    matches!(found, Ok(true))
}
