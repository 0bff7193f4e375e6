//! Prints to standard output and standard error.

use std::fmt::Display;
use std::io::Write;

use crate::error::{Error, Result};
use crate::session::printable_lines;

pub const STANDARD_OUTPUT: &str = "standard output";

/// Like `print!`, but a closed pipe is an error and not a panic.
pub fn print_text(text: impl Display) -> Result<()> {
    write!(std::io::stdout(), "{text}").map_err(Error::io(STANDARD_OUTPUT))
}

pub fn print_line(text: impl Display) -> Result<()> {
    print_text(format_args!("{text}\n"))
}

pub fn print_error(error: &Error) {
    eprintln!("error: {}", printable_lines(&error.to_string()));
}
