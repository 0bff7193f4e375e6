//! The integration tests. They share one binary because each would link all of DataFusion.

mod calendars;
mod clouds;
#[cfg(feature = "ballista")]
mod cluster;
#[cfg(feature = "ballista")]
mod cluster_losses;
mod columns;
mod containers;
mod cookbook;
mod damage;
mod delete;
#[cfg(feature = "delta")]
mod delta;
mod dialect;
mod everyday;
mod file_tables;
mod findings;
mod gtfs;
mod guards;
mod ids;
mod input;
mod insert;
mod install;
mod lake;
mod later_releases;
mod layers;
mod limits;
mod many_nodes;
mod node_joins;
mod nodes;
mod outputs;
#[cfg(feature = "postgres")]
mod postgres;
mod presets;
mod program;
mod queried;
mod questions;
mod quick_sql;
mod released;
mod remote;
mod remote_planning;
mod serve;
#[cfg(unix)]
mod shell;
mod shortcut;
mod slt;
mod sources;
mod sql;
mod support;
mod text_copies;
mod three_ways;
mod travel_times;
mod values;
mod wide_questions;
mod windows;
mod writers;
