//! Keeps our work from holding up a statement that is no longer wanted.
//!
//! Dropping a stream stops what runs on other threads. What runs inside a single call, such as
//! planning or a batch of a function, can only be stopped by the session's [`Interrupt`].

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use datafusion::config::ConfigOptions;

use super::with_settings::travels_with_settings;
use crate::model::Stop;

/// The longest that an async thread is kept by one count or selection. Work that turns out longer
/// is given up, and begun again on a thread of its own.
pub const LONGEST_INLINE_WORK: Duration = Duration::from_millis(25);

/// The name of each thread on which `QuickSql` plans.
pub const QUICK_PLANNING_THREAD: &str = "ctr-planning";

/// A flag that a session sets to stop its statement. It travels with the settings, which are all
/// that a function is given, but is no setting itself.
#[derive(Clone, Debug, Default)]
pub struct Interrupt {
    flag: Arc<AtomicBool>,
}

#[cfg(feature = "cli")]
impl Interrupt {
    pub fn raise(&self) {
        self.flag.store(true, std::sync::atomic::Ordering::Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.flag.load(std::sync::atomic::Ordering::Relaxed)
    }
}

/// What stops the work of a statement that has these settings.
pub fn stop_of(config: &ConfigOptions) -> Stop {
    match config.extensions.get::<Interrupt>() {
        Some(interrupt) => Stop::default().or_when(&interrupt.flag),
        None => Stop::default(),
    }
}

/// Whether a statement with these settings may wait for the network to get a better plan. A session
/// can end the wait, whether it falls in the planning or in the run. No other context can.
pub fn may_wait_while_planning(config: &ConfigOptions) -> bool {
    config.extensions.get::<Interrupt>().is_some()
}

/// Whether `QuickSql` plans on this thread. It can end a wait here, but has no [`Interrupt`] to end one
/// when the statement runs.
pub fn is_quick_planning_thread() -> bool {
    std::thread::current().name() == Some(QUICK_PLANNING_THREAD)
}

travels_with_settings!(Interrupt, "ctr_interrupt");
