//! What is done with a client's query on the engine's threads.

use datafusion::logical_expr::LogicalPlan;
use datafusion_postgres::pgwire::api::Type;
use datafusion_postgres::pgwire::api::portal::Format;
use datafusion_postgres::pgwire::api::results::QueryResponse;

use super::catalog_statements::parse_if_about_catalog;
use super::parameters::parameter_types;
use super::rows::{self, Column, have_same_types};
use super::values::{Sent, ValueReader};
use crate::error::invalid;
use crate::serve::engine::{Job, Outcome};

/// A query that has been planned once, to learn its types. It keeps no plan, so that each run sees the
/// index's latest state.
#[derive(Clone)]
pub struct PreparedQuery {
    sql: String,
    pub parameters: Vec<Type>,
    pub columns: Vec<Column>,
}

/// Runs a query that has no parameters.
pub async fn run(job: Job, sql: String) -> Outcome<QueryResponse> {
    let plan = plan(&job, &sql).await?;
    respond(job, plan, &Format::UnifiedText, None).await
}

pub async fn prepare(job: Job, sql: String, declared: Vec<Option<Type>>) -> Outcome<PreparedQuery> {
    let plan = plan(&job, &sql).await?;
    let parameters = parameter_types(&plan, &declared)?;
    // A column's type may follow from those of the parameters, which NULLs have too.
    let nulls: Vec<Sent> = parameters.iter().map(|_| Sent::Null).collect();
    let schema = job.result_schema(bind(&job, plan, &parameters, &nulls)?)?;
    Ok(PreparedQuery { sql, parameters, columns: Column::all_of(&schema)? })
}

pub async fn run_prepared(
    job: Job,
    query: PreparedQuery,
    sent: Vec<Sent>,
    formats: Format,
) -> Outcome<QueryResponse> {
    let plan = bind(&job, plan(&job, &query.sql).await?, &query.parameters, &sent)?;
    respond(job, plan, &formats, Some(&query.columns)).await
}

async fn plan(job: &Job, sql: &str) -> Outcome<LogicalPlan> {
    let statement = match parse_if_about_catalog(sql) {
        Some(statement) => statement,
        None => job.parse(sql)?,
    };
    job.plan(&statement).await
}

fn bind(job: &Job, plan: LogicalPlan, types: &[Type], sent: &[Sent]) -> Outcome<LogicalPlan> {
    if sent.len() != types.len() {
        let message =
            invalid!("the statement has {} parameters, and not {}", types.len(), sent.len());
        return Err(message.into());
    }
    if types.is_empty() {
        return Ok(plan);
    }
    let values = ValueReader::in_zone(job.time_zone()).read_all(sent, types)?;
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
