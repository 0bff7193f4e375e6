//! The table providers.
//!
//! - `table` is an index's `trips` or `visits`. `scan_plan` plans its scans, and `insert` takes its
//!   new trips.
//! - `factory` makes such a table for `CREATE EXTERNAL TABLE`, and `foreign` offers one to a
//!   DataFusion in another library.
//! - `count_table` is what a rewritten aggregate scans instead.
//! - `placement` holds what differs between planning for this process and for a cluster.

mod count_table;
mod factory;
#[cfg(feature = "python")]
mod foreign;
mod insert;
mod placement;
mod scan_plan;
mod table;

pub(crate) use count_table::CountTable;
pub(crate) use factory::CtrFactory;
#[cfg(feature = "python")]
pub(crate) use foreign::ForeignTable;
pub(crate) use placement::Placement;
pub(crate) use table::CtrTable;
