//! Translates whole predicates, by choosing a way for each of their tests.

use std::cell::LazyCell;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::utils::{split_binary, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::calendar::Calendar;
use super::declined::{Declined, declined};
use super::inputs::Inputs;
use super::joined::{at_trips, is_all_of_trip, is_of_trip, is_shared_with_visits, subquery_number};
use super::keys::ColumnTest;
use super::scope::Scope;
use super::syntax::{cannot_fail, is_pure};
use super::{keys, paths, times};
use crate::model::{Bins, ColumnSource, Filter, Formula, Table, TimeColumn};
use crate::sql::interrupt::stop_of;
use crate::store::Snapshot;

/// Beyond this many intervals, decoding the rows is a better plan than counting in each.
const MOST_COUNTED_INTERVALS: usize = 1 << 20;
/// Beyond this many, a calendar is not worth making only to spare evaluations on decoded rows.
const MOST_MEASURED_INTERVALS: usize = 1 << 15;

/// Translates expressions in one table's own columns, and those that [`joined`](super::joined) names.
pub struct Translator<'a> {
    scope: Scope<'a>,
    /// The rows for which each subquery's column is true. It is false for the others.
    subqueries: &'a [Filter],
    /// Whether the filters stand above inner joins only. DataFusion puts each table's tests before
    /// such a join, so a test of visits is no guard for one of trips.
    joins_are_inner: bool,
}

/// A statement's filters, split by when they are applied. A row must pass all.
pub struct SplitFilters {
    pub in_index: Filter,
    /// Each may be put only to the rows that pass those before it.
    pub untranslated: Vec<Untranslated>,
}

/// A filter that has to be put to decoded rows.
pub struct Untranslated {
    pub expr: Expr,
    /// Names the filter, and says why.
    pub reason: Declined,
}

impl<'a> Translator<'a> {
    pub fn new(snapshot: &'a Snapshot, table: Table, config: &'a Arc<ConfigOptions>) -> Self {
        let stop = stop_of(config);
        let scope = Scope { snapshot, table, config, applied: Filter::EVERYTHING, stop };
        Self { scope, subqueries: &[], joins_are_inner: false }
    }

    /// Each of `subqueries` is a [`Filter::Trip`].
    pub fn with_subqueries(self, subqueries: &'a [Filter]) -> Self {
        Self { subqueries, ..self }
    }

    pub fn with_inner_joins(self, joins_are_inner: bool) -> Self {
        Self { joins_are_inner, ..self }
    }

    /// A translator for the trips of this one's visits.
    fn of_trips(&self) -> Self {
        Self::new(self.scope.snapshot, Table::Trips, self.scope.config)
    }

    /// Where `column` comes from.
    pub fn source_of_column(&self, column: &Column) -> Option<ColumnSource> {
        self.scope.source_of_column(column)
    }

    /// Where `expr` comes from, if it is a bare column.
    pub fn source_of(&self, expr: &Expr) -> Option<ColumnSource> {
        self.scope.source_of(expr)
    }

    /// `expr` in terms of `inputs`, to which any column that it needs is added.
    pub fn bind(&self, expr: &Expr, inputs: &mut Inputs) -> Result<Expr, Declined> {
        inputs.bind(&self.scope, expr)
    }

    /// The formula of `expr`, whose columns are added to `inputs`.
    pub fn formula(&self, expr: &Expr, inputs: &mut Inputs) -> Result<Formula, Declined> {
        inputs.formula(&self.scope, expr)
    }

    /// Translates those of `filters` that are best applied before rows are decoded. Later
    /// translations hold only for the rows that pass them.
    pub fn split_filters(&mut self, filters: Vec<Expr>) -> SplitFilters {
        let conjuncts = filters.into_iter().flat_map(split_conjunction_owned).collect();
        let remaining = self.apply_to_trips(conjuncts);
        let mut indirect = self.apply_direct(remaining);
        // Those that can fail go last, and so see only the rows that the others keep.
        indirect.sort_by_cached_key(|expr| self.looks_fallible(expr));
        let mut untranslated = Vec::new();
        for expr in indirect {
            let follows_row_test = !untranslated.is_empty();
            if let Err(reason) = self.apply_if_early(&expr, follows_row_test) {
                untranslated.push(Untranslated { expr, reason });
            }
        }
        SplitFilters { in_index: self.scope.applied.clone(), untranslated }
    }

