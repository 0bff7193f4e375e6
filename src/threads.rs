//! Helpers for work on several threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result, invalid};

pub fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Applies `work` to each item on up to `threads` threads. After a failure no new item is begun,
/// and the error of the earliest item is returned.
pub fn parallel<I: Send, T: Send>(
    items: Vec<I>,
    threads: usize,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (threads, failed) = (threads.min(items.len()), AtomicBool::new(false));
    let queue = Mutex::new(items.into_iter().enumerate());
    let worker = || {
        let next = || locked(&queue).next().filter(|_| !failed.load(Relaxed));
        let run = |(index, item)| (index, work(item).inspect_err(|_| failed.store(true, Relaxed)));
        std::iter::from_fn(next).map(run).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().map(|worker| worker.join()).collect()
    });
    let mut results = Vec::new();
    for outcome in outcomes {
        results.extend(
            outcome.map_err(|_| invalid!("a worker thread failed; the index is unchanged"))?,
        );
    }
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

/// Tells work on another thread that whoever waited for it has gone.
pub struct SetOnDrop(pub Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs blocking `work` off the async threads. Dropping the future sets `cancelled`.
pub async fn unblock<T: Send + 'static>(
    cancelled: Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let _guard = SetOnDrop(cancelled);
    match tokio::runtime::Handle::try_current() {
        Ok(runtime) => {
            runtime.spawn_blocking(work).await.map_err(|error| Error::Engine(Box::new(error)))?
        }
        Err(_) => work(),
    }
}
