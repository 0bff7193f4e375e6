//! Turns the warnings that the crate logs into Python warnings.

use std::sync::Mutex;

use log::{LevelFilter, Log, Metadata, Record};
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

use crate::threads::locked;

/// A warning is about the line that called the package, and not about the package's own line.
const STACK_LEVEL: i32 = 2;

static QUEUE: WarningQueue = WarningQueue { messages: Mutex::new(Vec::new()) };

/// Warnings are logged on any thread, and wait here for one that may call Python.
struct WarningQueue {
    messages: Mutex<Vec<String>>,
}

impl Log for WarningQueue {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            let message = record.args().to_string();
            locked(&self.messages).push(message);
        }
    }

    fn flush(&self) {}
}

/// Queues warnings from now on, unless the process has a logger already.
pub fn start_queueing() {
    if log::set_logger(&QUEUE).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// Gives the queued warnings to `warnings.warn`, which fails if the user has made them errors.
pub fn emit_queued(py: Python<'_>) -> PyResult<()> {
    let messages = std::mem::take(&mut *locked(&QUEUE.messages));
    for message in messages {
        let category = py.get_type::<PyUserWarning>();
        py.import("warnings")?.call_method1("warn", (message, category, STACK_LEVEL))?;
    }
    Ok(())
}
