//! Makes contexts, and plans statements in them.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{SessionConfig, SessionContext};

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
    let context = SessionContext::new_with_config_rt(config.with_information_schema(true), runtime);
    let context = with_file_tables(context, folder);
    install_dialect(&context);
    context
}

/// The plan of one statement, not yet analyzed or optimized.
pub async fn plan_sql(state: &SessionState, sql: &str) -> Result<LogicalPlan> {
    if sql.len() > MAX_STATEMENT_BYTES {
        return Err(statement_too_long());
    }
    match state.statement_to_plan(parse(state, sql)?).await {
        Err(error) if lacks_a_column(&error) => {
            Ok(plan_ignoring_case(state, parse(state, sql)?, error).await?)
        }
        planned => Ok(planned?),
    }
}
