//! How long a statement may be, and how much stack the longest needs.

use crate::error::{Error, invalid};

pub const MIB: usize = 1 << 20;

/// The length of a statement bounds the depth of its tree, and so the stack that planning needs.
pub const MAX_STATEMENT_BYTES: usize = MIB;

/// The stack of a thread that plans statements. A long chain of operators makes a deep tree,
/// which parts of DataFusion walk by recursion.
pub const PLANNING_STACK_BYTES: usize = 512 * MIB;

/// That of a thread which only runs plans, which takes less than making them.
#[cfg(feature = "cli")]
pub const RUNNING_STACK_BYTES: usize = PLANNING_STACK_BYTES / 8;

pub fn statement_too_long() -> Error {
    invalid!(
        "a statement or line is longer than the limit of {} MiB; put long lists of values in a table",
        MAX_STATEMENT_BYTES / MIB
    )
}
