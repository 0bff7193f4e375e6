//! Running on Apache Ballista, with one function to set up each side. An index can also be
//! [built there](crate::IndexBuilder::build_on_cluster).
//!
//! Every process must reach an index at the same location: a shared folder or an object store.
//! Ballista has no authentication, and a plan can name any location that its servers can read.

// `client` and `servers` set up the three kinds of process, and give each the codecs: `logical` for
// plans from a client to the scheduler, and `physical` for plans from there to the executors. Both
// carry functions by way of `functions`, the second also `formulas`, and all write the messages that
// `wire` defines, which refer to `snapshots`. `stores` gives the servers their object stores.
// A client first checks the scheduler's `address`, and has `keep_alive` and a rule to `refuse_deletes`.
// Its `client_planner` keeps the `client_steps` for itself. The `scheduler` is Ballista's, with a watch
// for lost executors and with `watched_jobs`. With or without those, `lost_output` fails a job that would
// double rows. For that it wraps the scheduler's own policy, or a `built_in_policy`.
//
// `keys_as_columns`, `loop_joins`, `scalar_subqueries` and `union_branches` each reshape a kind of plan
// that Ballista 55 would fail on or answer wrongly.
//
// `build_jobs` sends each job of a build as a `job_table`, whose plan has a `build_exec` for each step.
// Those pass `parcels` to each other, and `task_errors` back to the client.

mod address;
mod build_exec;
mod build_jobs;
mod built_in_policy;
mod client;
mod client_planner;
mod client_steps;
mod codecs;
mod formulas;
mod functions;
mod job_table;
mod keep_alive;
mod keys_as_columns;
mod logical;
mod loop_joins;
mod lost_output;
mod parcels;
mod physical;
mod refuse_deletes;
mod scalar_subqueries;
mod scheduler;
mod servers;
mod snapshots;
mod stores;
mod task_errors;
mod union_branches;
mod watched_jobs;
mod wire;

#[cfg(feature = "cli")]
pub(crate) use address::check_scheduler;
pub use client::connect;
pub use scheduler::run_scheduler;
pub use servers::{configure_executor, configure_scheduler};
