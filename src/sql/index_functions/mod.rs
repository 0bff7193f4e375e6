//! The SQL functions that name an index.

mod bounds;
mod counts;
mod tables;

use std::sync::Arc;

use datafusion::catalog::TableFunctionImpl;
use datafusion::logical_expr::ScalarUDF;

use crate::sql::functions::PathFunction;
pub use counts::{CountFunction, Tables};

/// The scalar functions, whose counts find their index through `tables`.
pub fn scalar(tables: &Tables) -> Vec<ScalarUDF> {
    CountFunction::all(tables)
        .map(ScalarUDF::from)
        .chain(PathFunction::all().map(ScalarUDF::from))
        .collect()
}

pub fn table() -> [(&'static str, Arc<dyn TableFunctionImpl>); 3] {
    tables::TableFunction::ALL.map(|function| (function.name(), Arc::new(function) as _))
}