    /// Whether `expr` can fail on some row, as far as its form tells. It may say yes wrongly.
    pub fn looks_fallible(&self, expr: &Expr) -> bool {
        let mut inputs = Inputs::default();
        let Ok(bound) = self.bind(expr, &mut inputs) else { return true };
        let schema = self.scope.schema().arrow_of(self.scope.table, &inputs.columns);
        !DFSchema::try_from(schema).is_ok_and(|schema| cannot_fail(&bound, &schema))
    }

    /// Applies `expr`, unless it must wait for rows to be decoded.
    fn apply_if_early(&mut self, expr: &Expr, follows_row_test: bool) -> Result<(), Declined> {
        let filter = self.filter(expr)?;
        if follows_row_test && filter.can_fail() {
            return Err(declined!("the filter {expr} may fail on a row that an earlier one drops"));
        }
        if !filter.has_stepping_formula(self.scope.table) {
            self.apply(filter);
            return Ok(());
        }
        // Such columns are dear, and would be decoded twice for the rows that pass.
        if let Some(implied) = paths::implied_filter(&self.scope, expr) {
            self.apply(implied);
        }
        Err(declined!("the filter {expr} needs steps along each row's trip"))
    }

    /// Applies the tests of a visit's trip, which are put to each trip once, and returns the others.
    /// A test that can fail is returned too, if it might otherwise come before its guard.
    fn apply_to_trips(&mut self, conjuncts: Vec<Expr>) -> Vec<Expr> {
        let has_late_guard =
            LazyCell::new(|| conjuncts.iter().any(|expr| self.is_late_guard(expr)));
        let mut trips = self.of_trips();
        let mut others = Vec::new();
        for expr in &conjuncts {
            if is_all_of_trip(expr)
                && let Ok(filter) = trips.filter_of_trips(expr, true)
                && !(filter.can_fail() && *has_late_guard)
            {
                trips.apply(filter);
            } else {
                others.push(expr.clone());
            }
        }
        if trips.scope.applied != Filter::EVERYTHING {
            self.apply(trips.scope.applied.at_visits());
        }
        others
    }

    /// Whether `expr` may be the guard of a trip's test, though the index would apply it later.
    fn is_late_guard(&self, expr: &Expr) -> bool {
        if is_all_of_trip(expr) {
            return false;
        }
        // The id and the ends count as a visit's columns, but may have been written for the trip.
        let is_known_to_trips = |column: &Column| {
            is_of_trip(column) || is_shared_with_visits(&column.name, self.scope.schema())
        };
        if self.joins_are_inner && !expr.column_refs().into_iter().all(is_known_to_trips) {
            return false;
        }
        let Ok(filter) = self.filter(expr) else { return true };
        filter.can_fail() || filter.has_stepping_formula(self.scope.table)
    }

    /// In a translator of trips, the filter of a test that is written for their visits.
    fn filter_of_trips(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        self.rows_with_value(&at_trips(expr.clone())?, wanted)
    }

    /// Applies the tests whose form alone tells their filter, and returns the others. They go first,
    /// since windows shorten the calendars that the others need.
    fn apply_direct(&mut self, conjuncts: Vec<Expr>) -> Vec<Expr> {
        let mut indirect = Vec::new();
        for expr in conjuncts {
            match self.direct_filter(&expr, true) {
                Some(filter) => self.apply(filter),
                None => indirect.push(expr),
            }
        }
        indirect
    }

    /// Adds a filter that is known already to those that the index applies.
    pub fn apply(&mut self, filter: Filter) {
        let applied = std::mem::replace(&mut self.scope.applied, Filter::EVERYTHING);
        self.scope.applied = applied.and(filter);
    }

    /// The rows that pass what has been applied, and all of `filters`.
    pub fn into_filter(mut self, filters: Vec<Expr>) -> Result<Filter, Declined> {
        // Those that were left only to wait for decoded rows have a filter, and the rest fail again.
        for Untranslated { expr, .. } in self.split_filters(filters).untranslated {
            self.apply(self.filter(&expr)?);
        }
        Ok(self.scope.applied)
    }

