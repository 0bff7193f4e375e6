//! Memory for decoding and for groups, reserved from DataFusion's pool.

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

/// The most bytes of decompressed texts that one thread keeps.
pub fn most_text_bytes(context: &TaskContext) -> usize {
    let threads = context.session_config().target_partitions().max(1);
    pool_size(context) / TEXTS_POOL_DIVISOR / threads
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
