//! The `dfctr` program. It is here so that the Python package can offer it too; it is no API.

mod arguments;
#[cfg(feature = "ballista")]
mod cluster;
mod commands;
mod demo;
mod generate;
mod output;
mod progress;
mod shell;
mod statements;

use std::ffi::OsString;

use clap::Parser;

use crate::error::Error;
use crate::session::STACK_BYTES;
use output::printable;

struct Warnings;

impl log::Log for Warnings {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        // A cluster's client is told only that a task failed; its servers know why.
        let is_server = ["ballista_scheduler", "ballista_executor"]
            .iter()
            .any(|it| metadata.target().starts_with(it));
        metadata.target().starts_with("datafusion_ctr")
            || is_server && metadata.level() == log::Level::Error
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            eprintln!("warning: {}", printable(&record.args().to_string(), false));
        }
    }

    fn flush(&self) {}
}

fn report(error: &Error) {
    eprintln!("error: {}", printable(&error.to_string(), true));
}

/// Runs the program, and returns its exit status.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let command = match arguments::Command::try_parse_from(arguments) {
        Ok(command) => command,
        Err(usage) => return usage.print().map_or(1, |()| usage.exit_code() as u8),
    };
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    let work = || {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(STACK_BYTES / 8)
            .enable_all()
            .build();
        let runtime = runtime.map_err(Error::io("starting threads"))?;
        let outcome = runtime.block_on(commands::run(command));
        runtime.shutdown_background();
        outcome
    };
    match std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(work)
        .map(|thread| thread.join())
    {
        Ok(Ok(Ok(()))) => 0,
        // Whoever was reading, such as `head`, has had enough.
        Ok(Ok(Err(Error::Io { source, .. })))
            if source.kind() == std::io::ErrorKind::BrokenPipe =>
        {
            0
        }
        Ok(Ok(Err(error))) => {
            report(&error);
            if matches!(error, Error::Cancelled) { 130 } else { 1 }
        }
        Ok(Err(_panicked)) => 101,
        Err(error) => {
            report(&Error::io("starting threads")(error));
            1
        }
    }
}
