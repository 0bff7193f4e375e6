//! `dfctr cluster`: Ballista's own servers, with the plugin loaded.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::start_server;

use crate::cluster::{configure_executor, configure_scheduler};
use crate::error::{Result, invalid};
use crate::session::stores;

const HEARTBEAT_SECONDS: u64 = 2;

#[derive(clap::Args)]
pub struct Address {
    /// The address to listen on. Ballista has no authentication: use a trusted network only
    #[arg(long, default_value = "127.0.0.1")]
    bind: IpAddr,
    /// The name by which the others reach this process [default: the address listened on]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

#[derive(clap::Subcommand)]
pub enum Server {
    /// Start the scheduler
    Scheduler {
        #[command(flatten)]
        address: Address,
        /// The port for clients and executors
        #[arg(long, default_value_t = 50050)]
        port: u16,
        /// Give an executor's work to others after it has been silent this long
        #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(2 * HEARTBEAT_SECONDS..))]
        executor_timeout: u64,
    },
    /// Start an executor
    Executor {
        #[command(flatten)]
        address: Address,
        /// The scheduler's URL
        #[arg(long, value_name = "URL", default_value = "df://127.0.0.1:50050")]
        scheduler: url::Url,
        /// The port that serves results
        #[arg(long, default_value_t = 50051)]
        port: u16,
        /// The port that takes tasks
        #[arg(long, default_value_t = 50052)]
        task_port: u16,
        /// The cores to use [default: all]
        #[arg(long)]
        cores: Option<std::num::NonZeroUsize>,
    },
}

impl Address {
    /// The address to listen on, and the name to give out.
    fn hosts(self) -> Result<(String, String)> {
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
        Ok((self.bind.to_string(), self.advertise.unwrap_or_else(|| self.bind.to_string())))
    }
}

pub async fn run(server: Server) -> Result<()> {
    match server {
        Server::Scheduler { address, port, executor_timeout } => {
            let (socket, (bind_host, external_host)) =
                (SocketAddr::new(address.bind, port), address.hosts()?);
            let config = SchedulerConfig {
                bind_host,
                bind_port: port,
                external_host,
                executor_timeout_seconds: executor_timeout,
                no_executors_grace_period_seconds: executor_timeout,
                expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
                ..SchedulerConfig::default()
            };
            let (config, failed) = (configure_scheduler(config, stores()), |error| {
                invalid!("the scheduler at {socket} stopped: {error}")
            });
            let cluster = BallistaCluster::new_from_config(&config).await.map_err(failed)?;
            eprintln!("scheduler at df://{socket}");
            start_server(cluster, socket, Arc::new(config)).await.map_err(failed)
        }
        Server::Executor { address, scheduler, port, task_port, cores } => {
            let ((bind_host, external_host), usual) =
                (address.hosts()?, ExecutorProcessConfig::default());
            let scheduler_host = scheduler
                .host_str()
                .ok_or_else(|| invalid!("--scheduler takes a URL such as df://host:50050"))?
                .to_owned();
            eprintln!("executor at {bind_host}:{port} for {scheduler}");
            let config = ExecutorProcessConfig {
                bind_host,
                external_host: Some(external_host),
                port,
                grpc_port: task_port,
                scheduler_host,
                scheduler_port: scheduler.port().unwrap_or(usual.scheduler_port),
                scheduler_connect_timeout_seconds: 30,
                vcores: cores.map_or(usual.vcores, usize::from),
                executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
                ..usual
            };
            start_executor_process(Arc::new(configure_executor(config, stores())))
                .await
                .map_err(|error| invalid!("the executor stopped: {error}"))
        }
    }
}
