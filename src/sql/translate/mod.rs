//! Translates SQL expressions to the index's filters, time bins and formulas.
//!
//! A plain comparison with a constant is translated directly. Any other test is handed to DataFusion
//! to evaluate, so it means exactly what it would mean on any other table. A test of one node or time
//! is evaluated now: on every distinct node, or on one time from each interval over which it cannot
//! change. The rest become formulas, which are evaluated in each segment.
//!
//! - `translator` is the entry point. It takes `AND`, `OR` and `NOT` apart, and passes each test
//!   to `keys`, `paths` or `times`, along with the `scope` that it is read in.
//! - `calendar` divides time into the intervals over which expressions are constant. `breakpoints`
//!   finds where those intervals begin, and `periodic` lists the beginnings that recur. `recent`
//!   keeps calendars for later statements.
//! - `inputs` makes formulas, and `time_shift` finds those that need only a trip's or a link's time.
//! - `joined` names the columns that a join brings, and `syntax` recognises an expression's form.
//! - `declined` says why something is left to DataFusion, here and in the rules.

mod breakpoints;
mod calendar;
pub(super) mod declined;
mod inputs;
mod joined;
mod keys;
mod paths;
mod periodic;
mod recent;
mod scope;
mod syntax;
mod time_shift;
mod times;
mod translator;

pub(crate) use declined::{Declined, Pushdown, declined};
pub(crate) use inputs::Inputs;
pub(crate) use joined::{at_visits, subquery_column, subquery_number};
pub(crate) use keys::NodeVerdicts;
pub(crate) use syntax::{cannot_fail, is_pure, plan_text};
pub(crate) use translator::{SplitFilters, Translator, Untranslated};
