//! Stops a running statement from another thread.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use crate::error::{Error, Result};
use crate::sql::Interrupt;

/// How long an interrupted statement is waited for. DataFusion's planning cannot be stopped, and
/// is then left to end on its own thread.
pub const INTERRUPT_GRACE: Duration = Duration::from_millis(300);

/// Stops one statement, from any thread. Clones stop the same statement.
#[derive(Clone)]
pub struct Interrupter {
    /// Stops work that does not yield, such as a count, which looks at the flag now and then.
    flag: Interrupt,
    /// Stops work that is waiting, by waking [`Self::until_interrupted`].
    notification: Arc<Notify>,
}

impl Interrupter {
    /// `flag` is the one in the statement's settings.
    pub(super) fn new(flag: Interrupt) -> Self {
        Self { flag, notification: Arc::default() }
    }

    pub fn interrupt(&self) {
        self.flag.raise();
        self.notification.notify_one();
    }

    /// Fails with [`Error::Cancelled`] if the statement has been interrupted.
    pub fn check(&self) -> Result<()> {
        if self.flag.is_raised() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The outcome of `work`, which is dropped if the statement is interrupted.
    pub async fn until_interrupted<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = tokio::select! {
            biased;
            () = self.notification.notified() => return Err(Error::Cancelled),
            outcome = work => outcome,
        };
        if outcome.is_err() {
            // Work that saw the flag may have wrapped the cancellation in another error.
            self.check()?;
        }
        outcome
    }
}
