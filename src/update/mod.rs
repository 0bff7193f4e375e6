//! The operations that change an index.

mod compare;
mod ids;
mod matching;
mod refresh;
mod sources;
mod writer;

pub use compare::Changes;
pub(crate) use compare::changes;
pub(crate) use refresh::Refresh;
pub(crate) use sources::source_order;
pub(crate) use writer::IndexWriter;
