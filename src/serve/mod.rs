//! The server of `dfctr serve`, which only reads, and only its one index.
//!
//! - `server` binds the ports that the `options` name. On each, a `listener` accepts connections.
//! - `http` and `postgres` are the two protocols. Each checks the `token`.
//! - Both hand their statements to the `engine`, which decides what may run, when, and how far.

mod engine;
mod http;
mod listener;
mod options;
#[cfg(feature = "postgres")]
mod postgres;
mod server;
mod token;

pub(crate) use options::{Limits, Options, Tiles};
pub(crate) use server::Server;
pub(crate) use token::Token;
