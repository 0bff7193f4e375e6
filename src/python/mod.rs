//! The extension module behind the Python package, whose own code is in `python/`.

mod exports;
mod index;
mod streams;
mod waiting;

use pyo3::exceptions::{PyException, PyKeyboardInterrupt};
use pyo3::prelude::*;

pyo3::create_exception!(datafusion_ctr, Error, PyException, "Any error of datafusion-ctr.");
pyo3::create_exception!(datafusion_ctr, DamagedError, Error, "A file of the index is damaged.");
pyo3::create_exception!(datafusion_ctr, BusyError, Error, "Another writer holds the index.");

impl From<crate::Error> for PyErr {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::Damaged { .. } => DamagedError::new_err(error.to_string()),
            crate::Error::Busy(_) => BusyError::new_err(error.to_string()),
            crate::Error::Cancelled => PyKeyboardInterrupt::new_err(()),
            _ => Error::new_err(error.to_string()),
        }
    }
}

/// Adds the classes, errors and constants to the extension module.
pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DATAFUSION_MAJOR", datafusion_ffi::version())?;
    module.add("Error", py.get_type::<Error>())?;
    module.add("DamagedError", py.get_type::<DamagedError>())?;
    module.add("BusyError", py.get_type::<BusyError>())?;
    module.add_class::<index::NativeIndex>()?;
    module.add_class::<exports::Functions>()?;
    module.add_class::<exports::ExportedTable>()?;
    module.add_class::<streams::Batches>()
}
