//! What the extension module holds.

use pyo3::prelude::*;

use super::errors::{BusyError, DamagedError, Error};
use super::exports::{ExportedTable, Functions};
use super::index::NativeIndex;
use super::streams::Batches;

/// Adds the classes, errors and constants to the extension module. `_native.pyi` lists the same.
pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DATAFUSION_MAJOR", datafusion_ffi::version())?;
    module.add("Error", py.get_type::<Error>())?;
    module.add("DamagedError", py.get_type::<DamagedError>())?;
    module.add("BusyError", py.get_type::<BusyError>())?;
    module.add_class::<NativeIndex>()?;
    module.add_class::<Functions>()?;
    module.add_class::<ExportedTable>()?;
    module.add_class::<Batches>()
}
