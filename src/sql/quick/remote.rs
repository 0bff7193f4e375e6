//! Tells which planning may wait for an object store, and keeps that off the async threads.
//!
//! DataFusion's rules and table functions are not async, so their waits keep a thread. A change of
//! thread takes a good part of the time of a count, so a statement that surely cannot wait is spared it.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{LogicalPlan, Statement, TableScan};
use futures::FutureExt;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::error::Error;
use crate::model::Stop;
use crate::sql::dialect::calls_table_function;
use crate::sql::index_functions::CountFunction;
use crate::sql::interrupt::QUICK_PLANNING_THREAD;
use crate::sql::provider::{CtrTable, IndexState, NodesTable};
use crate::sql::rules::{any_step, calls_count};
use crate::store::Patience;
use crate::threads::SetOnDrop;

/// The names of all functions that read an index begin so.
const FUNCTION_PREFIX: &str = "ctr_";
/// That of a program's main thread, on which the caller might have planned.
const STACK_BYTES: usize = 8 << 20;

/// Whether making the logical plan of `sql` may read an index. Only a table function does: it may open
/// one, as `ctr_trips('s3://…')` does, or have a count among its arguments.
pub fn may_read_index_in_table_function(sql: &str, state: &SessionState) -> bool {
    // This spares most statements a second parse.
    if !sql.to_ascii_lowercase().contains(FUNCTION_PREFIX) {
        return false;
    }
    let dialect = &state.config_options().sql_parser.dialect;
    state.sql_to_statement(sql, dialect).is_ok_and(|mut parsed| calls_table_function(&mut parsed))
}

/// Whether optimizing `plan` may ask a remote index for its manifest, or for a count.
pub fn may_read_remote_index(plan: &LogicalPlan, config: &ConfigOptions) -> bool {
    let may_be_remote = |count: &CountFunction, call: &ScalarFunction| {
        // A name that has yet to be worked out could be that of any table.
        let Some(table_name) = CountFunction::table_name(call) else { return true };
        count.table(table_name, config).is_ok_and(|table| table.state.is_remote())
    };
    any_step(plan, |step| match step {
        // Its plan is not known yet.
        LogicalPlan::Statement(Statement::Execute(_)) => true,
        LogicalPlan::TableScan(scan) => scanned_index(scan).is_some_and(IndexState::is_remote),
        _ => calls_count(step, may_be_remote),
    })
}

fn scanned_index(scan: &TableScan) -> Option<&IndexState> {
    let of_nodes = || NodesTable::of(scan).map(|nodes| &nodes.state);
    CtrTable::of(scan).map(|table| &table.state).or_else(of_nodes)
}

/// Runs `planning` on a thread of its own. Dropping the future ends it, and any wait for a store.
///
/// Tokio's blocking threads will not do. Planning needs those too, as to list a folder, so it would
/// wait for ever if statements had taken them all.
pub async fn off_thread<T: Send + 'static>(
    planning: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let Ok(runtime) = Handle::try_current() else { return planning.await };
    let is_dropped = SetOnDrop(Arc::default());
    let patience = Patience::until(&Stop::default().or_when(&is_dropped.0));
    let (mut sender, receiver) = oneshot::channel();
    let plan_and_send = async move {
        let outcome = tokio::select! {
            biased;
            () = sender.closed() => return,
            outcome = AssertUnwindSafe(planning).catch_unwind() => outcome,
        };
        // It fails only if the caller has just gone.
        let _ = sender.send(outcome);
    };
    let thread = std::thread::Builder::new().name(QUICK_PLANNING_THREAD.to_owned());
    let run = move || patience.during(|| runtime.block_on(plan_and_send));
    thread.stack_size(STACK_BYTES).spawn(run).map_err(Error::io("a thread for planning"))?;

    let outcome = receiver.await.map_err(|_| Error::Cancelled)?;
    outcome.map_err(Error::from_panic)?
}
