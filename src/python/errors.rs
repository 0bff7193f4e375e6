//! The Python exceptions that the crate's errors become.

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
