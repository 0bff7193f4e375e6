//! Makes one [`TableSelect`] of two that are joined on `trip_id`.
//!
//! Where ids are unique, such a join says only "this row's trip". A visit then has the columns of its
//! trip, and `IN` or `EXISTS` is a filter. No id is decoded, and no hash table is built.

use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Join, JoinType, Operator};

use super::table_select::TableSelect;
use crate::model::{Filter, Table};
use crate::sql::translate::{Declined, at_visits, declined};

/// The rows of `join`, whose inputs are `left` and `right`.
pub fn joined<'a>(
    join: &'a Join,
    left: TableSelect<'a>,
    right: TableSelect<'a>,
) -> Result<TableSelect<'a>, Declined> {
    let conditions = other_conditions(join, &left, &right)?;
    if !is_inner(join.join_type, &conditions, &left, &right) {
        if !conditions.is_empty() {
            return Err(declined!("a {} join has a condition besides trip_id", join.join_type));
        }
        return tested_for_match(join, left, right);
    }
    let joins_are_inner = join.join_type == JoinType::Inner
        && left.rows.joins_are_inner
        && right.rows.joins_are_inner;
    let mut select = side_by_side(left, right)?;
    select.schema = &join.schema;
    select.rows.joins_are_inner = joins_are_inner;
    for condition in conditions {
        select.add_filter(select.inline_columns(&condition)?)?;
    }
    Ok(select)
}

/// Whether a join on `trip_id` and `conditions` gives the rows of an inner one.
fn is_inner(
    join_type: JoinType,
    conditions: &[Expr],
    left: &TableSelect<'_>,
    right: &TableSelect<'_>,
) -> bool {
    // The other side of an outer join has a match for every row, unless it is filtered.
    let pads_nothing = |side: &TableSelect<'_>| conditions.is_empty() && is_whole_table(side);
    match join_type {
        JoinType::Inner => true,
        JoinType::Left => pads_nothing(right),
        JoinType::Right => pads_nothing(left),
        JoinType::Full => pads_nothing(left) && pads_nothing(right),
        _ => false,
    }
}

/// The rows of a semi, anti or mark join: those of one side, tested for a match in the other.
fn tested_for_match<'a>(
    join: &'a Join,
    left: TableSelect<'a>,
    right: TableSelect<'a>,
) -> Result<TableSelect<'a>, Declined> {
    let (mut kept, other) = match join.join_type {
        JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => (left, right),
        JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => (right, left),
        _ => {
            return Err(declined!(
                "an outer join may lack a match, since its other side is filtered"
            ));
        }
    };
    let is_in = kept.add_subquery(trips_among(&kept, other)?);
    match join.join_type {
        JoinType::LeftSemi | JoinType::RightSemi => kept.add_filter(is_in)?,
        JoinType::LeftAnti | JoinType::RightAnti => kept.add_filter(!is_in)?,
        _ => kept.columns.push(is_in),
    }
    kept.schema = &join.schema;
    Ok(kept)
}

/// The [`Filter::Trip`] that passes the rows of `select` whose trip has a row in `other`.
pub fn trips_among(select: &TableSelect<'_>, other: TableSelect<'_>) -> Result<Filter, Declined> {
    check_ids_name_trips(select, &other)?;
    let filter = other.translator().into_filter(other.rows.filters.clone())?;
    Ok(Filter::Trip { via: other.rows.table, filter: Box::new(filter), holds: true })
}

fn check_ids_name_trips(left: &TableSelect<'_>, right: &TableSelect<'_>) -> Result<(), Declined> {
    if !Arc::ptr_eq(&left.rows.snapshot, &right.rows.snapshot) {
        return Err(declined!("the two sides are of different indexes"));
    }
    if !left.rows.snapshot.manifest.ids_are_unique() {
        return Err(declined!(
            "trips may share an id, so a row may match other trips than its own"
        ));
    }
    Ok(())
}

