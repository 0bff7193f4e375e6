//! Makes the context through which a client runs its queries on a cluster.

use std::sync::Arc;

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::prelude::SessionContext;

use super::client_planner::ClientPlanner;
use super::codecs::Codecs;
use super::keep_alive::with_keep_alive;
use super::refuse_deletes::RefuseDeletes;
use super::scalar_subqueries::CheckScalarSubqueries;
use crate::error::Result;
use crate::sql::functions::accept_durations;
use crate::sql::rules::ANSWER_RULE;
use crate::sql::{install, install_dialect};

/// The optimizer rules that a client leaves out.
const SCHEDULERS_RULES: [&str; 5] = [
    // Only the scheduler knows that counts are to be shared out.
    ANSWER_RULE,
    // These make empty relations, which lose their columns on the way there.
    "eliminate_filter",
    "eliminate_join",
    "eliminate_limit",
    // Without `eliminate_limit`, this would leave a sort that is to fetch no rows, which panics.
    "push_down_limit",
];

/// A context with the plugin and its [dialect](install_dialect), and with the tables and settings
/// of `local`, whose queries run on the cluster of the scheduler at `url`, such as
/// `df://localhost:50050`.
///
/// It turns Ballista's adaptive planner off, since that gives wrong answers to some unions.
pub async fn connect(url: &str, local: &SessionContext) -> Result<SessionContext> {
    install(local);
    let plain_remote = SessionContext::remote_with_state(url, client_state(local.state())).await?;
    // `state()` would fix the time that `now()` gives.
    let state = plain_remote.state_ref().read().clone();
    let remote = SessionContext::new_with_state(with_client_planner(state));
    restore_functions(&remote, &local.state());
    install_dialect(&remote);
    remote.add_analyzer_rule(Arc::new(RefuseDeletes));
    Ok(remote)
}

/// `local` with our codecs, and without the rules that are left to the scheduler.
fn client_state(local: SessionState) -> SessionState {
    let config = local.config().clone();
    let codecs = Codecs::wrapping(
        Some(config.ballista_logical_extension_codec()),
        Some(config.ballista_physical_extension_codec()),
        Arc::clone(&local.runtime_env().object_store_registry),
    );
    let config = config
        // This comes first, since it sets no defaults once one of Ballista's settings has been made.
        .upgrade_for_ballista()
        .with_ballista_logical_extension_codec(codecs.logical)
        .with_ballista_physical_extension_codec(codecs.physical)
        // Ballista 55's adaptive planner loses or doubles rows of a `UNION`, and hangs in several ways
        // on a part of a plan that turns out to be empty.
        .with_ballista_adaptive_query_planner(false)
        // A new default catalog would take the place of the one that has the tables.
        .with_create_default_catalog_and_schema(false);

    let mut rules = local.optimizers().to_vec();
    rules.retain(|rule| !SCHEDULERS_RULES.contains(&rule.name()));
    rules.insert(0, Arc::new(CheckScalarSubqueries));
    SessionStateBuilder::new_from_existing(local)
        .with_config(with_keep_alive(config))
        .with_optimizer_rules(rules)
        .build()
}

fn with_client_planner(state: SessionState) -> SessionState {
    let planner = ClientPlanner { job_planner: Arc::clone(state.query_planner()) };
    SessionStateBuilder::new_from_existing(state).with_query_planner(Arc::new(planner)).build()
}

/// Ballista puts its own lists of functions in place of the session's. This adds those of `local`
/// that they lack, and wraps the numeric aggregates again.
fn restore_functions(remote: &SessionContext, local: &SessionState) {
    let from_ballista = remote.state();
    for (name, function) in local.scalar_functions() {
        if !from_ballista.scalar_functions().contains_key(name) {
            remote.register_udf(ScalarUDF::clone(function));
        }
    }
    for (name, function) in local.aggregate_functions() {
        if !from_ballista.aggregate_functions().contains_key(name) {
            remote.register_udaf(AggregateUDF::clone(function));
        }
    }
    accept_durations(remote);
}
