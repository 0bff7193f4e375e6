//! The Python exceptions that the crate's errors become.

use pyo3::exceptions::{PyException, PyKeyboardInterrupt};
use pyo3::prelude::*;

pyo3::create_exception!(datafusion_ctr, Error, PyException, "Any error of datafusion-ctr.");
pyo3::create_exception!(datafusion_ctr, DamagedError, Error, "A file of the index is damaged.");
pyo3::create_exception!(datafusion_ctr, BusyError, Error, "Another writer holds the index.");

impl From<crate::error::Error> for PyErr {
    fn from(error: crate::error::Error) -> Self {
        match error {
            crate::error::Error::Damaged { .. } => DamagedError::new_err(error.to_string()),
            crate::error::Error::Busy(_) => BusyError::new_err(error.to_string()),
            crate::error::Error::Cancelled => PyKeyboardInterrupt::new_err(()),
            _ => Error::new_err(error.to_string()),
        }
    }
}