fn is_whole_table(select: &TableSelect<'_>) -> bool {
    select.rows.filters.is_empty() && select.rows.subqueries == Filter::EVERYTHING
}

/// The conditions of `join` besides that its sides have the same `trip_id`, which must be one.
fn other_conditions(
    join: &Join,
    left: &TableSelect<'_>,
    right: &TableSelect<'_>,
) -> Result<Vec<Expr>, Declined> {
    let is_id_of = |side: &TableSelect<'_>, expr: &Expr| {
        side.inline_columns(expr).is_ok_and(|column| side.is_id(&column))
    };
    let are_ids = |first: &Expr, second: &Expr| is_id_of(left, first) && is_id_of(right, second);
    let mut has_ids = false;
    let mut others = Vec::new();
    for (first, second) in &join.on {
        if are_ids(first, second) {
            has_ids = true;
        } else if join.null_equality == NullEquality::NullEqualsNothing {
            others.push(first.clone().eq(second.clone()));
        } else {
            return Err(declined!("the join takes NULL as equal to NULL"));
        }
    }
    for condition in join.filter.iter().flat_map(split_conjunction) {
        match condition {
            Expr::BinaryExpr(BinaryExpr { left: first, op: Operator::Eq, right: second })
                if are_ids(first, second) || are_ids(second, first) =>
            {
                has_ids = true;
            }
            other => others.push(other.clone()),
        }
    }
    if has_ids { Ok(others) } else { Err(declined!("the join is not on trip_id")) }
}

/// The inner join, with the columns of `left` and then those of `right`. One of them must have at
/// most one row for each trip.
fn side_by_side<'a>(
    mut left: TableSelect<'a>,
    mut right: TableSelect<'a>,
) -> Result<TableSelect<'a>, Declined> {
    check_ids_name_trips(&left, &right)?;
    if left.has_subquery_columns() || right.has_subquery_columns() {
        return Err(declined!("the outcome of a subquery is a column of the join"));
    }
    if left.distinct.is_none() && has_row_per_trip(&right) {
        let right_columns = take_in(&mut left, right)?;
        left.columns.extend(right_columns);
        Ok(left)
    } else if right.distinct.is_none() && has_row_per_trip(&left) {
        let left_columns = take_in(&mut right, left)?;
        right.columns.splice(..0, left_columns);
        Ok(right)
    } else {
        Err(declined!("both sides of the join may have several rows for a trip"))
    }
}

/// Whether `select` is of trips, or is `SELECT DISTINCT trip_id`.
fn has_row_per_trip(select: &TableSelect<'_>) -> bool {
    match &select.distinct {
        Some(distinct) => distinct.iter().all(|expr| select.is_id(expr)),
        None => select.rows.table == Table::Trips,
    }
}

/// Narrows `kept` to the trips of `other`, which has a row for each. Returns the columns of `other`
/// as those of `kept`.
fn take_in(kept: &mut TableSelect<'_>, other: TableSelect<'_>) -> Result<Vec<Expr>, Declined> {
    kept.written_size += other.written_size;
    // Its only column is the id, which both tables have.
    if other.distinct.is_some() {
        let columns = other.columns.clone();
        let is_in = kept.add_subquery(trips_among(kept, other)?);
        kept.add_filter(is_in)?;
        return Ok(columns);
    }
    let schema = &other.rows.snapshot.manifest.schema;
    let is_at_visits = kept.rows.table == Table::Visits;
    let moved =
        |expr: &Expr| if is_at_visits { at_visits(expr.clone(), schema) } else { Ok(expr.clone()) };
    for filter in &other.rows.filters {
        kept.add_filter(moved(filter)?)?;
    }
    // A subquery's filter may be of any of the trips' columns.
    if other.rows.subqueries != Filter::EVERYTHING {
        let is_in = kept.add_subquery(other.rows.subqueries.clone().at_visits());
        kept.add_filter(is_in)?;
    }
    Ok(other.columns.iter().map(moved).collect::<Result<_, _>>()?)
}
