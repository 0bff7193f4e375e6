//! Memory for decoding and for groups, reserved from DataFusion's pool.

use std::sync::Arc;

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};

use crate::eval::Budget;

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
pub struct Share {
    reserved: MemoryReservation,
    most: usize,
}

impl Share {
    pub fn new(parent: &MemoryReservation, most: usize) -> Self {
        Self { reserved: parent.new_empty(), most }
    }

    pub fn try_resize(&self, bytes: usize) -> bool {
        bytes <= self.most && self.reserved.try_resize(bytes).is_ok()
    }

    /// This share as the budget of one segment's decoder.
    pub fn into_budget(self) -> Arc<dyn Budget> {
        Arc::new(self)
    }
}

impl Budget for Share {
    fn reserve(&self, bytes: usize) -> bool {
        self.try_resize(self.reserved.size().saturating_add(bytes))
    }
}
