//! Says how long the work on a thread may wait for an object store.
//!
//! A block is found to be missing deep inside a rank, which has no argument to say this by. So the
//! caller of the whole work sets it for its thread. Where none has, a wait lasts until the reply.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use crate::error::{Error, Result};
use crate::model::Stop;
use crate::threads::{block_on_while, unblock};

#[derive(Clone, Default)]
pub struct Patience {
    /// Ends a wait. Work that has a deadline is on an async thread, and does not wait at all.
    stop: Stop,
    /// Gets a permit whenever a wait begins, on which another thread can take up other work.
    waits: Option<Arc<Semaphore>>,
}

thread_local! {
    static CURRENT: RefCell<Patience> = RefCell::default();
}

/// Gives the thread back the patience that it had.
struct Restore(Patience);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(std::mem::take(&mut self.0));
    }
}

impl Patience {
    /// It also runs out if the larger work that this thread is doing is no longer wanted.
    pub fn until(stop: &Stop) -> Self {
        Self { stop: CURRENT.with_borrow(|outer| stop.or_flags_of(&outer.stop)), waits: None }
    }

    /// That of this thread, for others that take a share of its work.
    pub fn current() -> Self {
        CURRENT.with_borrow(Clone::clone)
    }

    /// For work that is to make do with what has been fetched already.
    pub fn none() -> Self {
        Self::until(&Stop::default().or_after(Duration::ZERO))
    }

    /// Also adds a permit to `waits` for each wait.
    pub fn telling(self, waits: &Arc<Semaphore>) -> Self {
        Self { waits: Some(Arc::clone(waits)), ..self }
    }

    /// Runs `work`, whose requests fail with [`Error::Cancelled`] when this patience runs out.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(CURRENT.replace(self));
        work()
    }

    /// The same off the async threads. This patience also runs out when the future is dropped.
    pub async fn during_unblocked<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let is_dropped = Arc::default();
        let patience = Self { stop: self.stop.or_when(&is_dropped), ..self };
        unblock(is_dropped, move || patience.during(work)).await
    }
}

/// Fails with [`Error::Cancelled`] if this thread is not to wait.
pub(super) fn check_may_wait() -> Result<()> {
    CURRENT.with_borrow(|patience| {
        if patience.stop.has_deadline() { Err(Error::Cancelled) } else { patience.stop.check() }
    })
}

/// Waits for `request`, and names `location` in its error.
pub(super) fn wait_for<T: Send + 'static>(
    location: &str,
    request: impl Future<Output = io::Result<T>> + Send + 'static,
) -> Result<T> {
    check_may_wait()?;
    let Patience { stop, waits } = Patience::current();
    if let Some(waits) = waits {
        waits.add_permits(1);
    }
    match block_on_while(request, || stop.check().is_ok()) {
        Some(reply) => reply.map_err(Error::io(location)),
        None => Err(Error::Cancelled),
    }
}
