//! The program's exit statuses. A wrong command line exits with clap's own, which is 2.

pub const SUCCESS: u8 = 0;
pub const FAILURE: u8 = 1;
/// What a Rust program exits with when its main thread panics.
pub const PANICKED: u8 = 101;
/// What shells report for a process that Ctrl-C has ended: 128 plus the number of SIGINT.
pub const INTERRUPTED: u8 = 130;
