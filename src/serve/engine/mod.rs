//! Runs clients' statements, whatever their protocol.
//!
//! - `running` has the [`Engine`]. It lets a statement in by `admission`, lends it one of the
//!   `sessions` with its `threads`, and stops it when its time is up or its client has gone.
//! - A protocol does its work there through a `job`, which applies the `policy` of only reading,
//!   and the limit on rows. DataFusion keeps to that on memory, which `result_memory` extends to
//!   results, and `large_values` to single values.
//! - `failure` says why a statement got no answer.

mod admission;
mod failure;
mod job;
mod large_values;
mod policy;
mod result_memory;
mod running;
mod sessions;
mod threads;

pub(super) use failure::{Failure, Outcome};
pub(super) use job::{Job, Rows};
pub(super) use result_memory::{ResultMemory, Unsent};
pub(super) use running::Engine;
pub(super) use sessions::Sessions;
