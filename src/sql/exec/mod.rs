//! The execution plans that count and scan.
//!
//! - `count` is `CtrCountExec`, which runs a `count_spec`. `counter` counts its segments, and
//!   `partial_groups` takes over if the groups do not fit in memory.
//! - `scan` is `CtrScanExec`, which runs a `scan_spec`. `scan_partition` finds and decodes the rows
//!   of one partition, which a `join_filter` may narrow.
//! - `leaf` and `memory` hold what the two share.
//! - `assigned_partitions` wraps either on a cluster.

mod assigned_partitions;
mod count;
mod count_spec;
mod counter;
mod join_filter;
mod leaf;
mod memory;
mod partial_groups;
mod scan;
mod scan_partition;
mod scan_spec;

pub(crate) use assigned_partitions::AssignedPartitionsExec;
pub(crate) use count::CtrCountExec;
pub(crate) use count_spec::{CountColumn, CountSpec, Top, TopByMeasure, count_schema};
pub(crate) use scan::CtrScanExec;
pub(crate) use scan_spec::ScanSpec;
