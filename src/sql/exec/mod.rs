//! The execution plans that count and scan.

mod assigned_partitions;
mod count;
mod counter;
mod join_filter;
mod leaf;
mod memory;
mod partial_groups;
mod scan;

pub(crate) use assigned_partitions::AssignedPartitionsExec;
pub(crate) use count::{CountSpec, CtrCountExec, Top, count_schema};
pub(crate) use scan::{CtrScanExec, ScanSpec};
