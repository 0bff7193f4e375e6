//! Adds the plugin to the configurations of a scheduler and an executor.

use std::sync::Arc;

use ballista_core::ConfigProducer;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::{default_config_producer, default_session_builder};
use ballista_executor::executor_process::ExecutorProcessConfig;
use ballista_scheduler::SessionBuilder;
use ballista_scheduler::config::SchedulerConfig;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::prelude::SessionContext;

use super::codecs::Codecs;
use crate::sql::{CtrOptions, install};

/// Adds the plugin to a scheduler's configuration, keeping any overrides that it has. Indexes at
/// URLs are read from `stores`.
pub fn configure_scheduler(
    config: SchedulerConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> SchedulerConfig {
    let codecs =
        Codecs::wrapping(config.override_logical_codec, config.override_physical_codec, stores);
    SchedulerConfig {
        override_logical_codec: Some(codecs.logical),
        override_physical_codec: Some(codecs.physical),
        override_config_producer: Some(with_ctr_settings(config.override_config_producer)),
        override_session_builder: Some(with_plugin(config.override_session_builder)),
        ..config
    }
}

/// Adds the plugin to an executor's configuration, keeping any overrides that it has. Indexes at
/// URLs are read from `stores`.
pub fn configure_executor(
    config: ExecutorProcessConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> ExecutorProcessConfig {
    let codecs =
        Codecs::wrapping(config.override_logical_codec, config.override_physical_codec, stores);
    let functions = with_datafusion_scalars(&config.override_function_registry.unwrap_or_default());
    ExecutorProcessConfig {
        override_logical_codec: Some(codecs.logical),
        override_physical_codec: Some(codecs.physical),
        override_config_producer: Some(with_ctr_settings(config.override_config_producer)),
        override_function_registry: Some(Arc::new(functions)),
        ..config
    }
}

/// `producer`, or else Ballista's, with the `ctr.*` settings, so that a client's can be set there.
fn with_ctr_settings(producer: Option<ConfigProducer>) -> ConfigProducer {
    let producer = producer.unwrap_or_else(|| Arc::new(default_config_producer));
    Arc::new(move || producer().with_option_extension(CtrOptions::default()))
}

/// `builder`, or else Ballista's, with the plugin in each session. The dialect is not needed, since
/// the client has applied it.
fn with_plugin(builder: Option<SessionBuilder>) -> SessionBuilder {
    let builder = builder.unwrap_or_else(|| Arc::new(default_session_builder));
    Arc::new(move |settings| {
        let context = SessionContext::new_with_state(builder(settings)?);
        install(&context);
        Ok(context.state())
    })
}

/// `given`, and those of DataFusion's scalar functions that it lacks. Ballista's own registry lacks
/// the list functions, which queries on paths need.
fn with_datafusion_scalars(given: &BallistaFunctionRegistry) -> BallistaFunctionRegistry {
    let mut scalar_functions = given.scalar_functions.clone();
    for (name, function) in SessionContext::new().state().scalar_functions() {
        scalar_functions.entry(name.clone()).or_insert_with(|| Arc::clone(function));
    }
    BallistaFunctionRegistry {
        scalar_functions,
        aggregate_functions: given.aggregate_functions.clone(),
        window_functions: given.window_functions.clone(),
        higher_order_functions: given.higher_order_functions.clone(),
    }
}
