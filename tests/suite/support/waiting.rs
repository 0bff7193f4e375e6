//! Waits for what another thread or process does, but not for ever.

use std::time::{Duration, Instant};

/// A test that has waited this long has hung.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Waits until `is_so`.
#[track_caller]
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_so() {
        assert!(Instant::now() < deadline, "it never came to be so");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Asks `find` until it has an answer. `what` says what is waited for.
pub async fn once_found<T>(what: &str, find: impl AsyncFn() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = find().await {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain: {what}");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}
