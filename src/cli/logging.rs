//! Prints the crate's log on standard error: its warnings, or as much as `DFCTR_LOG` asks for.

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::error::{Result, invalid};
use crate::session::printable_line;

const LEVEL_VARIABLE: &str = "DFCTR_LOG";

/// A cluster's client is told only that a task failed, so its servers print their own errors.
const SERVER_CRATES: [&str; 2] = ["ballista_scheduler", "ballista_executor"];

/// Installs the program's logger, unless the process has one already.
pub fn start() -> Result<()> {
    let level = level_from_environment()?;
    if log::set_logger(&StandardErrorLogger).is_ok() {
        log::set_max_level(level);
    }
    Ok(())
}

fn level_from_environment() -> Result<LevelFilter> {
    let value = std::env::var_os(LEVEL_VARIABLE).unwrap_or_default();
    if value.is_empty() {
        return Ok(LevelFilter::Warn);
    }
    let name = value.to_string_lossy();
    name.parse().map_err(|_| {
        invalid!("{LEVEL_VARIABLE} is '{name}'; expected off, error, warn, info, debug or trace")
    })
}

/// The word that a line begins with.
fn label(level: Level) -> &'static str {
    match level {
        // A line that begins with "error" says why the program ended, and a logged error does not.
        Level::Error | Level::Warn => "warning",
        Level::Info => "info",
        Level::Debug => "debug",
        Level::Trace => "trace",
    }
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
            let message = printable_line(&record.args().to_string());
            eprintln!("{}: {message}", label(record.level()));
        }
    }

    fn flush(&self) {}
}
