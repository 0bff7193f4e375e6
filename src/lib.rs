//! A compressed self-index for trips that answers SQL in Apache DataFusion.
//!
//! [`IndexBuilder`] turns trip files into an [`Index`]. [`install`] adds the plugin to a
//! `SessionContext`, and [`Index::register`] adds an index's `trips` and `visits` tables. A
//! [`Snapshot`] answers a [`Count`] or a [`TopK`] directly, without SQL. Where times have a
//! zone, [`install_dialect`] makes dates in SQL local to it. [`BuildWithCtr`] does the same for a
//! `SessionStateBuilder`. [`QuickSql`] runs a context's plain aggregates with less planning.
//!
//! ```
//! use datafusion::prelude::SessionContext;
//! use datafusion_ctr::{Count, IndexBuilder};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let context = SessionContext::new();
//! datafusion_ctr::install(&context);
//!
//! let rows = "SELECT * FROM (VALUES (['A', 'B', 'C'], [0, 4, 9]), (['B', 'C'], [5, 8])) t(path, times)";
//! let builder = IndexBuilder::new(folder.path().join("city.ctr"));
//! let index = builder.build_from_dataframe(context.sql(rows).await?).await?;
//! index.register(&context)?;
//!
//! let corridor = context.sql("SELECT * FROM trips WHERE path_follows(path, ['B', 'C'])").await?;
//! assert_eq!(corridor.count().await?, 2);
//! assert_eq!(index.snapshot().count(&Count::uses("B").during(0..5))?, 1);
//! # Ok(()) }
//! ```

#![warn(missing_docs)]
// Without DataFusion only the structures and their tests are built.
#![cfg_attr(not(feature = "datafusion"), allow(dead_code, unused_imports))]

#[cfg(feature = "datafusion")]
mod api;
#[cfg(feature = "datafusion")]
mod build;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "ballista")]
pub mod cluster;
mod cpu;
mod csa;
mod error;
mod eval;
#[cfg(feature = "python")]
mod extension;
mod format;
#[cfg(feature = "datafusion")]
mod input;
mod model;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "datafusion")]
mod query;
mod segment;
#[cfg(feature = "cli")]
mod serve;
#[cfg(feature = "cli")]
mod session;
#[cfg(feature = "datafusion")]
mod sql;
#[cfg(feature = "datafusion")]
mod store;
mod succinct;
#[cfg(feature = "datafusion")]
mod threads;
#[cfg(feature = "datafusion")]
mod update;

pub use error::{Error, Result};
pub use model::{Count, Key, Overlap, Table, TopK, TopKMethod};
pub use succinct::{BitCoding, WaveletShape};
#[cfg(feature = "datafusion")]
pub use {
    api::{Changes, Index, IndexBuilder, Info, RefreshOptions},
    model::{Clock, Finding, Preset, Progress, Stage, Timestamp},
    sql::{BuildWithCtr, QuickSql, install, install_dialect},
    store::Snapshot,
};
