//! Spellings that people bring from other databases, and DataFusion does not take as they are
//! meant.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident,
    ObjectName, Select, SelectFlavor, SelectItem, Set, Statement as SqlStatement, VisitorMut,
    visit_expressions,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::sql::visit_statement;

/// Parses one statement, and replaces those spellings with ones that mean the same.
pub fn parse(state: &SessionState, sql: &str) -> Result<Statement> {
    let dialect = state.config_options().sql_parser.dialect;
    let mut statement = match state.sql_to_statement(sql, &dialect) {
        Ok(statement) => statement,
        Err(error) => {
            let completed = with_select_before_where(sql).ok_or(error)?;
            state.sql_to_statement(&completed, &dialect)?
        }
    };
    visit_statement(&mut statement, &mut Respeller);
    Ok(statement)
}

/// What has been read of a query.
#[derive(Clone, Copy)]
enum QueryState {
    /// No keyword that matters here.
    Start,
    /// A leading `FROM`, and no `SELECT` after it.
    OnlyFrom,
    /// A `SELECT`, or another verb whose `FROM … WHERE` is complete as it is.
    HasVerb,
}

/// The parser takes `FROM t WHERE …` only as `FROM t SELECT * WHERE …`. `None` if `sql` has no
/// such query.
fn with_select_before_where(sql: &str) -> Option<String> {
    use Keyword::{DELETE, EXCEPT, FROM, INTERSECT, SELECT, SHOW, UNION, UPDATE, WHERE};

    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location().ok()?;
    let mut state = QueryState::Start;
    // The state outside each parenthesis that is open.
    let mut outer_states = Vec::new();
    let mut follows_star = false;
    let mut insertions = Vec::new();
    for token in tokens {
        match &token.token {
            Token::Whitespace(_) => continue,
            Token::LParen => {
                outer_states.push(state);
                state = QueryState::Start;
            }
            Token::RParen => state = outer_states.pop()?,
            Token::Word(word) => match (word.keyword, state) {
                (SELECT | DELETE | UPDATE | SHOW, _) => state = QueryState::HasVerb,
                // `* EXCEPT` leaves out columns, and begins no query.
                (EXCEPT, _) if follows_star => {}
                (UNION | INTERSECT | EXCEPT, _) => state = QueryState::Start,
                (FROM, QueryState::Start) => state = QueryState::OnlyFrom,
                (WHERE, QueryState::OnlyFrom) => {
                    insertions.push(token.span.start);
                    state = QueryState::HasVerb;
                }
                _ => {}
            },
            _ => {}
        }
        follows_star = token.token == Token::Mul;
    }
    if insertions.is_empty() {
        return None;
    }
    Some(insert_at(sql, &insertions, "SELECT * "))
}

/// `text` with `addition` at each of `locations`, which are in order.
fn insert_at(text: &str, locations: &[Location], addition: &str) -> String {
    let mut locations = locations.iter().copied().peekable();
    let mut result = String::new();
    for (line, line_number) in text.split_inclusive('\n').zip(1..) {
        for (character, column) in line.chars().zip(1..) {
            let here = Location::new(line_number, column);
            if locations.next_if_eq(&here).is_some() {
                result.push_str(addition);
            }
            result.push(character);
        }
    }
    result
}

/// Replaces the spellings that parse, but that DataFusion then refuses or misreads.
struct Respeller;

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
            && array.elem.iter().any(names_a_column)
        {
            *expr = function_call("make_array", std::mem::take(&mut array.elem));
        }
        ControlFlow::Continue(())
    }
}

fn names_a_column(expr: &Expr) -> bool {
    let stop_at_column = |part: &Expr| match part {
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    visit_expressions(expr, stop_at_column).is_break()
}

fn function_call(name: &str, args: Vec<Expr>) -> Expr {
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
