//! The threads on which the package's work runs.

use tokio::runtime::{Handle, Runtime};

use super::warnings;
use crate::error::Result;
use crate::query::PLANNING_STACK_BYTES;
use crate::threads::{PerProcess, runtime_with_stacks};

/// This process's runtime.
pub fn runtime() -> Result<Handle> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();

    let start = || {
        // Not on import, since the `dfctr` program is in the same module and has its own logger.
        warnings::start_queueing();
        runtime_with_stacks(PLANNING_STACK_BYTES)
    };
    Ok(RUNTIME.get_or_try(start)?.handle().clone())
}
