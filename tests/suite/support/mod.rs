//! What the tests share. Each test file imports all of it.
//!
//! - `city` makes random trips, and the plain tables that an index of them must equal. A wide one
//!   also has the `wide_columns`.
//! - `batches` makes Arrow and Parquet input, and `packing` compressed files and archives.
//! - `folder` gives a test a scratch folder for its input files and its index. `one_file` is short
//!   for a folder with one input.
//! - `queries` runs SQL in the test's own process, and `program` runs `dfctr`, as `terminal`
//!   does on a pseudo-terminal and `server` does as a server.
//! - `cloud` is an object store on loopback, for the program, and `faulty_store` one in memory.
//! - `cluster` starts a scheduler and executors.
//! - `assertions` checks messages and findings, and `waiting` waits for what happens elsewhere.

mod assertions;
mod batches;
mod city;
mod cloud;
#[cfg(feature = "ballista")]
mod cluster;
mod faulty_store;
mod folder;
mod one_file;
mod packing;
mod program;
mod queries;
mod server;
#[cfg(unix)]
mod terminal;
mod waiting;
mod wide_columns;

pub use assertions::*;
pub use batches::*;
pub use city::*;
pub use cloud::*;
#[cfg(feature = "ballista")]
pub use cluster::*;
pub use faulty_store::*;
pub use folder::*;
pub use one_file::*;
pub use packing::*;
pub use program::*;
pub use queries::*;
pub use server::*;
#[cfg(unix)]
pub use terminal::*;
pub use waiting::*;
