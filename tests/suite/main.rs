//! The integration tests. They share one binary because each would link all of DataFusion.

#[cfg(feature = "ballista")]
mod cluster;
mod columns;
mod cookbook;
mod damage;
mod dialect;
mod guards;
mod ids;
mod input;
mod insert;
mod install;
mod lake;
mod later_releases;
mod layers;
mod limits;
mod program;
mod questions;
mod released;
mod remote;
mod shortcut;
mod slt;
mod sources;
mod sql;
mod support;
mod three_ways;
mod travel_times;
mod values;
mod wide_questions;
mod windows;
