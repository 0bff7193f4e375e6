//! Adds the dialect's rules, planners and functions to a context.

use std::sync::Arc;

use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{Analyzer, AnalyzerRule, OptimizerRule};
use datafusion::prelude::SessionContext;

use super::everyday::add_everyday_functions;
use super::planners::{TimeArithmeticPlanner, TimestampTypePlanner};
use super::rules::{ApplyDialect, ApplyDialectToPrepared};
use super::seconds::TableArgumentsPlanner;
use super::series::accept_mixed_bounds;
use super::warnings::{WarnOfChangedZone, WarnWithoutDialect};

/// Where `TIMESTAMPTZ` gets the session's zone from. DataFusion does not show a type planner the
/// settings, so it must be given a way to them.
#[derive(Clone, Copy)]
pub enum SessionZone {
    /// From the context's settings, as each statement is planned.
    Followed,
    /// From the settings as they are now, for a state that will outlive the context.
    Fixed,
}

pub fn has_dialect(state: &SessionState) -> bool {
    has_dialect_rule(state.analyzer())
}

fn has_dialect_rule(analyzer: &Analyzer) -> bool {
    analyzer.rules.iter().any(|rule| rule.name() == ApplyDialect.name())
}

/// Adds the parts of the dialect that `context` lacks. The type planner is always made anew, as one
/// that came with another context's state follows that context's zone.
pub fn add_dialect(context: &SessionContext, zone: SessionZone) {
    add_rules_and_planners(context, zone);
    accept_mixed_bounds(context);
    add_everyday_functions(context);
}

/// Only a builder can put a rule ahead of others, so this rebuilds the state, which thereby loses
/// its prepared statements.
fn add_rules_and_planners(context: &SessionContext, zone: SessionZone) {
    let shared_state = context.state_ref();
    let mut state = shared_state.write();
    let mut builder = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_owned());
    add_optimizer_rule(&mut builder);
    add_planner(builder.expr_planners(), TimeArithmeticPlanner::shared());
    add_planner(builder.relation_planners(), TableArgumentsPlanner::shared());
    let next_planner = builder.type_planner().take();
    let analyzer = builder.analyzer().get_or_insert_default();
    remove_warnings(analyzer);
    add_analyzer_rule(analyzer);
    let type_planner = match zone {
        SessionZone::Followed => TimestampTypePlanner::following(context, next_planner),
        SessionZone::Fixed => {
            let zone = state.config_options().execution.time_zone.clone();
            analyzer.rules.push(Arc::new(WarnOfChangedZone::new(zone.clone())));
            TimestampTypePlanner::fixed(zone, next_planner)
        }
    };
    *state = builder.with_type_planner(Arc::new(type_planner)).build();
}

fn remove_warnings(analyzer: &mut Analyzer) {
    let warnings = [WarnWithoutDialect::NAME, WarnOfChangedZone::NAME];
    analyzer.rules.retain(|rule| !warnings.contains(&rule.name()));
}

/// The rule goes just before type coercion. It cannot be the first, since `grouping(…)` must be
/// matched with its keys before they are rewritten.
fn add_analyzer_rule(analyzer: &mut Analyzer) {
    if has_dialect_rule(analyzer) {
        return;
    }
    let coercion = TypeCoercion::new();
    let position = analyzer.rules.iter().position(|rule| rule.name() == coercion.name());
    analyzer.rules.insert(position.unwrap_or(0), Arc::new(ApplyDialect));
}

/// The rule goes first, before any other can fold a constant.
fn add_optimizer_rule(builder: &mut SessionStateBuilder) {
    let rules = &mut builder.optimizer().get_or_insert_default().rules;
    if !rules.iter().any(|rule| rule.name() == ApplyDialectToPrepared.name()) {
        rules.insert(0, Arc::new(ApplyDialectToPrepared));
    }
}

/// Puts `own` ahead of the other planners, to which it passes everything on, unless it is there.
fn add_planner<P: ?Sized>(planners: &mut Option<Vec<Arc<P>>>, own: Arc<P>) {
    let planners = planners.get_or_insert_default();
    // A planner has no name and cannot be downcast, so ours is known by its address.
    if !planners.iter().any(|planner| Arc::ptr_eq(planner, &own)) {
        planners.insert(0, own);
    }
}
