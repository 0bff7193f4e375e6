//! `dfctr sql`: runs statements from files, from the command line, from a pipe or in the shell.
//!
//! `start` sets up the session, and gives each script or the `shell` to the `interpreter`. That takes
//! the `dot_commands`, and runs each `statement` under a `progress_bar`. The `catalog` lists the
//! session's names, for those commands and for `completion`.

mod catalog;
mod completion;
mod dot_commands;
mod interpreter;
mod progress_bar;
mod shell;
mod start;
mod statement;

pub(super) use start::run;
