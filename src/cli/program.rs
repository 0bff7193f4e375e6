//! The program's entry point: from a command line to an exit status.

use std::ffi::OsString;
use std::io::ErrorKind;

use clap::Parser;

use super::arguments::Command;
use super::console::print_error;
use super::{commands, exit_status, logging};
use crate::error::{Error, Result};
use crate::query::{PLANNING_STACK_BYTES, RUNNING_STACK_BYTES};
use crate::threads::runtime_with_stacks;

/// The limit on open files that the program asks the system for.
const WANTED_OPEN_FILES: u64 = 1 << 16;

/// Runs the program, and returns its exit status. The first argument is the program's name.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let command = match Command::try_parse_from(arguments) {
        Ok(command) => command,
        Err(usage) => return print_usage(&usage),
    };
    if let Err(error) = logging::start() {
        return report_failure(&error);
    }
    // Each remote segment that is kept open takes a file. With fewer, they are opened more often.
    let _ = rlimit::increase_nofile_limit(WANTED_OPEN_FILES);
    // The main thread's stack is too small for planning.
    let thread = std::thread::Builder::new().stack_size(PLANNING_STACK_BYTES);
    let thread = match thread.spawn(|| run_command(command)) {
        Ok(thread) => thread,
        Err(error) => return report_failure(&Error::io("starting threads")(error)),
    };
    match thread.join() {
        Ok(Ok(())) => exit_status::SUCCESS,
        // Whoever was reading, such as `head`, has had enough.
        Ok(Err(error)) if is_broken_pipe(&error) => exit_status::SUCCESS,
        Ok(Err(error)) => report_failure(&error),
        Err(_panic) => exit_status::PANICKED,
    }
}

fn run_command(command: Command) -> Result<()> {
    let runtime = runtime_with_stacks(RUNNING_STACK_BYTES)?;
    let outcome = runtime.block_on(commands::run(command));
    // An interrupted statement may still be running, and is not waited for.
    runtime.shutdown_background();
    outcome
}

/// Prints the help, the version, or what is wrong with the command line.
fn print_usage(usage: &clap::Error) -> u8 {
    match usage.print() {
        Ok(()) => usage.exit_code() as u8,
        Err(_) => exit_status::FAILURE,
    }
}

fn is_broken_pipe(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::BrokenPipe)
}

fn report_failure(error: &Error) -> u8 {
    print_error(error);
    match error {
        Error::Cancelled => exit_status::INTERRUPTED,
        _ => exit_status::FAILURE,
    }
}
