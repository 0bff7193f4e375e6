//! The entry point of the Python extension module, which offers the program too.

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `dfctr` program, and returns its exit status.
#[pyfunction]
fn run(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    crate::python::add_to(module)?;
    module.add_function(wrap_pyfunction!(run, module)?)
}
