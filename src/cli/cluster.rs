//! `dfctr cluster`: Ballista's own servers, with the plugin loaded.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroUsize;
use std::sync::Arc;

use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::config::SchedulerConfig;
use clap::{Args, Subcommand, value_parser};
use url::Url;

use crate::cluster::{configure_executor, configure_scheduler};
use crate::error::{Result, invalid};
use crate::session::object_stores;

/// How often an executor reports to the scheduler, and the scheduler looks for silent ones.
const HEARTBEAT_SECONDS: u64 = 2;

/// With less, one late heartbeat would make an executor seem dead.
const MIN_EXECUTOR_TIMEOUT_SECONDS: u64 = 2 * HEARTBEAT_SECONDS;

/// How long an executor tries to reach its scheduler, which may have been started just after it.
const CONNECT_TIMEOUT_SECONDS: u16 = 30;

#[derive(Subcommand)]
pub enum Server {
    /// Start the scheduler
    Scheduler(SchedulerArguments),
    /// Start an executor
    Executor(ExecutorArguments),
}

#[derive(Args)]
pub struct SchedulerArguments {
    #[command(flatten)]
    address: Address,
    /// The port for clients and executors
    #[arg(long, default_value_t = 50050)]
    port: u16,
    /// Give an executor's work to others after it has been silent this long
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 30,
        value_parser = value_parser!(u64).range(MIN_EXECUTOR_TIMEOUT_SECONDS..)
    )]
    executor_timeout: u64,
}

#[derive(Args)]
pub struct ExecutorArguments {
    #[command(flatten)]
    address: Address,
    /// The scheduler's URL
    #[arg(long, value_name = "URL", default_value = "df://127.0.0.1:50050")]
    scheduler: Url,
    /// The port that serves results
    #[arg(long, default_value_t = 50051)]
    port: u16,
    /// The port that takes tasks
    #[arg(long, default_value_t = 50052)]
    task_port: u16,
    /// The cores to use [default: all]
    #[arg(long)]
    cores: Option<NonZeroUsize>,
}

#[derive(Args)]
struct Address {
    /// The address to listen on. Ballista has no authentication: use a trusted network only
    #[arg(long, default_value = "127.0.0.1")]
    bind: IpAddr,
    /// The name by which the others reach this process [default: the address listened on]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

impl Address {
    /// Refuses an address that the others could not reach, and warns of one that strangers might.
    fn check(&self) -> Result<()> {
        if self.bind.is_unspecified() && self.advertise.is_none() {
            return Err(invalid!(
                "with --bind {}, --advertise must say how the others reach this process",
                self.bind
            ));
        }
        if !self.bind.is_loopback() {
            log::warn!(
                "Ballista has no authentication: whoever reaches {} can read and write what this process can",
                self.bind
            );
        }
        Ok(())
    }

    fn advertised_host(&self) -> String {
        self.advertise.clone().unwrap_or_else(|| self.bind.to_string())
    }
}

/// Serves until the process is stopped.
pub async fn run(server: Server) -> Result<()> {
    match server {
        Server::Scheduler(arguments) => run_scheduler(arguments).await,
        Server::Executor(arguments) => run_executor(arguments).await,
    }
}

async fn run_scheduler(arguments: SchedulerArguments) -> Result<()> {
    let SchedulerArguments { address, port, executor_timeout } = arguments;
    address.check()?;
    let config = SchedulerConfig {
        bind_host: address.bind.to_string(),
        bind_port: port,
        external_host: address.advertised_host(),
        executor_timeout_seconds: executor_timeout,
        no_executors_grace_period_seconds: executor_timeout,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        ..SchedulerConfig::default()
    };
    let config = configure_scheduler(config, object_stores());

    let socket = SocketAddr::new(address.bind, port);
    eprintln!("scheduler at df://{socket}");
    crate::cluster::run_scheduler(config, socket).await
}

async fn run_executor(arguments: ExecutorArguments) -> Result<()> {
    let ExecutorArguments { address, scheduler, port, task_port, cores } = arguments;
    address.check()?;
    let Some(scheduler_host) = scheduler.host_str() else {
        return Err(invalid!("--scheduler takes a URL such as df://host:50050"));
    };
    let defaults = ExecutorProcessConfig::default();
    let config = ExecutorProcessConfig {
        bind_host: address.bind.to_string(),
        external_host: Some(address.advertised_host()),
        port,
        grpc_port: task_port,
        scheduler_host: scheduler_host.to_owned(),
        scheduler_port: scheduler.port().unwrap_or(defaults.scheduler_port),
        scheduler_connect_timeout_seconds: CONNECT_TIMEOUT_SECONDS,
        vcores: cores.map_or(defaults.vcores, usize::from),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        ..defaults
    };
    let config = configure_executor(config, object_stores());

    eprintln!("executor at {}:{port} for {scheduler}", address.bind);
    start_executor_process(Arc::new(config))
        .await
        .map_err(|error| invalid!("the executor stopped: {error}"))
}
