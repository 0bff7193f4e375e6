//! The `dfctr` program. It is here so that the Python package can offer it too; it is no API.
//!
//! `program` is the entry point. It parses the command line as `arguments` describes it, sets up
//! `logging`, and hands the command to `commands`. The longer commands have modules of their own:
//! `sql`, `serve`, `demo`, `generate` and `cluster`. They print through `console`, and
//! show long work with `progress`.

mod arguments;
#[cfg(feature = "ballista")]
mod cluster;
mod commands;
mod console;
mod demo;
mod exit_status;
mod generate;
mod logging;
mod program;
mod progress;
mod serve;
mod sql;

pub use program::run;
