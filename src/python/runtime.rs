//! The threads on which the package's work runs.

use std::sync::Mutex;

use tokio::runtime::{Handle, Runtime};

use super::warnings;
use crate::error::Result;
use crate::query::PLANNING_STACK_BYTES;
use crate::threads::{locked, runtime_with_stacks};

struct ProcessRuntime {
    /// The process that started the runtime.
    process_id: u32,
    /// It is never dropped: in a forked child that would wait for threads that do not exist.
    runtime: &'static Runtime,
}

/// This process's runtime. A forked child has none of its parent's threads, so it makes its own.
pub fn runtime() -> Result<Handle> {
    static CURRENT: Mutex<Option<ProcessRuntime>> = Mutex::new(None);

    let process_id = std::process::id();
    let mut current = locked(&CURRENT);
    if let Some(current) = &*current
        && current.process_id == process_id
    {
        return Ok(current.runtime.handle().clone());
    }
    // Not on import, since the `dfctr` program is in the same module and has its own logger.
    warnings::start_queueing();
    let runtime = runtime_with_stacks(PLANNING_STACK_BYTES)?;
    let runtime: &'static Runtime = Box::leak(Box::new(runtime));
    *current = Some(ProcessRuntime { process_id, runtime });
    Ok(runtime.handle().clone())
}
