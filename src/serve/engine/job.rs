//! One statement's way from text to rows, within the policy and the limits.

use std::sync::Arc;

use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::sql::parser::Statement;
use futures::StreamExt;

use super::failure::Outcome;
use super::policy::{check_plan, check_statement};
use super::result_memory::ResultMemory;
use crate::api::with_commas;
use crate::error::invalid;
use crate::session::{NodesOfSession, Runner, Session};

/// What the engine lends a protocol for one statement. It is the only way to a session's tables.
pub struct Job {
    runner: Runner,
    row_limit: usize,
    result_memory: ResultMemory,
    nodes: NodesOfSession,
}

/// A statement that has begun.
pub struct Rows {
    /// They end in an error if there are more than the limit.
    pub batches: SendableRecordBatchStream,
    /// To be grown by the size of what is made of them.
    pub memory: ResultMemory,
    pub nodes: NodesOfSession,
}

impl Job {
    pub(super) fn new(
        session: &Session,
        runner: Runner,
        row_limit: usize,
        unsent_results: &Arc<dyn MemoryPool>,
    ) -> Self {
        let pool = &session.context().runtime_env().memory_pool;
        let result_memory = ResultMemory::new(pool, unsent_results);
        Self { runner, row_limit, result_memory, nodes: session.nodes() }
    }

    pub fn parse(&self, sql: &str) -> Outcome<Statement> {
        Ok(self.runner.parse(sql)?)
    }

    pub async fn plan(&self, statement: &Statement) -> Outcome<LogicalPlan> {
        check_statement(statement)?;
        Ok(self.runner.plan(statement).await?)
    }

    #[cfg(feature = "postgres")]
    pub fn result_schema(&self, plan: LogicalPlan) -> Outcome<arrow::datatypes::SchemaRef> {
        Ok(self.runner.result_schema(plan)?)
    }

    #[cfg(feature = "postgres")]
    pub fn time_zone(&self) -> Option<String> {
        self.runner.time_zone()
    }

    pub async fn start(self, plan: LogicalPlan) -> Outcome<Rows> {
        check_plan(&plan)?;
        let started = self.runner.start_planned(plan).await?;
        let batches = with_row_limit(started.batches, self.row_limit);
        Ok(Rows { batches, memory: self.result_memory, nodes: self.nodes })
    }
}

/// A result that was cut short would be a wrong one, so it fails instead.
fn with_row_limit(batches: SendableRecordBatchStream, limit: usize) -> SendableRecordBatchStream {
    let schema = batches.schema();
    let mut rows = 0;
    let limited = batches.map(move |batch| {
        let batch = batch?;
        rows += batch.num_rows();
        if rows > limit {
            let limit = with_commas(limit as u64);
            return Err(invalid!(
                "the result has more than the limit of {limit} rows; filter or group them, add a \
                 LIMIT, or raise --row-limit"
            )
            .into());
        }
        Ok(batch)
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, limited))
}
