//! Makes the context through which a client runs its queries on a cluster.

use std::sync::Arc;

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::prelude::SessionContext;

use super::codecs::Codecs;
use super::refuse_deletes::RefuseDeletes;
use crate::error::Result;
use crate::sql::functions::accept_durations;
use crate::sql::rules::ANSWER_RULE;
use crate::sql::{install, install_dialect};

/// A context with the plugin and its [dialect](install_dialect), and with the tables and settings
/// of `local`, whose queries run on the cluster of the scheduler at `url`, such as
/// `df://localhost:50050`.
pub async fn connect(url: &str, local: &SessionContext) -> Result<SessionContext> {
    install(local);
    let remote = SessionContext::remote_with_state(url, client_state(local.state())).await?;
    restore_functions(&remote, &local.state());
    install_dialect(&remote);
    remote.add_analyzer_rule(Arc::new(RefuseDeletes));
    Ok(remote)
}

/// `local` with our codecs, and without the rule that makes counts. That is left to the scheduler,
/// which alone knows that they are to be shared out.
fn client_state(local: SessionState) -> SessionState {
    let config = local.config().clone();
    let codecs = Codecs::wrapping(
        Some(config.ballista_logical_extension_codec()),
        Some(config.ballista_physical_extension_codec()),
        Arc::clone(&local.runtime_env().object_store_registry),
    );
    let config = config
        .with_ballista_logical_extension_codec(codecs.logical)
        .with_ballista_physical_extension_codec(codecs.physical)
        // A new default catalog would take the place of the one that has the tables.
        .with_create_default_catalog_and_schema(false);

    let mut rules = local.optimizers().to_vec();
    rules.retain(|rule| rule.name() != ANSWER_RULE);
    SessionStateBuilder::new_from_existing(local)
        .with_config(config)
        .with_optimizer_rules(rules)
        .build()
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
