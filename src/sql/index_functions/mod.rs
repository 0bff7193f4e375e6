//! The SQL functions that name an index.
//!
//! - `counts` has `ctr_starts` and the other scalar functions that answer a batch of counts a call.
//!   `count_kind` tells them apart, `count_arguments` turns each row of their arguments into a
//!   question, `bounds` converts its window, and `table_lookup` finds the table that they name.
//!   `store_failure` spares them a second try at a store that has failed.
//! - `table_functions` has `ctr_trips`, `ctr_visits` and `ctr_info`, which take a location.

mod bounds;
mod count_arguments;
mod count_kind;
mod counts;
mod store_failure;
mod table_functions;
mod table_lookup;

pub(crate) use counts::CountFunction;
pub(crate) use table_functions::IndexTableFunction;
pub(crate) use table_lookup::TableLookup;
