//! The table providers.
//!
//! - `table` is an index's `trips` or `visits`. `index_rows` plans its scans, `insert` takes its
//!   new trips, and `delete` has the tables of a `DELETE`. `nodes_table` is its `nodes`. Each shows
//!   some `state` of the index.
//! - `factory` makes such a table for `CREATE EXTERNAL TABLE`, and `foreign` offers one to a
//!   DataFusion in another library.
//! - `count_table` or `measure_table` is what a rewritten aggregate scans instead, and `rows_table`
//!   what a rewritten join does.
//! - `placement` holds what differs between planning for this process and for a cluster.

mod count_table;
mod delete;
mod factory;
#[cfg(feature = "python")]
mod foreign;
mod index_rows;
mod insert;
mod measure_table;
mod nodes_table;
mod placement;
mod rows_table;
mod state;
mod table;

pub(crate) use count_table::CountTable;
pub(crate) use delete::{DeletedPlaces, PLACE, PlacedTrips};
pub(crate) use factory::CtrFactory;
#[cfg(feature = "python")]
pub(crate) use foreign::ForeignTable;
pub(crate) use index_rows::IndexRows;
pub(crate) use measure_table::MeasureTable;
pub(crate) use nodes_table::NodesTable;
pub(crate) use placement::Placement;
pub(crate) use rows_table::RowsTable;
pub(crate) use state::IndexState;
pub(crate) use table::CtrTable;
