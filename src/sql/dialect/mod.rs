//! The opt-in rules under which SQL on dates and zoned times means what people expect.
//!
//! DataFusion compares a date with a zoned time in UTC, drops the offset of a `TIMESTAMPTZ` and
//! the hours of `date + INTERVAL '7 hours'`, and drops the fraction of a constant that is finer
//! than its column. The dialect mends these on every table, before DataFusion's type coercion.
//!
//! A *local time* is what a clock showed, with no zone; a date is one too. An *instant* is a point
//! in time. To *align* values that are compared or combined is to read them all in the zone that
//! one of them has.
//!
//! - `setup` adds the parts to a context, and `warnings` tells of a context that lacks one.
//! - `planners` and `series` act while SQL is planned, since they decide types.
//! - `rules` runs the rewrite. `plans` walks the plan, `subqueries` and `expressions` find the
//!   values to align, and `columns` lets a plan's columns be among them.
//! - `operands` aligns values, and `precision` keeps hours and fractions.
//! - `instants` and `types` tell what kind of time a value is.
//!
//! The dialect also takes what people bring from other databases: the `everyday` functions, time
//! literals with no `seconds`, and names with `capitals`, which are mended in the `syntax_tree`.

mod capitals;
mod columns;
mod everyday;
mod expressions;
mod instants;
mod operands;
mod planners;
mod plans;
mod precision;
mod rules;
mod seconds;
mod series;
mod setup;
mod subqueries;
mod syntax_tree;
mod types;
mod warnings;

pub(crate) use capitals::{lacks_a_column, plan_ignoring_case};
pub(crate) use rules::PREPARING_RULE;
pub(crate) use setup::{SessionZone, add_dialect, has_dialect};
pub(crate) use syntax_tree::{calls_table_function, visit_statement};
pub(crate) use warnings::WarnWithoutDialect;
