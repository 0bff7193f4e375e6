//! Ends a script at Ctrl-C, as the system would, but first stops its statement. A cluster would
//! otherwise go on with that statement's job.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::runtime::Handle;

use super::statement::{Outcome, Statement};
use crate::cli::exit_status;
use crate::error::Result;
use crate::session::Interrupter;
use crate::threads::locked;

/// How long an interrupted statement has to tell the scheduler. Its error then ends the program.
const LONGEST_STOPPING: Duration = Duration::from_secs(3);

#[derive(Clone, Default)]
pub struct ScriptWatch {
    /// That of the statement that is running, if one is.
    running: Arc<Mutex<Option<Interrupter>>>,
}

impl ScriptWatch {
    pub fn start(workers: &Handle) -> Self {
        let watch = Self::default();
        workers.spawn(watch.clone().exit_at_ctrl_c());
        watch
    }

    pub fn run(&self, statement: Statement, workers: &Handle) -> Result<Outcome> {
        *locked(&self.running) = Some(statement.runner.interrupter());
        let outcome = workers.block_on(statement.run_until_interrupted(usize::MAX));
        *locked(&self.running) = None;
        outcome
    }

    async fn exit_at_ctrl_c(self) {
        if tokio::signal::ctrl_c().await.is_err() {
            return;
        }
        let running = locked(&self.running).take();
        if let Some(statement) = running {
            statement.interrupt();
            tokio::time::sleep(LONGEST_STOPPING).await;
        }
        std::process::exit(exit_status::INTERRUPTED.into());
    }
}
