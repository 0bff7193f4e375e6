//! Runs each statement on a thread of its own, and stops it when it is no longer wanted.

use std::sync::Arc;

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::admission::Admission;
use super::failure::{Failure, Outcome};
use super::job::Job;
use super::sessions::Sessions;
use crate::api::Index;
use crate::error::{Error, Result};
use crate::query::PLANNING_STACK_BYTES;
use crate::serve::options::Limits;

pub struct Engine {
    pub index: Index,
    pub limits: Limits,
    admission: Admission,
    /// Statements have their own threads, so that however busy they are, connections are still
    /// answered. It is `None` only while the engine is being dropped.
    runtime: Option<Runtime>,
}

impl Engine {
    pub fn new(index: Index, limits: Limits) -> Result<Self> {
        let runtime = Builder::new_multi_thread()
            .thread_stack_size(PLANNING_STACK_BYTES)
            .enable_all()
            .build()
            .map_err(Error::io("starting threads"))?;
        let admission = Admission::new(limits.concurrency);
        Ok(Self { index, limits, admission, runtime: Some(runtime) })
    }

    /// Waits for a turn, and does `work` in one of `sessions`, set to `time_zone`. Dropping the future
    /// stops the work.
    ///
    /// A parsed statement or a plan must not leave `work`: even dropping a deep one takes its stack.
    pub async fn run<T, F>(
        &self,
        sessions: &Arc<Sessions>,
        time_zone: Option<String>,
        work: impl FnOnce(Job) -> F + Send + 'static,
    ) -> Outcome<T>
    where
        T: Send + 'static,
        F: Future<Output = Outcome<T>>,
    {
        let slot = self.admission.enter().await?;
        // Nothing is ever sent. The sender is dropped with this future, which is the signal.
        let (_still_wanted, unwanted) = oneshot::channel();
        let turn = Turn {
            index: self.index.clone(),
            limits: self.limits,
            sessions: Arc::clone(sessions),
            time_zone,
            unwanted,
            connections: Handle::current(),
        };
        let runtime = self.runtime.as_ref().expect("an engine has its runtime until it is dropped");
        let thread = runtime.spawn_blocking(move || {
            // Planning cannot be stopped, so the slot is free only when the thread is.
            let _slot = slot;
            Handle::current().block_on(turn.take(work))
        });
        match tokio::time::timeout(self.limits.time, thread).await {
            Ok(Ok(outcome)) => {
                outcome.map_err(|failure| failure.naming_memory_limit(self.limits.memory_bytes))
            }
            Ok(Err(ended)) => {
                let error = ended.try_into_panic().map_or(Error::Cancelled, Error::from_panic);
                Err(error.into())
            }
            Err(_elapsed) => Err(Failure::OutOfTime(self.limits.time)),
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// What a statement's thread is given.
struct Turn {
    index: Index,
    limits: Limits,
    sessions: Arc<Sessions>,
    time_zone: Option<String>,
    /// Ready once nobody waits for the answer.
    unwanted: oneshot::Receiver<()>,
    /// The runtime that statements do not keep busy.
    connections: Handle,
}

impl Turn {
    async fn take<T, F>(self, work: impl FnOnce(Job) -> F) -> Outcome<T>
    where
        F: Future<Output = Outcome<T>>,
    {
        let session = self.sessions.take(&self.index, self.limits.memory_bytes)?;
        session.set_time_zone(self.time_zone);
        let runner = session.runner();
        let interrupter = runner.interrupter();
        let watcher = self.connections.spawn({
            let interrupter = interrupter.clone();
            async move {
                let _ = self.unwanted.await;
                interrupter.interrupt();
            }
        });

        let job = Job::new(&session, runner, self.limits.rows);
        let outcome = interrupter.until_interrupted(async { Ok(work(job).await) }).await;

        // The session's next statement may get the same flag, which the watcher must not raise.
        watcher.abort();
        let _ = watcher.await;
        self.sessions.give_back(session);
        outcome?
    }
}
