//! Prints to standard output and standard error.

use std::fmt::Display;
use std::io::Write;

use datafusion::execution::SendableRecordBatchStream;

use crate::error::{Error, Result};
use crate::session::{Format, printable_lines, write_result};

const STANDARD_OUTPUT: &str = "standard output";

/// Like `print!`, but a closed pipe is an error and not a panic.
pub fn print_text(text: impl Display) -> Result<()> {
    write!(std::io::stdout(), "{text}").map_err(Error::io(STANDARD_OUTPUT))
}

pub fn print_line(text: impl Display) -> Result<()> {
    print_text(format_args!("{text}\n"))
}

/// Prints a statement's result as it arrives, and returns how many rows it had.
pub async fn print_result(batches: SendableRecordBatchStream, format: Format) -> Result<usize> {
    write_result(batches, format, &mut std::io::stdout(), STANDARD_OUTPUT).await
}

pub fn print_error(error: &Error) {
    eprintln!("error: {}", printable_lines(&error.to_string()));
}
