//! Puts the expressions that a step selects in the place of its columns.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::Expr;

use crate::sql::translate::{Declined, declined};

/// Putting a column's expression in its place copies it once for each use, which doubles with each
/// level of `SELECT x + x AS x`. An expression may grow to this many times all that was written.
const MOST_GROWTH: usize = 8;

/// The columns of a step, and the expression that each stands for.
pub struct Selected<'a> {
    pub schema: &'a DFSchema,
    pub exprs: &'a [Expr],
}

impl Selected<'_> {
    /// `expr` with no aliases, in terms of what is selected. Declines if that would be far larger than the
    /// `written_size` of all that it is made from.
    pub fn inline(&self, expr: &Expr, written_size: usize) -> Result<Expr, Declined> {
        self.check_growth(expr, written_size)?;
        let inline = |node: Expr| match node {
            Expr::Column(column) => {
                let at = self.schema.index_of_column(&column)?;
                Ok(Transformed::yes(self.exprs[at].clone().unalias()))
            }
            Expr::Alias(alias) => Ok(Transformed::yes(*alias.expr)),
            other => Ok(Transformed::no(other)),
        };
        Ok(expr.clone().transform_up(inline)?.data)
    }

    fn check_growth(&self, expr: &Expr, written_size: usize) -> Result<(), Declined> {
        let column_size = |column: &Column| match self.schema.maybe_index_of_column(column) {
            Some(at) => size(&self.exprs[at]),
            None => 1,
        };
        if size_given_columns(expr, column_size) > MOST_GROWTH * written_size {
            return Err(declined!("nested subqueries repeat their expressions too often"));
        }
        Ok(())
    }
}

/// The number of nodes in `expr`.
pub fn size(expr: &Expr) -> usize {
    size_given_columns(expr, |_| 1)
}

/// The number of nodes in `exprs`.
pub fn total_size(exprs: &[Expr]) -> usize {
    exprs.iter().map(size).sum()
}

/// The number of nodes in `expr`, if each column had `column_size` of them.
fn size_given_columns(expr: &Expr, column_size: impl Fn(&Column) -> usize) -> usize {
    let mut total = 0usize;
    let walk = expr.apply(|node| {
        total = total.saturating_add(node.try_as_col().map_or(1, &column_size));
        Ok(TreeNodeRecursion::Continue)
    });
    if walk.is_ok() { total } else { usize::MAX }
}
