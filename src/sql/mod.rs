//! The DataFusion plugin. Each folder uses only those above it:
//!
//! | Folder | Job |
//! | --- | --- |
//! | `functions` | SQL functions that work on any table |
//! | `compute` | runs DataFusion's expressions and aggregates beside the data |
//! | `translate` | turns SQL expressions into the index's filters and groupings |
//! | `exec` | the execution plans that count, measure and scan |
//! | `provider` | the tables, `INSERT` and `STORED AS CTR` |
//! | `index_functions` | SQL functions that name an index |
//! | `dialect` | the opt-in rules for dates and zones, and everyday SQL |
//! | `rules` | the plan rewrites that pin snapshots and push aggregates and joins into the index |
//!
//! `config` and `interrupt` are what a session tells all of these, and `work_meter` what they tell
//! it; the last two travel `with_settings`. `install` adds the whole to a session, and `shortcut`
//! plans a plain aggregate faster than DataFusion's optimizers do, which `quick` offers to any context.

pub(crate) mod compute;
mod config;
mod dialect;
pub(crate) mod exec;
pub(crate) mod functions;
pub(crate) mod index_functions;
mod install;
mod interrupt;
pub(crate) mod provider;
mod quick;
pub(crate) mod rules;
mod shortcut;
mod translate;
mod with_settings;
mod work_meter;

#[cfg(feature = "ballista")]
pub(crate) use config::CtrOptions;
pub(crate) use dialect::{lacks_a_column, plan_ignoring_case, visit_statement};
pub(crate) use index_functions::IndexTableFunction;
pub use install::{BuildWithCtr, install, install_dialect};
#[cfg(any(feature = "ballista", feature = "python"))]
pub(crate) use install::{aggregate_functions, scalar_functions};
pub use quick::QuickSql;
#[cfg(feature = "cli")]
pub(crate) use {interrupt::Interrupt, shortcut::Shortcut, work_meter::WorkMeter};
