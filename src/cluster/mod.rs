//! Running on Apache Ballista, with one function for each side.
//!
//! Every process must reach an index at the same location: a shared folder or an object store.
//! Ballista has no authentication, and a plan can name any location that its servers can read.

mod logical;
mod physical;
mod wire;

use std::sync::Arc;

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::ConfigProducer;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::serde::{BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec};
use ballista_core::utils::{default_config_producer, default_session_builder};
use ballista_executor::executor_process::ExecutorProcessConfig;
use ballista_scheduler::config::SchedulerConfig;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::prelude::SessionContext;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;

use crate::error::Result;
use crate::sql::rules::COUNT_RULE;
use crate::sql::{CtrOptions, accept_durations, install, install_dialect};
use logical::LogicalCodec;
use physical::PhysicalCodec;
use wire::Wire;

type Codecs = (Option<Arc<dyn LogicalExtensionCodec>>, Option<Arc<dyn PhysicalExtensionCodec>>);

/// Our codecs, which pass what is not theirs to the given ones or to Ballista's.
fn codecs((logical, physical): Codecs, stores: Arc<dyn ObjectStoreRegistry>) -> Codecs {
    let wire = Arc::new(Wire::new(stores));
    let logical = logical.unwrap_or_else(|| Arc::new(BallistaLogicalExtensionCodec::default()));
    let physical = physical.unwrap_or_else(|| Arc::new(BallistaPhysicalExtensionCodec::default()));
    (
        Some(Arc::new(LogicalCodec { wire: Arc::clone(&wire), inner: logical })),
        Some(Arc::new(PhysicalCodec { wire, inner: physical })),
    )
}

fn with_settings(producer: Option<ConfigProducer>) -> Option<ConfigProducer> {
    let producer = producer.unwrap_or_else(|| Arc::new(default_config_producer));
    Some(Arc::new(move || producer().with_option_extension(CtrOptions::default())))
}

/// Adds the plugin to a scheduler's configuration, keeping any overrides that it has. Indexes at
/// URLs are read from `stores`.
pub fn configure_scheduler(
    mut config: SchedulerConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> SchedulerConfig {
    let own = (config.override_logical_codec.take(), config.override_physical_codec.take());
    (config.override_logical_codec, config.override_physical_codec) = codecs(own, stores);
    config.override_config_producer = with_settings(config.override_config_producer.take());
    let builder =
        config.override_session_builder.take().unwrap_or_else(|| Arc::new(default_session_builder));
    config.override_session_builder = Some(Arc::new(move |settings| {
        let context = SessionContext::new_with_state(builder(settings)?);
        install(&context);
        Ok(context.state())
    }));
    config
}

/// Adds the plugin to an executor's configuration, keeping any overrides that it has. Indexes at
/// URLs are read from `stores`.
pub fn configure_executor(
    mut config: ExecutorProcessConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> ExecutorProcessConfig {
    let own = (config.override_logical_codec.take(), config.override_physical_codec.take());
    (config.override_logical_codec, config.override_physical_codec) = codecs(own, stores);
    config.override_config_producer = with_settings(config.override_config_producer.take());
    // Ballista's own list lacks the list functions, which queries on paths need.
    let given = config.override_function_registry.take().unwrap_or_default();
    let mut functions = BallistaFunctionRegistry {
        scalar_functions: given.scalar_functions.clone(),
        aggregate_functions: given.aggregate_functions.clone(),
        window_functions: given.window_functions.clone(),
        higher_order_functions: given.higher_order_functions.clone(),
    };
    for (name, function) in SessionContext::new().state().scalar_functions() {
        functions.scalar_functions.entry(name.clone()).or_insert_with(|| Arc::clone(function));
    }
    config.override_function_registry = Some(Arc::new(functions));
    config
}

/// A context with the plugin and its [dialect](install_dialect), and with the tables and settings
/// of `local`, whose queries run on the cluster of the scheduler at `url`, such as
/// `df://localhost:50050`.
pub async fn connect(url: &str, local: &SessionContext) -> Result<SessionContext> {
    install(local);
    let state = local.state();
    let own = (
        Some(state.config().ballista_logical_extension_codec()),
        Some(state.config().ballista_physical_extension_codec()),
    );
    let mut config = state.config().clone();
    if let (Some(logical), Some(physical)) =
        codecs(own, Arc::clone(&state.runtime_env().object_store_registry))
    {
        config = config
            .with_ballista_logical_extension_codec(logical)
            .with_ballista_physical_extension_codec(physical);
    }
    // The scheduler makes the counts, as it alone knows that they are to be shared out.
    let rules =
        state.optimizers().iter().filter(|rule| rule.name() != COUNT_RULE).cloned().collect();
    let config = config.with_create_default_catalog_and_schema(false);
    let state = SessionStateBuilder::new_from_existing(state)
        .with_config(config)
        .with_optimizer_rules(rules)
        .build();
    let (remote, local) = (SessionContext::remote_with_state(url, state).await?, local.state());
    // Ballista has put its own list of functions in place of the session's.
    let standard = remote.state();
    let scalars = local
        .scalar_functions()
        .iter()
        .filter(|it| !standard.scalar_functions().contains_key(it.0));
    scalars.for_each(|(_, function)| remote.register_udf((**function).clone()));
    let aggregates = local
        .aggregate_functions()
        .iter()
        .filter(|it| !standard.aggregate_functions().contains_key(it.0));
    aggregates.for_each(|(_, function)| remote.register_udaf((**function).clone()));
    accept_durations(&remote);
    install_dialect(&remote);
    Ok(remote)
}
