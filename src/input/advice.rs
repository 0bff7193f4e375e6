//! Keeps the advice in an error possible to follow.
//!
//! The code that reads input does not know what it is reading for. It advises a build's flags, or
//! [`REBUILD`], and each operation rewords what its own user cannot do.

use crate::error::{Error, invalid};
use crate::model::OPTION_SPECS;

/// The advice for input that does not fit the trips which the index has.
pub const REBUILD: &str = "`dfctr refresh --rebuild` reads every source again";
/// The advice that follows the reason why a row cannot be read.
pub const SKIP_BAD_ROWS: &str =
    ". With --skip-bad-rows, such rows are written to a file and the build goes on";

/// An error that reading every source again would mend.
pub fn needs_rebuild(what: impl std::fmt::Display) -> Error {
    invalid!("{what}; {REBUILD}")
}

/// An operation whose user cannot follow all the advice that a build gives.
#[derive(Clone, Copy)]
pub enum Operation {
    Refresh,
    Rebuild,
    /// An append or an `INSERT`.
    Append,
}

/// `error`, with advice that fits `operation`.
pub fn reword(error: Error, operation: Operation) -> Error {
    let Error::Invalid(message) = error else { return error };
    Error::Invalid(match operation {
        Operation::Refresh => for_refresh(message, REBUILD),
        Operation::Rebuild => for_refresh(
            message,
            "the index holds trips that cannot be read again, since they were added directly or \
             their files are gone. --prune removes those of files that are gone, and `dfctr build \
             --force` starts afresh without either",
        ),
        Operation::Append => for_append(&message),
    })
}

/// A refresh takes none of a build's flags. `rebuild_advice` takes the place of [`REBUILD`].
fn for_refresh(message: String, rebuild_advice: &str) -> String {
    if message.contains(REBUILD) {
        message.replace(SKIP_BAD_ROWS, "").replace(REBUILD, rebuild_advice)
    } else if names_a_build_flag(&message) {
        format!(
            "{message}. A refresh keeps the options that the index was built with; to change them, \
             run `dfctr build --force`, which keeps only the trips of the files that it is given"
        )
    } else {
        message
    }
}

/// An append takes no flags, skips no rows, and has no source that could be read again.
fn for_append(message: &str) -> String {
    let message = message.replace(SKIP_BAD_ROWS, "");
    if message.contains(REBUILD) {
        message.replace(REBUILD, "give the new trips the columns and types of the index")
    } else if names_a_build_flag(&message) {
        format!(
            "{message}. New trips are read with the options that the index was built with, so it is \
             the rows that must change"
        )
    } else {
        message
    }
}

/// Whether `message` names a flag that only a build takes.
fn names_a_build_flag(message: &str) -> bool {
    let options = OPTION_SPECS.iter().map(|spec| spec.name);
    let mut build_flags = options.filter(|&name| name != "memory-limit").chain(["query"]);
    build_flags.any(|flag| message.contains(&format!("--{flag}")))
}
