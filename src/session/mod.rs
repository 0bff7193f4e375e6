//! What the program and the Python package share: sessions, statements and object stores.

mod export;
mod runner;
mod spelling;
mod stores;

pub(crate) use runner::{GRACE, Interrupter, LONGEST_STATEMENT, STACK_BYTES, Session, too_long};
pub(crate) use stores::stores;
