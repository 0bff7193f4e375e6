//! Lets a caller end long work early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// When work should give up. Long loops check it between steps. The default never stops.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    flags: Vec<Arc<AtomicBool>>,
    deadline: Option<Instant>,
}

impl Stop {
    /// Also stops once `flag` is set.
    pub fn or_when(&self, flag: &Arc<AtomicBool>) -> Self {
        let mut stop = self.clone();
        stop.flags.push(Arc::clone(flag));
        stop
    }

    /// Also stops once any flag of `other` is set. Its deadline is not taken.
    pub fn or_flags_of(&self, other: &Self) -> Self {
        let mut stop = self.clone();
        stop.flags.extend(other.flags.iter().cloned());
        stop
    }

    /// Also stops when `time` has passed from now.
    pub fn or_after(&self, time: Duration) -> Self {
        Self { deadline: Some(Instant::now() + time), ..self.clone() }
    }

    pub fn has_deadline(&self) -> bool {
        self.deadline.is_some()
    }

    /// Fails with [`Error::Cancelled`] if the work should give up.
    pub fn check(&self) -> Result<()> {
        let is_flagged = self.flags.iter().any(|flag| flag.load(Relaxed));
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if is_flagged || is_late { Err(Error::Cancelled) } else { Ok(()) }
    }
}
