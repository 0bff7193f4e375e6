//! Walks a parsed statement.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, ExcludeSelectItem, Expr, Ident, JoinConstraint, JoinOperator, ObjectName, ObjectNamePart,
    Select, SelectItem, SetExpr, TableFactor, VisitMut, VisitorMut, WildcardAdditionalOptions,
};

/// Takes `visitor` through `statement`, and through the one within a `COPY` or an `EXPLAIN`.
pub fn visit_statement(
    statement: &mut Statement,
    visitor: &mut impl VisitorMut<Break = Infallible>,
) {
    let ControlFlow::Continue(()) = match statement {
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => return,
        },
        Statement::Explain(explain) => return visit_statement(&mut explain.statement, visitor),
        _ => return,
    };
}

/// Calls `visit` with each name that refers to a column, always in the same order.
pub fn for_each_column_name(statement: &mut Statement, visit: impl FnMut(&mut Ident)) {
    visit_statement(statement, &mut ColumnNames(visit));
}

/// Calls `visit` with each name that an `AS` gives to a selected value.
pub fn for_each_alias(statement: &mut Statement, visit: impl FnMut(&mut Ident)) {
    visit_statement(statement, &mut Aliases(visit));
}

pub fn calls_table_function(statement: &mut Statement) -> bool {
    let mut search = TableFunctionSearch { is_found: false };
    visit_statement(statement, &mut search);
    search.is_found
}

/// The alias of each of a query's first columns, as far as any `*`. Other statements have none.
pub fn result_aliases(statement: &Statement) -> Vec<Option<Ident>> {
    let Statement::Statement(statement) = statement else { return Vec::new() };
    let ast::Statement::Query(query) = &**statement else { return Vec::new() };
    let mut body = &*query.body;
    let select = loop {
        body = match body {
            SetExpr::Select(select) => break select,
            SetExpr::Query(inner) => &inner.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return Vec::new(),
        };
    };
    let aliases = select.projection.iter().map_while(|item| match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(Some(alias.clone())),
        SelectItem::UnnamedExpr(_) => Some(None),
        _ => None,
    });
    aliases.collect()
}

struct TableFunctionSearch {
    is_found: bool,
}

impl VisitorMut for TableFunctionSearch {
    type Break = Infallible;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Infallible> {
        self.is_found |= matches!(
            table,
            TableFactor::Table { args: Some(_), .. } | TableFactor::Function { .. }
        );
        ControlFlow::Continue(())
    }
}

struct Aliases<F>(F);

impl<F: FnMut(&mut Ident)> VisitorMut for Aliases<F> {
    type Break = Infallible;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        for item in &mut select.projection {
            if let SelectItem::ExprWithAlias { alias, .. } = item {
                self.0(alias);
            }
        }
        ControlFlow::Continue(())
    }
}

struct ColumnNames<F>(F);

impl<F: FnMut(&mut Ident)> ColumnNames<F> {
    fn visit_names(&mut self, names: &mut [ObjectName]) {
        for name in names {
            if let Some(ObjectNamePart::Identifier(column)) = name.0.last_mut() {
                self.0(column);
            }
        }
    }

    fn visit_wildcard(&mut self, options: &mut WildcardAdditionalOptions) {
        match &mut options.opt_exclude {
            Some(ExcludeSelectItem::Single(name)) => self.visit_names(std::slice::from_mut(name)),
            Some(ExcludeSelectItem::Multiple(names)) => self.visit_names(names),
            None => {}
        }
        if let Some(except) = &mut options.opt_except {
            self.0(&mut except.first_element);
            except.additional_elements.iter_mut().for_each(&mut self.0);
        }
    }
}

impl<F: FnMut(&mut Ident)> VisitorMut for ColumnNames<F> {
    type Break = Infallible;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        match expr {
            Expr::Identifier(name) => self.0(name),
            Expr::CompoundIdentifier(parts) => parts.iter_mut().skip(1).for_each(&mut self.0),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};

        for item in &mut select.projection {
            if let SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) = item
            {
                self.visit_wildcard(options);
            }
        }
        for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
            if let Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
            | FullOuter(on) = &mut join.join_operator
                && let JoinConstraint::Using(names) = on
            {
                self.visit_names(names);
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Infallible> {
        if let ast::Statement::Insert(insert) = statement {
            self.visit_names(&mut insert.columns);
        }
        ControlFlow::Continue(())
    }
}
