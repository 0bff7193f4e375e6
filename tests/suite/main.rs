//! The integration tests. They share one binary because each would link all of DataFusion.

#[cfg(feature = "ballista")]
mod cluster;
mod cookbook;
mod damage;
mod input;
mod lake;
mod program;
mod questions;
mod released;
mod remote;
mod sql;
mod support;
mod three_ways;
