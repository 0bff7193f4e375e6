//! A plan as a plain `SELECT` from one table of an index.

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, TableScan, ident};

use super::inlining::{Selected, size, total_size};
use crate::model::{ColumnSource, Filter};
use crate::sql::provider::{CtrTable, IndexRows, RowsTable};
use crate::sql::translate::{Declined, Translator, declined, subquery_column, subquery_number};

/// `SELECT [DISTINCT] columns FROM table WHERE filters`, in the columns that a translator knows.
pub struct TableSelect<'a> {
    pub rows: IndexRows,
    /// One for each of the plan's columns.
    pub columns: Vec<Expr>,
    /// The plan has one row for each distinct value of these.
    pub distinct: Option<Vec<Expr>>,
    /// The names of the plan's columns.
    pub schema: &'a DFSchema,
    pub config: &'a Arc<ConfigOptions>,
    /// The subqueries that `columns` may refer to.
    subqueries: Vec<Filter>,
    /// The number of nodes in the scans and projections that `columns` were made from.
    pub written_size: usize,
}

impl<'a> TableSelect<'a> {
    pub fn of_scan(scan: &'a TableScan, config: &'a Arc<ConfigOptions>) -> Result<Self, Declined> {
        let schema = &scan.projected_schema;
        let (rows, columns) = if let Some(table) = RowsTable::of(scan) {
            (table.rows.clone(), table.columns(scan.projection.as_ref()).meanings)
        } else if let Some(table) = CtrTable::of(scan) {
            let Some(snapshot) = table.state.pinned() else {
                return Err(declined!(
                    "the state of the index is not fixed until the statement runs"
                ));
            };
            let columns = schema.fields().iter().map(|field| ident(field.name())).collect();
            (table.rows(Arc::clone(snapshot), &scan.filters), columns)
        } else {
            return Err(declined!("{} is not a table of an index", scan.table_name));
        };
        if scan.fetch.is_some() {
            return Err(declined!("a LIMIT comes above the table"));
        }
        let subqueries = Vec::new();
        let written_size = total_size(&columns);
        Ok(Self { rows, columns, distinct: None, schema, config, subqueries, written_size })
    }

    /// A translator for these rows, which has yet to be given their filters.
    pub fn translator(&self) -> Translator<'_> {
        self.rows.translator(self.config)
    }

    /// Whether `expr`, which is in the table's columns, is the trip's id.
    pub fn is_id(&self, expr: &Expr) -> bool {
        self.translator().source_of(expr) == Some(ColumnSource::Id)
    }

    /// Whether a column may refer to a subquery, which only a filter of this select can resolve.
    pub fn has_subquery_columns(&self) -> bool {
        self.columns.iter().any(refers_to_subquery)
    }

    /// An expression that is true of the rows that pass `subquery`, a [`Filter::Trip`], and false of
    /// the others.
    pub fn add_subquery(&mut self, subquery: Filter) -> Expr {
        self.subqueries.push(subquery);
        subquery_column(self.subqueries.len() - 1)
    }

    /// Keeps the rows that pass `predicate`, which is in the table's columns.
    pub fn add_filter(&mut self, predicate: Expr) -> Result<(), Declined> {
        for conjunct in split_conjunction_owned(predicate) {
            if !refers_to_subquery(&conjunct) {
                self.rows.filters.push(conjunct);
                continue;
            }
            self.check_cannot_fail(&conjunct)?;
            let filter = self.translator().with_subqueries(&self.subqueries).filter(&conjunct)?;
            self.rows.subqueries = self.rows.subqueries.clone().and(filter);
        }
        Ok(())
    }

    /// Declines a test that can fail outside its subqueries. It would be applied ahead of the other
    /// filters, any of which may be its guard.
    fn check_cannot_fail(&self, test: &Expr) -> Result<(), Declined> {
        // A constant in a subquery's place could decide the test, and so hide the part that fails.
        let stand_ins = vec![Filter::EVERYTHING.at_visits(); self.subqueries.len()];
        if self.translator().with_subqueries(&stand_ins).filter(test)?.can_fail() {
            return Err(declined!(
                "the filter {test} has both a subquery and a part that can fail"
            ));
        }
        Ok(())
    }

    /// Selects `exprs`, under the names of `schema`.
    pub fn project(self, exprs: &[Expr], schema: &'a DFSchema) -> Result<Self, Declined> {
        let columns = self.in_table_columns(exprs)?;
        let written_size = self.written_size + total_size(exprs);
        Ok(Self { columns, schema, written_size, ..self })
    }

    /// Rewrites expressions of the plan's columns as expressions of the table's.
    pub fn in_table_columns(&self, exprs: &[Expr]) -> Result<Vec<Expr>, Declined> {
        exprs.iter().map(|expr| self.inline_columns(expr)).collect()
    }

    pub fn inline_columns(&self, expr: &Expr) -> Result<Expr, Declined> {
        let selected = Selected { schema: self.schema, exprs: &self.columns };
        selected.inline(expr, self.written_size + size(expr))
    }
}

fn refers_to_subquery(expr: &Expr) -> bool {
    expr.column_refs().into_iter().any(|column| subquery_number(column).is_some())
}
