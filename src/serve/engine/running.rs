//! Runs each statement on a thread of its own, and stops it when it is no longer wanted.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};
use futures::FutureExt;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::admission::Admission;
use super::failure::{Failure, Outcome};
use super::job::Job;
use super::sessions::{Sessions, Worker};
use crate::api::Index;
use crate::error::{Error, Result};
use crate::query::PLANNING_STACK_BYTES;
use crate::serve::options::Limits;

pub struct Engine {
    pub index: Index,
    pub limits: Limits,
    admission: Admission,
    /// For the results that clients have yet to read.
    unsent_results: Arc<dyn MemoryPool>,
}

impl Engine {
    pub fn new(index: Index, limits: Limits) -> Self {
        let unsent_bytes = limits.memory_bytes.saturating_mul(limits.concurrency);
        Self {
            index,
            limits,
            admission: Admission::new(limits.concurrency),
            unsent_results: Arc::new(GreedyMemoryPool::new(unsent_bytes)),
        }
    }

    /// Waits for a turn, and does `work` in one of `sessions`, set to `time_zone`. Dropping the future
    /// stops the work.
    ///
    /// A parsed statement or a plan must not leave `work`: even dropping a deep one takes its stack.
    pub async fn run<T, F>(
        self: &Arc<Self>,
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
        let (answer, answered) = oneshot::channel();
        let turn = Turn {
            engine: Arc::clone(self),
            sessions: Arc::clone(sessions),
            time_zone,
            unwanted,
            connections: Handle::current(),
        };
        let thread = std::thread::Builder::new().stack_size(PLANNING_STACK_BYTES);
        let started = thread.spawn(move || {
            turn.take(work, answer);
            // Only now, so that what cannot be stopped, such as planning, still counts as running.
            drop(slot);
        });
        started.map_err(|_| Failure::Overloaded)?;

        let Ok(answered) = tokio::time::timeout(self.limits.time, answered).await else {
            return Err(Failure::OutOfTime(self.limits.time));
        };
        let outcome =
            answered.map_err(|_| Error::Internal("a statement's thread failed".into()))?;
        outcome.map_err(|failure| failure.naming_memory_limit(self.limits.memory_bytes))
    }
}

/// What a statement's thread is given.
struct Turn {
    engine: Arc<Engine>,
    sessions: Arc<Sessions>,
    time_zone: Option<String>,
    /// Ready once nobody waits for the answer.
    unwanted: oneshot::Receiver<()>,
    /// The runtime that statements do not keep busy.
    connections: Handle,
}

impl Turn {
    /// Sending fails if nobody waits any more, which needs no action.
    fn take<T, F>(self, work: impl FnOnce(Job) -> F, answer: oneshot::Sender<Outcome<T>>)
    where
        F: Future<Output = Outcome<T>>,
    {
        let worker = match self.ready_worker() {
            Ok(worker) => worker,
            Err(error) => return drop(answer.send(Err(error.into()))),
        };
        let Worker { session, threads } = &worker;
        let runner = session.runner();
        let interrupter = runner.interrupter();
        let watcher = self.connections.spawn({
            let interrupter = interrupter.clone();
            async move {
                let _ = self.unwanted.await;
                interrupter.interrupt();
            }
        });

        let job = Job::new(session, runner, self.engine.limits.rows, &self.engine.unsent_results);
        let outcome = threads.block_on(async {
            let caught = AssertUnwindSafe(work(job)).catch_unwind();
            let working = async { caught.await.map_err(Error::from_panic) };
            let outcome = interrupter.until_interrupted(working).await;
            // The session's next statement may get the same flag, which the watcher must not raise.
            watcher.abort();
            let _ = watcher.await;
            outcome?
        });
        let _ = answer.send(outcome);
        threads.wait_until_idle(&interrupter);
        self.sessions.give_back(worker);
    }

    fn ready_worker(&self) -> Result<Worker> {
        let worker = self.sessions.take(&self.engine.index, self.engine.limits.memory_bytes)?;
        worker.threads.block_on(worker.session.set_time_zone(self.time_zone.clone()))?;
        Ok(worker)
    }
}
