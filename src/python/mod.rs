//! The extension module behind the Python package, whose own code is in `python/`.
//!
//! `contents` lists what Python sees. Most of it is the class in `index`, which takes and gives
//! Arrow data through `streams`. `exports` offers tables and functions to the `datafusion` package.
//!
//! Work runs on the threads of `runtime`. Python's own thread is meanwhile in `waiting`, where it
//! shows progress and answers Ctrl-C. It then raises the work's `warnings` and `errors`.

mod contents;
mod errors;
mod exports;
mod index;
mod runtime;
mod streams;
mod waiting;
mod warnings;

pub(crate) use contents::add_to;
