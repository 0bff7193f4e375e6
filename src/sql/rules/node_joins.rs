//! Makes one [`TableSelect`] of a select that is joined to the `nodes` table on its key.
//!
//! A node has at most one row there, so such a join says only "this node's row". Each column of
//! the lookup becomes a function of the node. A test of it is then a set of nodes, and a group by it
//! a group of nodes, whatever the aggregate.

use datafusion::common::{NullEquality, Result};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Join, JoinType, lit, when};

use super::inlining::{Selected, size};
use super::join_side::Side;
use super::nodes_select::NodesSelect;
use super::table_select::TableSelect;
use crate::model::NODE;
use crate::sql::translate::{Declined, declined, is_pure};

/// The rows of `join`. `select` is its input on this `side`, and `nodes` its other.
pub fn joined_to_nodes<'a>(
    join: &'a Join,
    side: Side,
    mut select: TableSelect<'a>,
    nodes: &NodesSelect<'_>,
) -> Result<TableSelect<'a>, Declined> {
    use JoinType::{
        Inner, Left, LeftAnti, LeftMark, LeftSemi, Right, RightAnti, RightMark, RightSemi,
    };

    if select.has_subquery_columns() {
        return Err(declined!("the outcome of a subquery is a column of the join"));
    }
    let found = Match::of(join, side, &select, nodes)?;
    select.written_size += found.written_size;
    // `NOT IN` passes no NULL, unless its subquery has no rows.
    if join.null_aware {
        let is_uncorrelated = join.on.len() == 1 && join.filter.is_none();
        if !is_uncorrelated || !matches!((side, join.join_type), (Side::Left, LeftAnti)) {
            return Err(declined!("the NOT IN is correlated"));
        }
        if nodes.passing_rows(select.config)?.num_rows() > 0 {
            select.add_filter(found.node.clone().is_not_null())?;
        }
    }
    let mut new_columns = Vec::new();
    match (side, join.join_type) {
        (_, Inner) => {
            found.keep_matches(&mut select)?;
            new_columns = found.columns;
        }
        (Side::Left, Left) | (Side::Right, Right) => new_columns = found.padded_columns(nodes)?,
        (Side::Left, LeftSemi) | (Side::Right, RightSemi) => found.keep_matches(&mut select)?,
        (Side::Left, LeftAnti) | (Side::Right, RightAnti) => select.add_filter(!found.holds()?)?,
        (Side::Left, LeftMark) | (Side::Right, RightMark) => select.columns.push(found.holds()?),
        _ => return Err(declined!("the join also returns nodes that match no row")),
    }
    select.columns = side.in_order(select.columns, new_columns);
    select.schema = &join.schema;
    Ok(select)
}

/// A row's match in the lookup. Its expressions are in the columns of the index's table.
struct Match {
    node: Expr,
    /// All are true if there is a match. Each may fail unless those before it are true.
    tests: Vec<Expr>,
    /// The match's columns, if there is one.
    columns: Vec<Expr>,
    /// The number of parts in the expressions that these were made from.
    written_size: usize,
}

impl Match {
    fn of(
        join: &Join,
        side: Side,
        select: &TableSelect<'_>,
        nodes: &NodesSelect<'_>,
    ) -> Result<Self, Declined> {
        let (node, conditions) = node_and_conditions(join, side, nodes)?;
        let node = select.inline_columns(&node)?;
        let at_row = |expr: &Expr| nodes.at_row_of(&node, expr);
        let columns: Vec<Expr> = nodes.columns.iter().map(at_row).collect::<Result<_>>()?;
        let mut tests = vec![nodes.has_row_of(&node)];
        for filter in &nodes.filters {
            tests.push(at_row(filter)?);
        }

        // Each column of the lookup has become a call, with the node and the column's name.
        const CALL_AND_NAME: usize = 2;
        let written_size = nodes.written_size * (size(&node) + CALL_AND_NAME);
        if let Some(condition) = conjunction(conditions) {
            let schema = join.left.schema().join(join.right.schema())?;
            let exprs = side.in_order(select.columns.clone(), columns.clone());
            let allowed_size = select.written_size + written_size + size(&condition);
            tests.push(
                Selected { schema: &schema, exprs: &exprs }.inline(&condition, allowed_size)?,
            );
        }
        if !tests.iter().all(is_pure) {
            return Err(declined!("the join's condition does not depend on the row alone"));
        }
        Ok(Self { node, tests, columns, written_size })
    }

    /// Drops the rows that have no match. The tests are added one by one, so that the index can put
    /// off one that may raise an error until the others have passed.
    fn keep_matches(&self, select: &mut TableSelect<'_>) -> Result<(), Declined> {
        self.tests.iter().try_for_each(|test| select.add_filter(test.clone()))
    }

    /// Whether there is a match. It is never NULL.
    fn holds(&self) -> Result<Expr> {
        let mut tests = self.tests.iter().cloned();
        let has_row = tests.next().unwrap_or(lit(true));
        tests.try_fold(has_row, |so_far, test| when(so_far, test.is_true()).otherwise(lit(false)))
    }

    /// The match's columns, which are NULL where there is none.
    fn padded_columns(&self, nodes: &NodesSelect<'_>) -> Result<Vec<Expr>> {
        let needs_only_a_row = self.tests.len() == 1;
        let holds = self.holds()?;
        let pad = |(column, in_lookup): (&Expr, &Expr)| {
            // A bare column is looked up, and so is NULL already. The key is the node itself.
            let is_looked_up = in_lookup.try_as_col().is_some_and(|column| column.name != NODE);
            if needs_only_a_row && is_looked_up {
                return Ok(column.clone());
            }
            when(holds.clone(), column.clone()).end()
        };
        self.columns.iter().zip(&nodes.columns).map(pad).collect()
    }
}

/// What `join` compares with the lookup's key, in the columns of its `side`, and its other conditions.
fn node_and_conditions(
    join: &Join,
    side: Side,
    nodes: &NodesSelect<'_>,
) -> Result<(Expr, Vec<Expr>), Declined> {
    let mut node = None;
    let mut conditions = Vec::new();
    for (left, right) in &join.on {
        let (own, of_nodes) = match side {
            Side::Left => (left, right),
            Side::Right => (right, left),
        };
        // No key is NULL, so it is all one whether this pair takes NULL as equal to NULL.
        if node.is_none() && nodes.is_key(of_nodes) {
            node = Some(own.clone());
        } else if join.null_equality == NullEquality::NullEqualsNothing {
            conditions.push(left.clone().eq(right.clone()));
        } else {
            return Err(declined!("the join takes NULL as equal to NULL"));
        }
    }
    conditions.extend(join.filter.iter().flat_map(split_conjunction).cloned());
    Ok((node.ok_or_else(|| declined!("the join is not on the key of nodes"))?, conditions))
}