    /// The rows for which `expr` is true.
    pub fn filter(&self, expr: &Expr) -> Result<Filter, Declined> {
        self.rows_with_value(expr, true)
            .map_err(|reason| declined!("in the filter {expr}, {reason}"))
    }

    /// The groups that `exprs` divide time into. They must be pure, and of `column` alone.
    pub fn bins(&self, column: TimeColumn, exprs: &[&Expr]) -> Result<Bins, Declined> {
        let calendar = Calendar::of(&self.scope, column, exprs, MOST_COUNTED_INTERVALS);
        let bins = calendar.and_then(|calendar| calendar.bins());
        bins.map_err(|reason| declined!("in the groups of {}, {reason}", column.name()))
    }

    /// The same for one expression, if its groups are few enough to be worth knowing beforehand.
    pub fn few_bins(&self, column: TimeColumn, expr: &Expr) -> Option<Bins> {
        Calendar::of(&self.scope, column, &[expr], MOST_MEASURED_INTERVALS).ok()?.bins().ok()
    }

    /// The rows for which `expr` has the value `wanted`.
    ///
    /// Where a test is NULL it is neither true nor false, so `NOT` cannot be translated as a
    /// complement. It is carried down to the tests instead.
    fn rows_with_value(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        if let Some(filter) = self.direct_filter(expr, wanted) {
            return Ok(filter);
        }
        match expr {
            Expr::Alias(alias) => self.rows_with_value(&alias.expr, wanted),
            Expr::Not(operand) => self.rows_with_value(operand, !wanted),
            Expr::IsTrue(operand) if wanted => self.rows_with_value(operand, true),
            Expr::IsFalse(operand) if wanted => self.rows_with_value(operand, false),
            Expr::Literal(ScalarValue::Boolean(value), _) => {
                Ok(if *value == Some(wanted) { Filter::EVERYTHING } else { Filter::NOTHING })
            }
            _ if is_all_of_trip(expr) => {
                Ok(self.of_trips().filter_of_trips(expr, wanted)?.at_visits())
            }
            Expr::BinaryExpr(BinaryExpr { op: op @ (Operator::And | Operator::Or), .. }) => {
                self.combined_filter(expr, *op, wanted)
            }
            _ => self.evaluated_filter(expr, wanted).or_else(|_| self.formula_filter(expr, wanted)),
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
        if keys::column_test(&self.scope, expr, wanted).is_some() {
            return self.formula_filter(expr, wanted);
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
            .or_else(|| self.subquery_filter(expr, wanted))
    }

    fn subquery_filter(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        match self.subqueries.get(subquery_number(expr.try_as_col()?)?)?.clone() {
            Filter::Trip { via, filter, holds } => {
                Some(Filter::Trip { via, filter, holds: holds == wanted })
            }
            _ => None,
        }
    }

    /// Translates a test of one node or time column by evaluating it now, on that column's values.
    fn evaluated_filter(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        self.scope.stop.check()?;
        let columns = Vec::from_iter(expr.column_refs());
        let source = match columns[..] {
            [column] if is_pure(expr) => self.source_of_column(column),
            _ => None,
        };
        match source {
            Some(ColumnSource::Node(column)) => {
                keys::evaluated_filter(&self.scope, column, expr, wanted)
            }
            Some(ColumnSource::Time(column)) => {
                Calendar::of(&self.scope, column, &[expr], MOST_COUNTED_INTERVALS)?.filter(wanted)
            }
            _ => Err(declined!("it is no test of one node or time")),
        }
    }

    /// Translates any test, by leaving it to be evaluated in each segment.
    fn formula_filter(&self, expr: &Expr, wanted: bool) -> Result<Filter, Declined> {
        let mut formula = self.formula(expr, &mut Inputs::default())?;
        let column_test = keys::column_test(&self.scope, expr, wanted);
        formula.key_test = column_test.map(|ColumnTest { test, .. }| test);
        Ok(Filter::Formula(Arc::new(formula), wanted))
    }
}

fn calls_or_casts(expr: &Expr) -> bool {
    let found = expr.exists(|node| Ok(matches!(node, Expr::ScalarFunction(_) | Expr::Cast(_))));
    matches!(found, Ok(true))
}
