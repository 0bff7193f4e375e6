//! Lets Ballista's own ways of handing out tasks be wrapped, as a custom one can.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::common::DataFusionError;
use tokio::sync::Mutex;

pub type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

pub struct BuiltInPolicy {
    policy: TaskDistributionPolicy,
    /// Ballista applies its policies only to a record of executors. Each call fills this one anew.
    /// It is kept, since the order of its hash map picks among executors that are equally free. A repeated
    /// task then goes where its segments are open.
    record: Mutex<InMemoryClusterState>,
}

impl BuiltInPolicy {
    pub fn new(policy: TaskDistributionPolicy) -> Self {
        Self { policy, record: Mutex::default() }
    }

    async fn bind(
        &self,
        free_cores: &[&mut AvailableVcores],
        jobs: Jobs,
    ) -> Result<Vec<BoundTask>> {
        let record = self.record.lock().await;
        for executor in record.registered_executor_metadata().await {
            record.remove_executor(&executor.id).await?;
        }
        for free in free_cores {
            let placeholder = ExecutorMetadata {
                id: free.executor_id.clone(),
                host: String::new(),
                port: 0,
                grpc_port: 0,
                specification: Default::default(),
                os_info: Default::default(),
            };
            let cores = ExecutorData {
                executor_id: free.executor_id.clone(),
                total_vcores: free.vcores,
                available_vcores: free.vcores,
            };
            record.register_executor(placeholder, cores).await?;
        }
        record.bind_schedulable_tasks(self.policy.clone(), jobs, None).await
    }
}

#[async_trait]
impl DistributionPolicy for BuiltInPolicy {
    async fn bind_tasks(
        &self,
        free_cores: Vec<&mut AvailableVcores>,
        jobs: Jobs,
    ) -> datafusion::common::Result<Vec<BoundTask>> {
        let bound = self.bind(&free_cores, jobs).await;
        let tasks = bound.map_err(|error| DataFusionError::External(Box::new(error)))?;

        let mut taken: HashMap<&String, u32> = HashMap::new();
        for (executor, task) in &tasks {
            *taken.entry(executor).or_default() += task.vcores_consumed;
        }
        for free in free_cores {
            free.vcores -= taken.get(&free.executor_id).unwrap_or(&0);
        }
        Ok(tasks)
    }

    fn name(&self) -> &str {
        "built-in"
    }
}

impl std::fmt::Debug for BuiltInPolicy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.policy.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use arrow::datatypes::Schema;
    use ballista::prelude::SessionConfigExt;
    use ballista_scheduler::planner::DefaultDistributedPlanner;
    use ballista_scheduler::state::execution_graph::StaticExecutionGraph;
    use datafusion::datasource::memory::MemorySourceConfig;
    use datafusion::prelude::SessionConfig;

    use super::*;

    /// Offers `cores` of executors "0", "1" and so on to a job of so many `partitions`. Returns the
    /// executor of each task, and the cores that are left.
    async fn bind(policy: &BuiltInPolicy, cores: &[u32], partitions: usize) -> (String, Vec<u32>) {
        let no_rows = vec![Vec::new(); partitions];
        let plan =
            MemorySourceConfig::try_new_exec(&no_rows, Schema::empty().into(), None).unwrap();
        let config = SessionConfig::new_with_ballista()
            .set_usize("ballista.scheduler.max_partitions_per_task", 1);
        let (job, planner) = (JobId::from("job"), &mut DefaultDistributedPlanner::new());
        let graph =
            StaticExecutionGraph::new("", &job, "", "", plan, 0, config.into(), planner, None);
        let jobs = Arc::new(HashMap::from([(job, JobInfoCache::new(Box::new(graph.unwrap())))]));

        let offer = |(number, &vcores): (usize, _)| AvailableVcores {
            executor_id: number.to_string(),
            vcores,
        };
        let mut offers: Vec<_> = cores.iter().enumerate().map(offer).collect();
        let tasks = policy.bind_tasks(offers.iter_mut().collect(), jobs).await.unwrap();
        let executors = tasks.into_iter().map(|(executor, _)| executor).collect();
        (executors, offers.iter().map(|offer| offer.vcores).collect())
    }

    #[tokio::test]
    async fn cluster_policies_take_only_the_cores_that_are_offered() {
        let bias = BuiltInPolicy::new(TaskDistributionPolicy::Bias);
        assert_eq!(bind(&bias, &[2, 3], 4).await, ("1110".to_owned(), vec![1, 0]));
        assert_eq!(bind(&bias, &[2], 4).await, ("00".to_owned(), vec![0]));
        let round_robin = BuiltInPolicy::new(TaskDistributionPolicy::RoundRobin);
        assert_eq!(bind(&round_robin, &[2, 3], 4).await, ("1010".to_owned(), vec![0, 1]));
    }

    #[tokio::test]
    async fn cluster_policies_give_a_repeated_job_to_the_same_executors() {
        let policy = BuiltInPolicy::new(TaskDistributionPolicy::Bias);
        let first = bind(&policy, &[1; 3], 3).await;
        assert_eq!(first.1, [0; 3]);
        for _ in 0..10 {
            assert_eq!(bind(&policy, &[1; 3], 3).await, first);
        }
    }
}
