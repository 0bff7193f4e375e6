//! Finds out what the columns of files are for, and which types hold their values.
//!
//! A [`Survey`] answers both questions for one file, and `plan` combines the surveys of a build.
//!
//! - `roles` says which columns are the trip, the nodes and the times. `column_finder` looks each
//!   one up, by the user's options or by the usual names in `column_names`. `shape` decides what
//!   a row is, and `other_columns` names the columns that are left.
//! - `separator` finds what separates the nodes of paths that are text.
//! - `file_evidence` reads as much of the file as decides its types, through `file_columns`. It
//!   hands keys to `key_kind`, times to `time_evidence` and `date_evidence`, and untyped text to
//!   `text_evidence`. They count what they see in a `tally` or a `number_tally`.
//! - `storable` refuses the types that no index can hold.
//! - `widening` gives one type to a column that has different types in different files.
//! - `doubts` turns what the surveys have shown into findings.

mod column_finder;
mod column_names;
mod date_evidence;
#[cfg(feature = "ballista")]
mod detached_plan;
mod doubts;
mod file_columns;
mod file_evidence;
mod key_kind;
mod number_tally;
mod other_columns;
mod plan;
mod plan_columns;
mod plan_files;
mod roles;
mod separator;
mod shape;
mod storable;
mod survey;
mod tally;
mod text_evidence;
mod time_evidence;
mod widening;

pub(crate) use column_names::normalized;
#[cfg(feature = "ballista")]
pub(crate) use detached_plan::DetachedPlan;
pub(crate) use doubts::doubts;
pub(crate) use key_kind::holds_keys;
pub(crate) use other_columns::other_columns;
pub(crate) use plan::{Binding, Plan};
pub(crate) use plan_files::common_shape;
pub(crate) use roles::{NODE_ROLES, Roles, VisitColumns};
pub(crate) use storable::is_storable;
pub(crate) use survey::{PATH_SEPARATOR, Survey, with_one_separator};
pub(crate) use text_evidence::TextEvidence;
pub(crate) use widening::{replaces_empty_type, widen};
