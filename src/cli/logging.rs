//! Prints the crate's warnings on standard error.

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::error::Result;
use crate::session::printable_line;

/// A cluster's client is told only that a task failed, so its servers print their own errors.
const SERVER_CRATES: [&str; 2] = ["ballista_scheduler", "ballista_executor"];

/// Installs the program's logger, unless the process has one already.
pub fn start() -> Result<()> {
    if log::set_logger(&StandardErrorLogger).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
    Ok(())
}

struct StandardErrorLogger;

impl Log for StandardErrorLogger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        let is_from = |crate_name: &str| metadata.target().starts_with(crate_name);
        let is_server_error =
            metadata.level() == Level::Error && SERVER_CRATES.into_iter().any(is_from);
        is_from(env!("CARGO_CRATE_NAME")) || is_server_error
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            eprintln!("warning: {}", printable_line(&record.args().to_string()));
        }
    }

    fn flush(&self) {}
}
