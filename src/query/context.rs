//! Makes contexts, and plans statements in them.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;

use super::file_tables::with_file_tables;
use super::limits::{MAX_STATEMENT_BYTES, statement_too_long};
use super::spelling::parse;
use crate::error::Result;
use crate::sql::{install_dialect, lacks_a_column, plan_ignoring_case};

/// A context with no tables but files. Relative paths start from `folder`, if it is given.
pub fn new_context(
    config: SessionConfig,
    runtime: Arc<RuntimeEnv>,
    folder: Option<PathBuf>,
) -> SessionContext {
    let context = with_file_tables(plain_context(config, runtime), folder);
    install_dialect(&context);
    context
}

/// A context in which a path is no table.
#[cfg(feature = "cli")]
pub fn context_without_files(runtime: Arc<RuntimeEnv>) -> SessionContext {
    let context = plain_context(SessionConfig::new(), runtime);
    install_dialect(&context);
    context
}

fn plain_context(config: SessionConfig, runtime: Arc<RuntimeEnv>) -> SessionContext {
    SessionContext::new_with_config_rt(config.with_information_schema(true), runtime)
}

/// The plan of one statement, not yet analyzed or optimized.
pub async fn plan_sql(state: &SessionState, sql: &str) -> Result<LogicalPlan> {
    plan_parsed(state, || parse_sql(state, sql)).await
}

/// One statement, which must be within the limits.
pub fn parse_sql(state: &SessionState, sql: &str) -> Result<Statement> {
    if sql.len() > MAX_STATEMENT_BYTES {
        return Err(statement_too_long());
    }
    Ok(parse(state, sql)?)
}

/// The plan of what `statement` gives. Planning uses a statement up, and may need a second try.
pub async fn plan_parsed(
    state: &SessionState,
    statement: impl Fn() -> Result<Statement>,
) -> Result<LogicalPlan> {
    match state.statement_to_plan(statement()?).await {
        Err(error) if lacks_a_column(&error) => {
            Ok(plan_ignoring_case(state, statement()?, error).await?)
        }
        planned => Ok(planned?),
    }
}
