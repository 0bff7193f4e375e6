//! The public [`Index`], [`IndexBuilder`] and [`Info`].

mod batches;
mod builder;
#[cfg(test)]
mod fault_tests;
mod index;
mod info;

pub(crate) use batches::SpooledBatches;
pub use builder::IndexBuilder;
pub use index::{Index, RefreshOptions};
pub use info::Info;
