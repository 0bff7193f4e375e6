//! Adds the plugin to the configurations of a scheduler and an executor.

use std::sync::Arc;

use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::{default_config_producer, default_session_builder};
use ballista_core::{ConfigProducer, RuntimeProducer};
use ballista_executor::executor_process::ExecutorProcessConfig;
use ballista_scheduler::SessionBuilder;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;

use super::codecs::Codecs;
use super::keys_as_columns::KeysAsColumns;
use super::loop_joins::KeepLoopJoinsWhole;
use super::lost_output::FailOnLostOutput;
use super::stores::with_stores;
use super::union_branches::SeparateUnionBranches;
use crate::sql::{CtrOptions, install};

/// Ballista 55 cannot run a stage again whose input was lost with an executor. Its adaptive planner then
/// waits for ever, and its other one keeps the output of the first attempt too, and so doubles rows.
const STAGE_ATTEMPTS: usize = 1;

/// Adds the plugin to a scheduler's configuration, keeping any overrides that it has. Indexes and
/// other tables at URLs are read from `stores`.
///
/// Any job that loses part of a finished stage or of its result with an executor then fails, since
/// Ballista's own recovery may double rows. For that, this sets `stage_max_failures` to 1 and wraps
/// `task_distribution`, so set neither afterwards. Such a job can also hang, unless
/// [`run_scheduler`](super::run_scheduler) serves.
pub fn configure_scheduler(
    config: SchedulerConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> SchedulerConfig {
    let codecs = Codecs::wrapping(
        config.override_logical_codec,
        config.override_physical_codec,
        Arc::clone(&stores),
    );
    let policy = FailOnLostOutput::wrapping(config.task_distribution);
    SchedulerConfig {
        override_logical_codec: Some(codecs.logical),
        override_physical_codec: Some(codecs.physical),
        override_config_producer: Some(with_ctr_settings(config.override_config_producer)),
        override_session_builder: Some(with_plugin(config.override_session_builder, stores)),
        stage_max_failures: STAGE_ATTEMPTS,
        task_distribution: TaskDistributionPolicy::Custom(Arc::new(policy)),
        ..config
    }
}

/// Adds the plugin to an executor's configuration, keeping any overrides that it has. Indexes and
/// other tables at URLs are read from `stores`.
pub fn configure_executor(
    config: ExecutorProcessConfig,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> ExecutorProcessConfig {
    let codecs = Codecs::wrapping(
        config.override_logical_codec,
        config.override_physical_codec,
        Arc::clone(&stores),
    );
    let functions = with_datafusion_scalars(&config.override_function_registry.unwrap_or_default());
    let runtimes =
        runtimes_with_stores(config.override_runtime_producer, config.work_dir.clone(), stores);
    ExecutorProcessConfig {
        override_logical_codec: Some(codecs.logical),
        override_physical_codec: Some(codecs.physical),
        override_config_producer: Some(with_ctr_settings(config.override_config_producer)),
        override_function_registry: Some(Arc::new(functions)),
        override_runtime_producer: Some(runtimes),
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
fn with_plugin(
    builder: Option<SessionBuilder>,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> SessionBuilder {
    let builder = builder.unwrap_or_else(|| Arc::new(default_session_builder));
    Arc::new(move |settings| {
        let state = builder(settings)?;
        let runtime = with_stores(state.runtime_env(), &stores)?;
        let state = SessionStateBuilder::new_from_existing(state)
            .with_runtime_env(runtime)
            .with_physical_optimizer_rule(Arc::new(KeepLoopJoinsWhole))
            .with_physical_optimizer_rule(Arc::new(SeparateUnionBranches))
            .build();
        let context = SessionContext::new_with_state(state);
        install(&context);
        context.add_optimizer_rule(Arc::new(KeysAsColumns));
        Ok(context.state())
    })
}

/// `producer`, with `stores` in each runtime. Without one, spill files go in `work_folder`, as Ballista's
/// own would have them.
fn runtimes_with_stores(
    producer: Option<RuntimeProducer>,
    work_folder: Option<String>,
    stores: Arc<dyn ObjectStoreRegistry>,
) -> RuntimeProducer {
    Arc::new(move |settings| {
        let runtime = match (&producer, &work_folder) {
            (Some(producer), _) => producer(settings)?,
            (None, Some(folder)) => {
                RuntimeEnvBuilder::new().with_temp_file_path(folder).build_arc()?
            }
            (None, None) => RuntimeEnvBuilder::new().build_arc()?,
        };
        with_stores(&runtime, &stores)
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
