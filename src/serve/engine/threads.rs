//! The threads on which one session's plans run.
//!
//! Some of DataFusion's operators keep a thread for long. If sessions shared their threads, one
//! statement could stall all the others; as it is, the system shares the cores between them.

use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use crate::error::Result;
use crate::query::RUNNING_STACK_BYTES;
use crate::session::Interrupter;
use crate::threads::runtime_with_stacks;

/// Tasks that are no longer needed mostly end by themselves within this time. That is worth waiting
/// for, since an interrupt costs the session its planner.
const PATIENCE: Duration = Duration::from_millis(20);

const POLL_INTERVAL: Duration = Duration::from_millis(1);

pub struct Threads {
    /// `None` only while it is being dropped.
    runtime: Option<Runtime>,
}

impl Threads {
    pub fn new() -> Result<Self> {
        let runtime = runtime_with_stacks(RUNNING_STACK_BYTES)?;
        Ok(Self { runtime: Some(runtime) })
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("it has its runtime until it is dropped")
    }

    /// Does `work` on the calling thread, and the tasks that it starts on these.
    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime().block_on(work)
    }

    /// Returns when nothing of a statement still runs. Its tasks may outlast its result, as after a
    /// `LIMIT` or an error.
    pub fn wait_until_idle(&self, interrupter: &Interrupter) {
        let started = Instant::now();
        while self.runtime().metrics().num_alive_tasks() > 0 {
            if started.elapsed() > PATIENCE {
                interrupter.interrupt();
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Drop for Threads {
    /// A runtime's own `drop` waits, which is not allowed on the connections' threads.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
