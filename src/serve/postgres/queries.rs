//! What is done with a client's statement on the engine's threads.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion_postgres::pgwire::api::Type;
use datafusion_postgres::pgwire::api::portal::Format;
use datafusion_postgres::pgwire::api::results::QueryResponse;

use super::catalog::parse_if_about_catalog;
use super::command::Command;
use super::parameters::parameter_types;
use super::rows::{self, Column, have_same_types};
use super::values::{Sent, read_parameter};
use crate::error::invalid;
use crate::query::MAX_STATEMENT_BYTES;
use crate::serve::engine::{Job, Outcome};

/// What a statement has turned out to be.
#[derive(Clone)]
pub enum Either<Q> {
    Command(Command),
    Query(Q),
}

/// A query that has been planned once, to learn its types. It keeps no plan, so that each run sees the
/// index's latest state.
#[derive(Clone)]
pub struct PreparedQuery {
    sql: String,
    pub parameters: Vec<Type>,
    pub columns: Vec<Column>,
}

fn parse(job: &Job, sql: &str) -> Outcome<Either<Statement>> {
    let is_within_limit = sql.len() <= MAX_STATEMENT_BYTES;
    let of_catalog = is_within_limit.then(|| parse_if_about_catalog(sql)).flatten();
    let statement = of_catalog.map_or_else(|| job.parse(sql), Ok)?;
    Ok(Command::of(&statement).map_or(Either::Query(statement), Either::Command))
}

/// Runs a statement that has no parameters, unless it is a command.
pub async fn run(job: Job, sql: String) -> Outcome<Either<QueryResponse>> {
    Ok(match parse(&job, &sql)? {
        Either::Command(command) => Either::Command(command),
        Either::Query(statement) => {
            let plan = job.plan(&statement).await?;
            Either::Query(respond(job, plan, &Format::UnifiedText, None).await?)
        }
    })
}

pub async fn prepare(
    job: Job,
    sql: String,
    declared: Vec<Option<Type>>,
) -> Outcome<Either<PreparedQuery>> {
    let statement = match parse(&job, &sql)? {
        Either::Command(command) => return Ok(Either::Command(command)),
        Either::Query(statement) => statement,
    };
    let plan = job.plan(&statement).await?;
    let parameters = parameter_types(&plan, &declared)?;
    // A column's type may follow from those of the parameters, which NULLs have too.
    let nulls: Vec<Sent> = parameters.iter().map(|_| Sent::Null).collect();
    let columns = Column::all_of(bind(plan, &parameters, &nulls)?.schema().as_arrow())?;
    Ok(Either::Query(PreparedQuery { sql, parameters, columns }))
}

pub async fn run_prepared(
    job: Job,
    query: PreparedQuery,
    sent: Vec<Sent>,
    formats: Format,
) -> Outcome<QueryResponse> {
    let Either::Query(statement) = parse(&job, &query.sql)? else {
        unreachable!("the same text was a query when it was prepared")
    };
    let plan = bind(job.plan(&statement).await?, &query.parameters, &sent)?;
    respond(job, plan, &formats, Some(&query.columns)).await
}

fn bind(plan: LogicalPlan, types: &[Type], sent: &[Sent]) -> Outcome<LogicalPlan> {
    if sent.len() != types.len() {
        let (expected, given) = (types.len(), sent.len());
        return Err(
            invalid!("the statement has {expected} parameters, and {given} were given").into()
        );
    }
    if types.is_empty() {
        return Ok(plan);
    }
    let read = |position: usize| read_parameter(position, &sent[position], &types[position]);
    let values: Vec<ScalarValue> = (0..types.len()).map(read).collect::<Result<_, _>>()?;
    Ok(plan.with_param_values(values)?)
}

/// `promised` are the columns that the client was told of, and will take the values for.
async fn respond(
    job: Job,
    plan: LogicalPlan,
    formats: &Format,
    promised: Option<&[Column]>,
) -> Outcome<QueryResponse> {
    let result = job.start(plan).await?;
    let columns = Column::all_of(&result.batches.schema())?;
    if promised.is_some_and(|promised| !have_same_types(promised, &columns)) {
        return Err(invalid!(
            "the result's types are not those that it was prepared with; prepare it again if the \
             index has changed, or else CAST its columns"
        )
        .into());
    }
    rows::encode(result, rows::describe(&columns, formats)?).await
}
