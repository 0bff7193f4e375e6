//! What a client may run. Only what is listed here is allowed, so a kind of statement that DataFusion
//! gains later is refused.

use std::ops::ControlFlow;

use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SQLOptions;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, ObjectName, Query, Select, TableFactor, Visit, Visitor,
};

use super::failure::{Failure, Outcome};

/// Those that make their rows from their arguments alone.
const HARMLESS_TABLE_FUNCTIONS: [&str; 4] =
    ["generate_series", "range", "unnest", "pg_get_keywords"];

/// No table's name has one of these, and any path with a folder or an extension does.
const SIGNS_OF_A_PATH: [char; 3] = ['/', '\\', '.'];

pub fn is_harmless_table_function(name: &str) -> bool {
    HARMLESS_TABLE_FUNCTIONS.iter().any(|harmless| harmless.eq_ignore_ascii_case(name))
}

/// This comes before planning, which is when DataFusion opens what a statement names.
pub fn check_statement(statement: &Statement) -> Outcome<()> {
    let refused = match statement {
        Statement::Statement(statement) => match statement.visit(&mut OnlyReading::default()) {
            ControlFlow::Continue(()) => return Ok(()),
            ControlFlow::Break(refused) => refused,
        },
        Statement::Explain(explain) => return check_statement(&explain.statement),
        other => first_word(other),
    };
    Err(Failure::NotAllowed(refused))
}

/// DataFusion's own view of whether a plan writes, as a second opinion.
pub fn check_plan(plan: &LogicalPlan) -> Outcome<()> {
    let only_queries =
        SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
    only_queries.verify_plan(plan).map_err(|_| Failure::NotAllowed("such a statement".to_owned()))
}

fn first_word(statement: &impl ToString) -> String {
    statement.to_string().split_whitespace().next().unwrap_or_default().to_owned()
}

/// Stops at the first part of a statement that is not allowed, and names it.
#[derive(Default)]
struct OnlyReading {
    /// The names that `WITH` has given so far, which may be anything.
    own_tables: Vec<String>,
}

impl Visitor for OnlyReading {
    type Break = String;

    /// Also called for a statement inside another, as in `WITH t AS (…) INSERT …`.
    fn pre_visit_statement(&mut self, statement: &ast::Statement) -> ControlFlow<String> {
        use ast::Statement::{
            Explain, ExplainTable, Query, ShowColumns, ShowFunctions, ShowTables, ShowVariable,
        };

        match statement {
            Query(_)
            | Explain { .. }
            | ExplainTable { .. }
            | ShowColumns { .. }
            | ShowFunctions { .. }
            | ShowTables { .. }
            | ShowVariable { .. } => ControlFlow::Continue(()),
            other => ControlFlow::Break(first_word(other)),
        }
    }

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<String> {
        let defined = query.with.iter().flat_map(|with| &with.cte_tables);
        self.own_tables.extend(defined.map(|table| table.alias.name.value.clone()));
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<String> {
        match select.into {
            Some(_) => ControlFlow::Break("SELECT INTO".to_owned()),
            None => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_table_factor(&mut self, table: &TableFactor) -> ControlFlow<String> {
        match table {
            TableFactor::Table { name, args: Some(_), .. } | TableFactor::Function { name, .. }
                if !parts_of(name).last().is_some_and(is_harmless_table_function) =>
            {
                ControlFlow::Break(format!("the table function {name}"))
            }
            _ => ControlFlow::Continue(()),
        }
    }

    /// A session has no file as a table anyway. This gives the true reason in place of "not found".
    fn pre_visit_relation(&mut self, name: &ObjectName) -> ControlFlow<String> {
        let is_own = |part: &str| self.own_tables.iter().any(|own| own == part);
        match parts_of(name).find(|part| part.contains(SIGNS_OF_A_PATH) && !is_own(part)) {
            Some(path) => ControlFlow::Break(format!("the file {path:?}")),
            None => ControlFlow::Continue(()),
        }
    }
}

fn parts_of(name: &ObjectName) -> impl Iterator<Item = &str> {
    name.0.iter().filter_map(|part| Some(part.as_ident()?.value.as_str()))
}
