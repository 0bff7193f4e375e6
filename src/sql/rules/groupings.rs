//! Chooses the index's groups for a count.
//!
//! The index groups by bare node columns and by bins of time. Its groups must be fine enough that
//! each expression that is evaluated on them afterwards is constant within each.

use datafusion::logical_expr::Expr;

use crate::model::{ColumnSource, Grouping, MOST_GROUPINGS, NodeColumn, TimeColumn};
use crate::sql::translate::{Declined, Translator, declined, is_pure};

/// Why an expression must be constant within each group.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The statement groups by it.
    Group,
    /// `top_k` or `peak_window` counts its values.
    CountedValue,
}

/// The expressions of one time column.
struct TimeExprs<'e> {
    column: TimeColumn,
    exprs: Vec<&'e Expr>,
    /// Without bins, grouping by each distinct time still pays. It does for `peak_window`, while
    /// for a plain group a scan does as well.
    may_use_each_time: bool,
}

#[derive(Default)]
pub struct GroupingsBuilder<'e> {
    nodes: Vec<NodeColumn>,
    times: Vec<TimeExprs<'e>>,
}

impl<'e> GroupingsBuilder<'e> {
    /// Makes the groups fine enough for `expr`. This is cheap: no calendar is worked out yet.
    pub fn add(
        &mut self,
        translator: &Translator<'_>,
        expr: &'e Expr,
        purpose: Purpose,
    ) -> Result<(), Declined> {
        if !is_pure(expr) {
            return Err(declined!("{expr} does not depend on the row alone"));
        }
        let mut columns = Vec::from_iter(expr.column_refs());
        columns.sort();
        for column in &columns {
            match translator.source_of_column(column) {
                Some(ColumnSource::Node(node)) => self.add_node(node),
                Some(ColumnSource::Time(time)) if columns.len() == 1 => {
                    self.add_time(time, expr, purpose);
                }
                Some(ColumnSource::Time(_)) => {
                    return Err(declined!("{expr} mixes a time with another column"));
                }
                _ => {
                    return Err(declined!("it groups by {column}, which is not a node or a time"));
                }
            }
        }
        Ok(())
    }

    fn add_node(&mut self, column: NodeColumn) {
        if !self.nodes.contains(&column) {
            self.nodes.push(column);
        }
    }

    fn add_time(&mut self, column: TimeColumn, expr: &'e Expr, purpose: Purpose) {
        let may_use_each_time = purpose == Purpose::CountedValue;
        match self.times.iter_mut().find(|time| time.column == column) {
            Some(time) => {
                time.exprs.push(expr);
                time.may_use_each_time |= may_use_each_time;
            }
            None => self.times.push(TimeExprs { column, exprs: vec![expr], may_use_each_time }),
        }
    }

    /// The node columns, and then the time columns with their bins.
    pub fn build(self, translator: &Translator<'_>) -> Result<Vec<Grouping>, Declined> {
        let count = self.nodes.len() + self.times.len();
        if count > MOST_GROUPINGS {
            return Err(declined!(
                "it groups by {count} columns, and the most is {MOST_GROUPINGS}"
            ));
        }
        let mut groupings: Vec<Grouping> = self.nodes.into_iter().map(Grouping::Node).collect();
        for time in self.times {
            let bins = match translator.bins(time.column, &time.exprs) {
                Ok(bins) => Some(bins),
                Err(_) if time.may_use_each_time => None,
                Err(reason) => return Err(reason),
            };
            groupings.push(Grouping::Time(time.column, bins));
        }
        Ok(groupings)
    }
}
