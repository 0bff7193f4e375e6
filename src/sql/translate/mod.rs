//! Translates SQL expressions to the index's filters and time bins.
//!
//! A plain comparison with a constant is translated directly. Any other test of a single column
//! is handed to DataFusion to evaluate: on every distinct node, or on one time from each interval
//! over which it cannot change. So it means exactly what it would mean on any other table.
//!
//! - `translator` is the entry point. It takes `AND`, `OR` and `NOT` apart, and passes each test
//!   to `keys`, `paths` or `times`, along with the `scope` that it is read in.
//! - `calendar` divides time into the intervals over which expressions are constant. `breakpoints`
//!   finds where those intervals begin, and `periodic` lists the beginnings that recur.
//! - `column_expr` evaluates an expression on given values, and `syntax` recognises its form.
//! - `declined` says why something is left to DataFusion, here and in the rules.

mod breakpoints;
mod calendar;
mod column_expr;
pub(super) mod declined;
mod keys;
mod paths;
mod periodic;
mod scope;
mod syntax;
mod times;
mod translator;

pub(crate) use column_expr::ColumnExpr;
pub(crate) use declined::{Declined, Pushdown, declined};
pub(crate) use keys::NodeVerdicts;
pub(crate) use syntax::is_pure;
pub(crate) use translator::{SplitFilters, Translator, Untranslated};
