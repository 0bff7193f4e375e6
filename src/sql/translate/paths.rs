//! Translates tests on the column `path`, and the times that are read along it.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::functions_nested::array_has::{ArrayHas, ArrayHasAll, ArrayHasAny};
use datafusion::functions_nested::extract::ArrayElement;
use datafusion::functions_nested::position::ArrayPosition;
use datafusion::logical_expr::Expr;

use super::keys::{as_key, without_layout_cast};
use super::scope::Scope;
use super::syntax::{Comparison, NullTest, time_value};
use super::times::passing_times;
use crate::model::{ColumnSource, Filter, Key, KeyKind, Passage, PathTest, Table, TimeColumn};
use crate::sql::functions::{PathFunction, PathReached, PathTime};

/// Whether `expr` is this column of trips, for a trip or at its visits.
fn is_trip_column(scope: &Scope<'_>, expr: &Expr, source: ColumnSource) -> bool {
    scope.source_of(expr).is_some_and(|found| found == source || found == source.at_visits())
}

fn is_path(scope: &Scope<'_>, expr: &Expr) -> bool {
    is_trip_column(scope, without_layout_cast(expr, scope.schema().node), ColumnSource::Path)
}

/// The rows for which a test of `path` against constant nodes has the value `wanted`. `None` if
/// `expr` is something else.
pub fn direct_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    let filter = trip_filter(scope, expr, wanted)?;
    Some(if scope.table == Table::Visits { filter.at_visits() } else { filter })
}

fn trip_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let [path, Expr::Literal(constant, _)] = &call.args[..] else { return None };
    if !is_path(scope, path) {
        return None;
    }

    let kind = scope.schema().node;
    let function = call.func.inner();
    let meets = |nodes: Vec<Key>| Filter::Path(PathTest::AnyOf(nodes), wanted);
    if let Some(function) = function.downcast_ref::<PathFunction>() {
        let nodes = node_list(constant, kind)?;
        let test = if function.allows_gaps() {
            PathTest::InOrder(nodes)
        } else {
            PathTest::Consecutive(nodes)
        };
        Some(Filter::Path(test, wanted))
    } else if function.is::<ArrayHas>() {
        Some(meets(vec![as_key(constant, kind)?]))
    } else if function.is::<ArrayHasAny>() {
        Some(meets(node_list(constant, kind)?))
    } else if function.is::<ArrayHasAll>() {
        let each = node_list(constant, kind)?.into_iter().map(|node| meets(vec![node])).collect();
        Some(if wanted { Filter::All(each) } else { Filter::Any(each) })
    } else {
        None
    }
}

/// The column that the index can give for `expr` without making the lists `path` and `times`.
pub fn derived_source(scope: &Scope<'_>, expr: &Expr) -> Option<ColumnSource> {
    let source = match trip_filter(scope, expr, true) {
        Some(Filter::Path(test, _)) => ColumnSource::Passes(test),
        _ => time_along_path(scope, expr)?,
    };
    Some(if scope.table == Table::Visits { source.at_visits() } else { source })
}

/// `path_reached`, `path_time` or `times[array_position(path, node)]`, with constant nodes.
fn time_along_path(scope: &Scope<'_>, expr: &Expr) -> Option<ColumnSource> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let function = call.func.inner();
    let kind = scope.schema().node;
    let node = |expr: &Expr| as_key(expr.as_literal()?, kind);
    let reached = |nodes| ColumnSource::Reached(Passage { nodes, after: None });
    let are_own =
        |path, times| is_path(scope, path) && is_trip_column(scope, times, ColumnSource::Times);
    match &call.args[..] {
        [path, times, nodes] if function.is::<PathReached>() && are_own(path, times) => {
            Some(reached(node_list(nodes.as_literal()?, kind)?))
        }
        [path, times, from, to] if function.is::<PathTime>() && are_own(path, times) => {
            Some(ColumnSource::Elapsed { from: node(from)?, to: node(to)? })
        }
        [times, position] if function.is::<ArrayElement>() => {
            let (path, sought) = searched_list_and_item(position)?;
            are_own(path, times).then_some(reached(vec![node(sought)?]))
        }
        _ => None,
    }
}

/// The arguments of `array_position(list, item)`, if `expr` is that as an index.
fn searched_list_and_item(expr: &Expr) -> Option<(&Expr, &Expr)> {
    match expr {
        Expr::Cast(cast) if *cast.field.data_type() == DataType::Int64 => {
            searched_list_and_item(&cast.expr)
        }
        Expr::ScalarFunction(call) if call.func.inner().is::<ArrayPosition>() => {
            // The third argument says where the search begins.
            let is_first = |start: &Expr| start.as_literal() == Some(&ScalarValue::Int64(Some(1)));
            match &call.args[..] {
                [list, item] => Some((list, item)),
                [list, item, start] if is_first(start) => Some((list, item)),
                _ => None,
            }
        }
        _ => None,
    }
}

/// A filter that all trips pass for which `expr`, a test of a time along the path, is true.
pub fn implied_filter(scope: &Scope<'_>, expr: &Expr) -> Option<Filter> {
    let comparison = Comparison::of(expr);
    let operand = match &comparison {
        Some(comparison) => comparison.operand,
        None => NullTest::of(expr).filter(|test| !test.value_for_null)?.operand,
    };
    match time_along_path(scope, operand).filter(|_| scope.table == Table::Trips)? {
        ColumnSource::Elapsed { from, to } => {
            Some(Filter::Path(PathTest::InOrder(vec![from, to]), true))
        }
        ColumnSource::Reached(Passage { nodes, .. }) => {
            let mut visits = Filter::Begins(nodes);
            if let Some(comparison) = &comparison
                && let Some(time) = time_value(comparison.constant, &scope.schema().time)
            {
                visits =
                    visits.and(Filter::Time(TimeColumn::Ts, passing_times(comparison, time, true)));
            }
            Some(Filter::Trip { via: Table::Visits, filter: Box::new(visits), holds: true })
        }
        _ => None,
    }
}

/// The nodes of a constant list. `None` if it is empty or holds a NULL, since such a list has a
/// meaning of its own in each function.
fn node_list(constant: &ScalarValue, kind: KeyKind) -> Option<Vec<Key>> {
    let ScalarValue::List(list) = constant else { return None };
    let items = list.iter().next().flatten()?;
    if items.is_empty() {
        return None;
    }
    let node = |at: usize| as_key(&ScalarValue::try_from_array(&items, at).ok()?, kind);
    (0..items.len()).map(node).collect()
}
