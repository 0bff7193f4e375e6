//! The opt-in rules under which SQL on dates and zoned times means what people expect.
//!
//! DataFusion compares a date with a zoned time in UTC, drops the offset of a `TIMESTAMPTZ` and
//! the hours of `date + INTERVAL '7 hours'`, and drops the fraction of a constant that is finer
//! than its column. These rules apply to every table, before its own type coercion.

mod expressions;
mod instants;
mod operands;
mod planners;
mod plans;
mod precision;
mod series;
mod types;
mod warning;

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::prelude::SessionContext;

use planners::{TimeArithmetic, TimestampTypes};
use plans::{BeforePreparing, ReadTimes};
pub use warning::WarnWithoutDialect;

/// Adds the dialect's rules to `context`, unless it has them.
pub fn add_to(context: &SessionContext) {
    let shared = context.state_ref();
    let mut state = shared.write();
    let is_new = !state.analyzer().rules.iter().any(|rule| rule.name() == ReadTimes.name());
    let mut builder = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned());
    if is_new {
        let analyzer = builder.analyzer().get_or_insert_default();
        analyzer.rules.retain(|rule| rule.name() != WarnWithoutDialect::NAME);
        // `grouping(…)` must be matched with its keys before they are rewritten.
        let coercion = TypeCoercion::new();
        let place = analyzer.rules.iter().position(|rule| rule.name() == coercion.name());
        analyzer.rules.insert(place.unwrap_or(0), Arc::new(ReadTimes));
        builder.optimizer().get_or_insert_default().rules.insert(0, Arc::new(BeforePreparing));
        builder.expr_planners().get_or_insert_default().insert(0, Arc::new(TimeArithmetic));
    }
    // A context that was made from another's state must follow its own settings.
    let types = TimestampTypes::new(context, builder.type_planner().take());
    *state = builder.with_type_planner(Arc::new(types)).build();
    drop(state);
    series::accept_mixed_bounds(context);
}
