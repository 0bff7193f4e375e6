//! Runs the query of `--query`.

use std::path::Path;
use std::sync::Arc;

use datafusion::dataframe::DataFrame;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};

use super::context::{new_context, plan_sql};
use super::limits::PLANNING_STACK_BYTES;
use super::paths::{NamedIndexes, find_indexes_from};
use super::row_by_row::is_row_by_row;
use crate::error::{Error, Result};
use crate::input::SpooledBatches;
use crate::store::SourceQuery;
use crate::threads::locked;
use crate::update::{IndexWriter, QueryEngine, QueryInput, Rerun};

/// What a query calls its input files.
const INPUT_TABLE: &str = "input";

pub struct Engine;

impl QueryEngine for Engine {
    fn how_to_rerun(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<Rerun> {
        on_own_thread(async || {
            let (context, named_indexes) = context_for(writer, query, input)?;
            let rows = read_only(&context, &query.sql).await?;
            if locked(&named_indexes).iter().any(|named| is_own_index(writer, named)) {
                return Ok(Rerun::Never);
            }
            let is_row_by_row = is_row_by_row(rows.logical_plan(), INPUT_TABLE)?;
            Ok(if is_row_by_row { Rerun::FileByFile } else { Rerun::AsAWhole })
        })
    }

    fn run(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<SpooledBatches> {
        on_own_thread(async || {
            let (context, _) = context_for(writer, query, input)?;
            let rows = read_only(&context, &query.sql).await?.execute_stream().await?;
            SpooledBatches::from_stream(rows, &writer.monitor).await
        })
    }
}

fn context_for(
    writer: &IndexWriter,
    query: &SourceQuery,
    input: QueryInput,
) -> Result<(SessionContext, NamedIndexes)> {
    let mut runtime = RuntimeEnvBuilder::new();
    if let Some(stores) = &writer.stores {
        runtime = runtime.with_object_store_registry(Arc::clone(stores));
    }
    // One partition keeps the rows' order, on which trip numbers and ties depend.
    let config = SessionConfig::new().with_target_partitions(1);
    let context = new_context(config, runtime.build_arc()?, Some(query.folder.clone().into()));
    if let Some(table) = input {
        context.register_table(INPUT_TABLE, table)?;
    }
    let named_indexes = find_indexes_from(&context, Path::new(&query.folder));
    Ok((context, named_indexes))
}

fn is_own_index(writer: &IndexWriter, location: &str) -> bool {
    let plain = |location: &str| {
        let real = std::fs::canonicalize(location).map(|path| path.display().to_string());
        real.unwrap_or_else(|_| location.trim_end_matches('/').to_owned())
    };
    plain(location) == plain(&writer.storage.location())
}

/// The rows of a query. Any statement that would change something is refused.
async fn read_only(context: &SessionContext, sql: &str) -> Result<DataFrame> {
    let plan = plan_sql(&context.state(), sql).await?;
    let read_only =
        SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
    read_only.verify_plan(&plan)?;
    Ok(context.execute_logical_plan(plan).await?)
}

/// Waits for `work`, which gets the stack that planning needs, and a runtime whatever the caller's.
pub fn on_own_thread<T: Send>(work: impl AsyncFnOnce() -> Result<T> + Send) -> Result<T> {
    const WHAT: &str = "a thread for SQL";
    let run = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(Error::io(WHAT))?.block_on(work())
    };
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(PLANNING_STACK_BYTES);
        let thread = builder.spawn_scoped(scope, run).map_err(Error::io(WHAT))?;
        thread.join().map_err(Error::from_panic)?
    })
}
