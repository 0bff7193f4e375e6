//! Accounts for an encoded result. It is held whole, so that a late failure can still be reported.

use std::sync::Arc;

use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};

use super::failure::{Failure, Outcome};

/// A result that is being made.
pub struct ResultMemory {
    of_statement: MemoryReservation,
    of_server: MemoryReservation,
}

/// A result that is complete, and whose statement has ended. It is to be dropped with the result's
/// bytes, so that clients who do not read cannot fill the memory.
pub struct Unsent {
    _of_server: MemoryReservation,
}

impl ResultMemory {
    pub(super) fn new(statement: &Arc<dyn MemoryPool>, server: &Arc<dyn MemoryPool>) -> Self {
        let reservation = |pool: &Arc<dyn MemoryPool>| MemoryConsumer::new("result").register(pool);
        Self { of_statement: reservation(statement), of_server: reservation(server) }
    }

    pub fn grow(&self, bytes: usize) -> Outcome<()> {
        self.of_statement.try_grow(bytes)?;
        self.of_server.try_grow(bytes).map_err(|_| Failure::Overloaded)
    }

    pub fn into_unsent(self) -> Unsent {
        Unsent { _of_server: self.of_server }
    }
}
