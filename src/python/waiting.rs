//! Runs work on other threads while Python's own stays free, shows progress and answers Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use tokio::runtime::Handle;

use super::runtime::runtime;
use super::warnings;
use crate::error::{Error, Result, invalid};
use crate::model::Progress;
use crate::session::{INTERRUPT_GRACE, Interrupter};
use crate::threads::{Haste, locked};

/// How often the waiting thread shows progress and looks for Ctrl-C.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A Python function of a stage's name, the units of it that are done, and all its units.
pub type ProgressCallback = Py<PyAny>;

/// Waits, on Python's thread, for one piece of work.
///
/// The wait is interrupted when Python raises an exception, in a signal handler or in the progress
/// callback. The work is then told to stop, and the exception is raised in place of its outcome.
#[derive(Default)]
pub struct Waiter {
    callback: Option<ProgressCallback>,
    shared: Arc<SharedState>,
}

/// What the working threads share with the thread that waits for them.
#[derive(Default)]
struct SharedState {
    interrupted: AtomicBool,
    /// The latest report, until the callback has been given it.
    progress: Mutex<Option<Progress>>,
}

impl Waiter {
    pub fn new(callback: Option<ProgressCallback>) -> Self {
        Self { callback, shared: Arc::default() }
    }

    /// The function to give to `on_progress`. It cancels the work once the wait is interrupted.
    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let shared = Arc::clone(&self.shared);
        move |progress| {
            *locked(&shared.progress) = Some(progress);
            if shared.interrupted.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// Runs async `work`. If interrupted, aborts it and waits until it has stopped.
    pub fn run_async<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, receiver) = channel();
        let task = runtime()?.spawn(async move {
            // Nobody listens if the wait has ended.
            let _ = sender.send(work.await);
        });
        self.wait(py, receiver, || {
            task.abort();
            ControlFlow::Continue(())
        })
    }

    /// Like [`Self::run_async`], for work that blocks and stops through [`Self::observer`].
    pub fn run_blocking<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.run_async(py, async move { tokio::task::block_in_place(work) })
    }

    /// Runs the `work` of a statement. If interrupted, waits for it only a moment longer.
    pub fn run_statement<T: Send + 'static>(
        &self,
        py: Python<'_>,
        interrupter: Interrupter,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, receiver) = channel();
        let workers_interrupter = interrupter.clone();
        // Planning does not yield, so it must not have one of the async threads.
        runtime()?.spawn_blocking(move || {
            let outcome = Handle::current().block_on(workers_interrupter.until_interrupted(work));
            // Nobody listens if the statement was left behind.
            let _ = sender.send(outcome);
        });
        let mut first_interrupted = None;
        self.wait(py, receiver, || {
            interrupter.interrupt();
            let waited = first_interrupted.get_or_insert_with(Instant::now).elapsed();
            if waited < INTERRUPT_GRACE {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    }

    /// Waits for an outcome. Once interrupted it calls `stop_work` at each poll, and gives up
    /// waiting if that returns `Break`.
    fn wait<T: Send>(
        &self,
        py: Python<'_>,
        mut receiver: Receiver<Result<T>>,
        mut stop_work: impl FnMut() -> ControlFlow<()>,
    ) -> PyResult<T> {
        let mut exception: Option<PyErr> = None;
        let mut haste = None;
        let outcome = loop {
            // `detach` needs a closure that is `Send`, which a shared borrow of a receiver is not.
            let receiver = &mut receiver;
            let received = py.detach(move || receiver.recv_timeout(POLL_INTERVAL));
            if exception.is_none() {
                exception = self.poll_python(py).err();
            }
            match received {
                Ok(outcome) => break outcome,
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(invalid!("the work ended without a result"));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Some(exception) = &exception {
                self.shared.interrupted.store(true, Relaxed);
                if exception.is_instance_of::<PyKeyboardInterrupt>(py) {
                    haste.get_or_insert_with(Haste::begin);
                }
                if stop_work().is_break() {
                    break Err(Error::Cancelled);
                }
            }
        };
        // The exception takes this error's place, which may say that a commit's outcome is not known.
        if let (Some(_), Err(error @ Error::Io { .. })) = (&exception, &outcome) {
            log::warn!("{error}");
        }
        warnings::emit_queued(py)?;
        match exception {
            Some(exception) => Err(exception),
            None => Ok(outcome?),
        }
    }

    /// Shows any new progress, and lets Python run its signal handlers.
    fn poll_python(&self, py: Python<'_>) -> PyResult<()> {
        let progress = locked(&self.shared.progress).take();
        if let Some(callback) = &self.callback
            && let Some(Progress { stage, done, total }) = progress
        {
            callback.call1(py, (stage.to_string(), done, total))?;
        }
        py.check_signals()
    }
}
