//! The public [`Index`], [`IndexBuilder`] and [`Info`].
//!
//! `builder` makes an index, `index` is the handle to one, and `info` describes it. They check
//! their arguments and leave the work to `update`. SQL changes indexes through this module alone:
//! `insertion` serves `INSERT`, `deletion` serves `DELETE`, and `external` serves
//! `CREATE EXTERNAL TABLE`.

mod builder;
mod deletion;
mod external;
#[cfg(test)]
mod fault_tests;
mod index;
mod info;
mod insertion;

pub use crate::update::Changes;
pub use builder::IndexBuilder;
pub(crate) use deletion::Deletion;
pub(crate) use external::{ExternalIndex, IndexRequest};
pub(crate) use index::input_names;
pub use index::{Index, RefreshOptions};
pub use info::Info;
#[cfg(feature = "cli")]
pub(crate) use info::with_commas;
pub(crate) use insertion::Insertion;
