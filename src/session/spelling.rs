//! Spellings that people bring from other databases, and DataFusion does not take as they are meant.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident,
    ObjectName, Select, SelectFlavor, SelectItem, Set, Statement as SqlStatement, VisitMut,
    VisitorMut, visit_expressions,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// Parses one statement, and replaces those spellings with ones that mean the same.
pub fn parse(state: &SessionState, sql: &str) -> Result<Statement> {
    let dialect = state.config_options().sql_parser.dialect;
    let mut statement = state.sql_to_statement(sql, &dialect).or_else(|error| {
        let completed = with_select_before_where(sql).ok_or(error)?;
        state.sql_to_statement(&completed, &dialect)
    })?;
    respell(&mut statement);
    Ok(statement)
}

/// What a query has begun with, as far as it has been read.
#[derive(Clone, Copy, PartialEq)]
enum Opening {
    Nothing,
    From,
    Verb,
}

/// The parser takes `FROM t WHERE …` only as `FROM t SELECT * WHERE …`. `None` if `sql` has no
/// such query.
fn with_select_before_where(sql: &str) -> Option<String> {
    use Keyword::{DELETE, EXCEPT, FROM, INTERSECT, SELECT, SHOW, UNION, UPDATE, WHERE};
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location().ok()?;
    let mut opening = Opening::Nothing;
    let mut outer = Vec::new();
    let mut follows_star = false;
    let mut places = Vec::new();
    for token in tokens {
        match &token.token {
            Token::Whitespace(_) => continue,
            Token::LParen => outer.push(std::mem::replace(&mut opening, Opening::Nothing)),
            Token::RParen => opening = outer.pop()?,
            Token::Word(word) => match (word.keyword, opening) {
                (SELECT | DELETE | UPDATE | SHOW, _) => opening = Opening::Verb,
                // Here it leaves out columns, and begins no query.
                (EXCEPT, _) if follows_star => {}
                (UNION | INTERSECT | EXCEPT, _) => opening = Opening::Nothing,
                (FROM, Opening::Nothing) => opening = Opening::From,
                (WHERE, Opening::From) => {
                    places.push(token.span.start);
                    opening = Opening::Verb;
                }
                _ => {}
            },
            _ => {}
        }
        follows_star = token.token == Token::Mul;
    }
    (!places.is_empty()).then(|| insert_at(sql, &places, "SELECT * "))
}

/// `text` with `addition` at each of `places`, which are in order.
fn insert_at(text: &str, places: &[Location], addition: &str) -> String {
    let mut places = places.iter().peekable();
    let mut result = String::new();
    for (line, number) in text.split_inclusive('\n').zip(1..) {
        for (character, column) in line.chars().zip(1..) {
            if places.next_if_eq(&&Location::new(number, column)).is_some() {
                result.push_str(addition);
            }
            result.push(character);
        }
    }
    result
}

fn respell(statement: &mut Statement) {
    let ControlFlow::Continue(()) = match statement {
        Statement::Statement(statement) => statement.visit(&mut Respeller),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(&mut Respeller),
            CopyToSource::Relation(_) => return,
        },
        Statement::Explain(explain) => return respell(&mut explain.statement),
        _ => return,
    };
}

struct Respeller;

fn names_a_column(items: &Vec<Expr>) -> bool {
    let find = |expr: &Expr| match expr {
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    visit_expressions(items, find).is_break()
}

fn call(name: &str, args: Vec<Expr>) -> Expr {
    let args = args.into_iter().map(|arg| FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)));
    Expr::Function(Function {
        name: ObjectName::from(vec![Ident::new(name)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args: args.collect(),
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

impl VisitorMut for Respeller {
    type Break = Infallible;

    /// DataFusion sets the zone only by an assignment.
    fn pre_visit_statement(&mut self, statement: &mut SqlStatement) -> ControlFlow<Infallible> {
        if let SqlStatement::Set(set) = statement
            && let Set::SetTimeZone { local: false, value } = set
        {
            let variable = ObjectName::from(vec![Ident::new("timezone")]);
            let values = vec![value.clone()];
            *set = Set::SingleAssignment { scope: None, hivevar: false, variable, values };
        }
        ControlFlow::Continue(())
    }

    /// `FROM visits` is `SELECT * FROM visits`. DataFusion would select no columns.
    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            select.flavor = SelectFlavor::Standard;
            select.projection = vec![SelectItem::Wildcard(Default::default())];
        }
        ControlFlow::Continue(())
    }

    /// Within `[…]` DataFusion does not see the columns of an outer query, as a correlated
    /// `path_follows(path, [link.a, link.b])` needs. Within `make_array(…)` it does.
    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        if let Expr::Array(array) = expr
            && names_a_column(&array.elem)
        {
            *expr = call("make_array", std::mem::take(&mut array.elem));
        }
        ControlFlow::Continue(())
    }
}
