//! Work on several threads, and the crossings between blocking and async code.

use std::convert::Infallible;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Handle, Runtime};

use crate::error::{Error, Result};

/// The threads of the runtime behind [`block_on`]. They mostly wait for the network.
const IO_THREADS: usize = 2;
/// How often a thread that waits for a call asks whether that is still wanted.
const POLLING_INTERVAL: Duration = Duration::from_millis(20);
/// How long a call is waited for while there is `Haste`. It lets a sound store see to the clean-up.
const LONGEST_HASTY_WAIT: Duration = Duration::from_secs(1);

/// How many `Haste`s there are.
static HASTES: AtomicUsize = AtomicUsize::new(0);

/// Locks `mutex`, even if a thread panicked while it held the lock. That panic is reported where
/// its thread is joined, and a second one here would only hide it.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Applies `work` to each item on up to `threads` threads, and returns the results in the order of
/// the items. After a failure no new item is begun, and the error of the earliest item is returned.
pub fn parallel<I: Send, T: Send>(
    items: Vec<I>,
    threads: usize,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let threads = threads.min(items.len());
    let queue = Mutex::new(items.into_iter().enumerate());
    let has_failed = AtomicBool::new(false);
    let run_worker = || {
        let mut results = Vec::new();
        while !has_failed.load(Relaxed) {
            let Some((position, item)) = locked(&queue).next() else { break };
            let result = work(item);
            if result.is_err() {
                has_failed.store(true, Relaxed);
            }
            results.push((position, result));
        }
        results
    };
    let joined: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(run_worker)).collect();
        workers.into_iter().map(|worker| worker.join()).collect()
    });

    let mut results = Vec::new();
    for worker in joined {
        match worker {
            Ok(own_results) => results.extend(own_results),
            Err(panic) => return Err(Error::from_panic(panic)),
        }
    }
    results.sort_by_key(|&(position, _)| position);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Sets a flag when it is dropped, which tells work on another thread that whoever waited for it
/// has gone.
pub struct SetOnDrop(pub Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs blocking `work` off the async threads, or on this thread if there is no Tokio runtime.
/// Dropping the future sets `cancelled`.
pub async fn unblock<T: Send + 'static>(
    cancelled: Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let _cancel_on_drop = SetOnDrop(cancelled);
    let Ok(runtime) = Handle::try_current() else {
        return work();
    };
    match runtime.spawn_blocking(work).await {
        Ok(result) => result,
        Err(failure) if failure.is_panic() => Err(Error::from_panic(failure.into_panic())),
        Err(shutdown) => Err(Error::Engine(Box::new(shutdown))),
    }
}

/// A runtime with a thread for each core.
#[cfg(feature = "cli")]
pub fn runtime_with_stacks(stack_bytes: usize) -> Result<Runtime> {
    let built = Builder::new_multi_thread().thread_stack_size(stack_bytes).enable_all().build();
    built.map_err(Error::io("starting threads"))
}

/// A value of which each process makes its own. A forked child has none of its parent's threads, so
/// the parent's runtime, its connections and its locks would keep the child waiting for ever.
///
/// The value is never dropped, since that too could wait for those threads.
#[derive(Debug)]
pub struct PerProcess<T: 'static> {
    /// With the id of the process that made it.
    current: Mutex<Option<(u32, &'static T)>>,
}

impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self { current: Mutex::new(None) }
    }

    pub fn get_or_try<E>(&self, make: impl FnOnce() -> Result<T, E>) -> Result<&'static T, E> {
        let process = std::process::id();
        let mut current = locked(&self.current);
        if let Some((maker, value)) = *current
            && maker == process
        {
            return Ok(value);
        }
        let value = Box::leak(Box::new(make()?));
        *current = Some((process, value));
        Ok(value)
    }

    pub fn get_or(&self, make: impl FnOnce() -> T) -> &'static T {
        let Ok(value) = self.get_or_try(|| Ok::<T, Infallible>(make()));
        value
    }
}

/// Says, until it is dropped, that the process's user has pressed Ctrl-C. Long work stops at its next
/// report of progress, which a stalled store would put off for minutes. So no thread then waits long.
#[cfg(feature = "cli")]
pub struct Haste(());

#[cfg(feature = "cli")]
impl Haste {
    pub fn begin() -> Self {
        HASTES.fetch_add(1, Relaxed);
        Self(())
    }
}

#[cfg(feature = "cli")]
impl Drop for Haste {
    fn drop(&mut self) {
        HASTES.fetch_sub(1, Relaxed);
    }
}

/// Waits for an async call, such as one to an object store. The call runs on a runtime of its own,
/// so this is safe on any thread, inside the caller's runtime or outside one.
pub fn block_on<T: Send + 'static>(
    call: impl Future<Output = io::Result<T>> + Send + 'static,
) -> io::Result<T> {
    block_on_while(call, || true).unwrap_or_else(|| Err(io::ErrorKind::Interrupted.into()))
}

/// Like [`block_on`], but drops the call and returns `None` once it is no longer wanted.
pub fn block_on_while<T: Send + 'static>(
    call: impl Future<Output = io::Result<T>> + Send + 'static,
    is_wanted: impl Fn() -> bool,
) -> Option<io::Result<T>> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();

    let start = || {
        Builder::new_multi_thread()
            .worker_threads(IO_THREADS)
            .thread_name("ctr-io")
            .enable_all()
            .build()
    };
    let runtime = match RUNTIME.get_or_try(start) {
        Ok(runtime) => runtime,
        Err(error) => return Some(Err(error)),
    };
    let (sender, receiver) = mpsc::channel();
    let task = runtime.spawn(async move { sender.send(call.await) });
    let started = Instant::now();
    let is_too_slow = || HASTES.load(Relaxed) > 0 && started.elapsed() > LONGEST_HASTY_WAIT;
    while is_wanted() && !is_too_slow() {
        match receiver.recv_timeout(POLLING_INTERVAL) {
            Ok(outcome) => return Some(outcome),
            Err(RecvTimeoutError::Timeout) => {}
            Err(panicked) => return Some(Err(io::Error::other(panicked))),
        }
    }
    task.abort();
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_the_order_of_the_items() {
        let doubled = parallel((0..100).collect(), 4, |item: u32| Ok(2 * item)).unwrap();
        assert_eq!(doubled, (0..200).step_by(2).collect::<Vec<_>>());
    }

    #[test]
    fn the_earliest_error_is_returned() {
        let fail_from_ten =
            |item: u32| if item < 10 { Ok(()) } else { Err(crate::error::invalid!("{item}")) };
        let error = parallel((0..100).collect(), 4, fail_from_ten).unwrap_err();
        assert_eq!(error.to_string(), "10");
    }
}
