//! The execution plans that count, measure and scan.
//!
//! - `count` is `CtrCountExec`, which runs a `count_spec`. `counter` counts its segments, and
//!   `partial_groups` takes over if the groups do not fit in memory.
//! - `measure` is `CtrMeasureExec`. `measurer` measures its segments, and `hand_over` takes over if
//!   the groups do not fit. Both execs cut their segments into `shares`, which `workers` add up.
//! - `scan` is `CtrScanExec`, which runs a `scan_spec`. `scan_partition` finds and decodes the rows
//!   of one partition. A `join_filter` may narrow a scan or a measure.
//! - `nodes` is `CtrNodesExec`, which returns the lookup.
//! - `leaf` and `memory` hold what they share.
//! - `assigned_partitions` wraps any but a measure on a cluster.

mod assigned_partitions;
mod count;
mod count_spec;
mod counter;
mod hand_over;
mod join_filter;
mod leaf;
mod measure;
mod measurer;
mod memory;
mod nodes;
mod partial_groups;
mod scan;
mod scan_partition;
mod scan_spec;
mod shares;
mod workers;

pub(crate) use assigned_partitions::AssignedPartitionsExec;
pub(crate) use count::CtrCountExec;
pub(crate) use count_spec::{CountColumn, CountSpec, TopByMeasure, count_schema};
pub(crate) use leaf::share_out;
pub(crate) use measure::CtrMeasureExec;
pub(crate) use nodes::CtrNodesExec;
pub(crate) use scan::CtrScanExec;
pub(crate) use scan_spec::ScanSpec;
