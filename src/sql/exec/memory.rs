//! Memory for decoding, for texts and for groups, reserved from DataFusion's pool.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};

use crate::eval::Budget;

/// The texts that the threads of one exec keep take at most the pool's size divided by this.
const TEXTS_POOL_DIVISOR: usize = 4;

/// An empty reservation for the exec of this name.
pub fn reservation(name: &str, context: &TaskContext) -> MemoryReservation {
    MemoryConsumer::new(name).register(context.memory_pool())
}

/// The bytes of the whole pool.
pub fn pool_size(context: &TaskContext) -> usize {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(bytes) => bytes,
        MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
    }
}

/// A reservation that stays within a share of the pool, so that the operators above have room
/// too. It is given back when it is dropped.
pub struct PoolShare {
    reserved: MemoryReservation,
    most_bytes: usize,
}

impl PoolShare {
    pub fn new(parent: &MemoryReservation, most_bytes: usize) -> Self {
        Self { reserved: parent.new_empty(), most_bytes }
    }

    /// Whether the reservation could be made `bytes` large. If not, it stays as it was.
    pub fn try_resize(&self, bytes: usize) -> bool {
        bytes <= self.most_bytes && self.reserved.try_resize(bytes).is_ok()
    }
}

impl Budget for PoolShare {
    fn reserve(&self, bytes: usize) -> bool {
        self.try_resize(self.reserved.size().saturating_add(bytes))
    }
}

/// The bytes of decompressed texts that all the threads of one exec hold. Its copies share the count.
#[derive(Clone, Debug, Default)]
pub struct TextBytes(Arc<AtomicUsize>);

/// One thread's part of some [`TextBytes`]. It is given back when it is dropped.
pub struct TextShare {
    reserved: MemoryReservation,
    of_all_threads: TextBytes,
    /// For all threads together.
    most_bytes: usize,
}

impl TextShare {
    pub fn new(parent: &MemoryReservation, of_all_threads: &TextBytes, pool_size: usize) -> Self {
        Self {
            reserved: parent.new_empty(),
            of_all_threads: of_all_threads.clone(),
            most_bytes: pool_size / TEXTS_POOL_DIVISOR,
        }
    }
}

impl Budget for TextShare {
    fn reserve(&self, bytes: usize) -> bool {
        let total = &self.of_all_threads.0;
        let new_total = total.fetch_add(bytes, Relaxed) + bytes;
        let is_granted = new_total <= self.most_bytes && self.reserved.try_grow(bytes).is_ok();
        if !is_granted {
            total.fetch_sub(bytes, Relaxed);
        }
        is_granted
    }
}

impl Drop for TextShare {
    fn drop(&mut self) {
        self.of_all_threads.0.fetch_sub(self.reserved.size(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};

    use super::*;

    #[test]
    fn threads_share_the_quarter_for_texts_and_give_it_back() {
        let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(400));
        let parent = MemoryConsumer::new("test").register(&pool);
        let bytes = TextBytes::default();
        let [first, second] = [(); 2].map(|()| TextShare::new(&parent, &bytes, 400));
        assert!(first.reserve(90));
        assert!(!second.reserve(11));
        assert!(second.reserve(10));
        drop(first);
        assert_eq!(pool.reserved(), 10);

        // What the pool refuses does not count.
        parent.grow(350);
        assert!(!second.reserve(90));
        parent.free();
        assert!(second.reserve(90));
    }
}
