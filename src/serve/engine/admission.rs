//! Lets so many statements run at once. The others queue, for as long as the queue moves.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::failure::{Failure, Outcome};

/// A click in the explorer sends several statements, so this is room for a few dozen clicks.
const MOST_WAITING: usize = 256;

/// If no statement gets its turn for this long, slow ones hold every slot, and waiting is of no use.
const STALL: Duration = Duration::from_secs(2);

/// However the queue moves, nobody waits for more than this many [`STALL`]s.
const MOST_ROUNDS: usize = 5;

/// The right to run. It is given back when it is dropped.
pub type Slot = OwnedSemaphorePermit;

pub struct Admission {
    /// It serves those who wait in the order in which they came.
    slots: Arc<Semaphore>,
    queue_places: Semaphore,
    /// How many statements have been let in so far.
    admitted: AtomicU64,
}

impl Admission {
    pub fn new(concurrency: usize) -> Self {
        Self {
            slots: Arc::new(Semaphore::new(concurrency)),
            queue_places: Semaphore::new(MOST_WAITING),
            admitted: AtomicU64::new(0),
        }
    }

    pub async fn enter(&self) -> Outcome<Slot> {
        let _place = self.queue_places.try_acquire().map_err(|_| Failure::Overloaded)?;
        let mut turn = pin!(Arc::clone(&self.slots).acquire_owned());
        for _ in 0..MOST_ROUNDS {
            let admitted_before = self.admitted.load(Relaxed);
            if let Ok(slot) = tokio::time::timeout(STALL, &mut turn).await {
                self.admitted.fetch_add(1, Relaxed);
                return Ok(slot.expect("the slots are never closed"));
            }
            if self.admitted.load(Relaxed) == admitted_before {
                break;
            }
        }
        Err(Failure::Overloaded)
    }
}

#[cfg(test)]
mod tests {
    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn a_full_queue_refuses_at_once_and_a_waiter_gets_the_next_slot() {
        let admission = Admission::new(1);
        let running = admission.enter().await.unwrap();
        let mut waiting: Vec<_> = (0..MOST_WAITING).map(|_| Box::pin(admission.enter())).collect();
        for waiter in &mut waiting {
            assert!(poll!(tokio::task::unconstrained(waiter)).is_pending());
        }
        let one_more = poll!(Box::pin(admission.enter()));
        assert!(matches!(one_more, std::task::Poll::Ready(Err(Failure::Overloaded))));

        drop(running);
        assert!(waiting.remove(0).await.is_ok());
    }
}
