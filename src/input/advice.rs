//! Keeps the advice in an error possible to follow.
//!
//! The code that reads input does not know what it is reading for. It advises a build's flags, or
//! [`REBUILD`], and each operation rewords what its own user cannot do.

use crate::error::{Error, invalid};
use crate::model::OPTIONS;

pub const REBUILD: &str = "`dfctr refresh --rebuild` reads every source again";
pub const SKIP_BAD_ROWS: &str =
    ". With --skip-bad-rows, such rows are written to a file and the build goes on";

/// An error that reading every source again would mend.
pub fn needs_rebuild(what: impl std::fmt::Display) -> Error {
    invalid!("{what}; {REBUILD}")
}

#[derive(Clone, Copy)]
pub enum Operation {
    Refresh,
    Rebuild,
    Append,
}

/// Whether `message` names a flag that only a build takes.
fn names_a_build_flag(message: &str) -> bool {
    let flags = OPTIONS.iter().map(|option| option.0).chain(["query"]);
    let mut flags = flags.filter(|&flag| flag != "memory-limit");
    flags.any(|flag| message.contains(&format!("--{flag}")))
}

/// `error`, with advice that fits `operation`.
pub fn reword(error: Error, operation: Operation) -> Error {
    let Error::Invalid(mut message) = error else { return error };
    let advises_rebuild = message.contains(REBUILD);
    if advises_rebuild || matches!(operation, Operation::Append) {
        message = message.replace(SKIP_BAD_ROWS, "");
    }
    Error::Invalid(match operation {
        Operation::Refresh if advises_rebuild => message,
        Operation::Rebuild if advises_rebuild => message.replace(
            REBUILD,
            "the index holds trips that cannot be read again, since they were added directly or \
             their files are gone. --prune removes those of files that are gone, and `dfctr build \
             --force` starts afresh without either",
        ),
        Operation::Append if advises_rebuild => {
            message.replace(REBUILD, "give the new trips the columns and types of the index")
        }
        _ if !names_a_build_flag(&message) => message,
        Operation::Refresh | Operation::Rebuild => format!(
            "{message}. A refresh keeps the options that the index was built with; to change them, \
             run `dfctr build --force`, which keeps only the trips of the files that it is given"
        ),
        Operation::Append => format!(
            "{message}. New trips are read with the options that the index was built with, so it is \
             the rows that must change"
        ),
    })
}
