//! Running on Apache Ballista, with one function for each side.
//!
//! Every process must reach an index at the same location: a shared folder or an object store.
//! Ballista has no authentication, and a plan can name any location that its servers can read.

// `client` and `servers` set up the three kinds of process, and give each the codecs: `logical` for
// plans from a client to the scheduler, and `physical` for plans from there to the executors. Both
// carry functions by way of `functions`, the second also `formulas`, and all write the messages that
// `wire` defines.

mod client;
mod codecs;
mod formulas;
mod functions;
mod logical;
mod physical;
mod servers;
mod wire;

pub use client::connect;
pub use servers::{configure_executor, configure_scheduler};
