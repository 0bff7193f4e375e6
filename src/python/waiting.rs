//! Runs work on other threads while Python's own stays free, and answers Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tokio::runtime::{Handle, Runtime};

use crate::error::{Error, Result, invalid};
use crate::model::Progress;
use crate::session::{GRACE, Interrupter};
use crate::threads::locked;

const TICK: Duration = Duration::from_millis(50);

/// Warnings wait here for a thread that may call Python.
struct Warnings(Mutex<Vec<String>>);

static WARNINGS: Warnings = Warnings(Mutex::new(Vec::new()));

impl log::Log for Warnings {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("datafusion_ctr")
    }

    fn log(&self, record: &log::Record<'_>) {
        locked(&self.0).extend(self.enabled(record.metadata()).then(|| record.args().to_string()));
    }

    fn flush(&self) {}
}

/// This process's runtime. A forked child has none of its parent's threads, so it makes its own.
pub fn runtime() -> Result<Handle> {
    static RUNTIME: Mutex<Option<(u32, &Runtime)>> = Mutex::new(None);
    let mut current = locked(&RUNTIME);
    if let Some((_, runtime)) = current.filter(|it| it.0 == std::process::id()) {
        return Ok(runtime.handle().clone());
    }
    if log::set_logger(&WARNINGS).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(crate::session::STACK_BYTES)
        .enable_all()
        .build();
    Ok(current
        .insert((
            std::process::id(),
            Box::leak(Box::new(runtime.map_err(Error::io("starting threads"))?)),
        ))
        .1
        .handle()
        .clone())
}

/// What working threads share with the thread that waits for them.
#[derive(Clone, Default)]
pub struct Link {
    interrupted: Arc<AtomicBool>,
    latest: Arc<Mutex<Option<Progress>>>,
}

impl Link {
    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let link = self.clone();
        move |progress| {
            *locked(&link.latest) = Some(progress);
            if link.interrupted.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    fn attend(&self, py: Python<'_>, progress: Option<&Py<PyAny>>) -> PyResult<()> {
        let latest = locked(&self.latest).take();
        if let Some((show, Progress { stage, done, total })) = progress.zip(latest) {
            show.call1(py, (stage.to_string(), done, total))?;
        }
        py.check_signals()
    }

    /// Waits for `work`. If interrupted, tells it to stop and waits until it has.
    pub fn wait<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Option<&Py<PyAny>>,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, receiver) = channel();
        let task = runtime()?.spawn(async move { sender.send(work.await).is_ok() });
        self.receive(py, progress, receiver, || {
            task.abort();
            ControlFlow::Continue(())
        })
    }

    /// Waits for the `work` of a statement. If interrupted, waits for it only a moment longer.
    pub fn wait_for_statement<T: Send + 'static>(
        &self,
        py: Python<'_>,
        interrupter: Interrupter,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, receiver) = channel();
        let own = interrupter.clone();
        // Planning does not yield, so it must not have one of the async threads.
        runtime()?.spawn_blocking(move || {
            sender.send(Handle::current().block_on(own.guard(work))).is_ok()
        });
        let mut since = None;
        self.receive(py, None, receiver, || {
            interrupter.interrupt();
            if since.get_or_insert_with(Instant::now).elapsed() < GRACE {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    }

    /// Waits for an outcome. Once interrupted it calls `stop` at each tick, which may end the wait.
    fn receive<T: Send>(
        &self,
        py: Python<'_>,
        progress: Option<&Py<PyAny>>,
        mut receiver: Receiver<Result<T>>,
        mut stop: impl FnMut() -> ControlFlow<()>,
    ) -> PyResult<T> {
        let mut interruption = None;
        let outcome = loop {
            let waiting = &mut receiver;
            let received = py.detach(move || waiting.recv_timeout(TICK));
            if interruption.is_none() {
                interruption = self.attend(py, progress).err();
            }
            match received {
                Ok(outcome) => break outcome,
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(invalid!("the work ended without a result"));
                }
                Err(RecvTimeoutError::Timeout) if interruption.is_some() => {
                    self.interrupted.store(true, Relaxed);
                    if stop().is_break() {
                        break Err(Error::Cancelled);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        };
        let warnings = std::mem::take(&mut *locked(&WARNINGS.0));
        for warning in warnings {
            py.import("warnings")?.call_method1(
                "warn",
                (warning, py.get_type::<pyo3::exceptions::PyUserWarning>(), 2),
            )?;
        }
        interruption.map_or_else(|| Ok(outcome?), Err)
    }

    /// Like [`Self::wait`], for work that blocks and stops through [`Self::observer`].
    pub fn block<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Option<&Py<PyAny>>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.wait(py, progress, async move { tokio::task::block_in_place(work) })
    }
}
