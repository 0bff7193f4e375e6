//! Memory for decoding, reserved from DataFusion's pool.

use std::sync::Arc;

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};

use crate::index::Budget;

pub fn reservation(name: &str, context: &TaskContext) -> MemoryReservation {
    MemoryConsumer::new(name).register(context.memory_pool())
}

struct Reserved(MemoryReservation);

impl Budget for Reserved {
    fn reserve(&self, bytes: usize) -> bool {
        self.0.try_grow(bytes).is_ok()
    }
}

/// A budget for one segment's decoder, given back to the pool when that is dropped.
pub fn budget(parent: &MemoryReservation) -> Arc<dyn Budget> {
    Arc::new(Reserved(parent.new_empty()))
}
