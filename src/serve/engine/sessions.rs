//! Sessions that can reach nothing but the index. Each serves one statement at a time, so its memory
//! pool is that statement's limit.

use std::sync::{Arc, Mutex};

use datafusion::common::{Result as EngineResult, exec_err};
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use object_store::ObjectStore;
use url::Url;

use super::large_values::limit_large_values;
use super::policy::is_harmless_table_function;
use super::threads::Threads;
use crate::api::Index;
use crate::error::Result;
use crate::query::context_without_files;
use crate::session::Session;
use crate::threads::locked;

/// What a protocol adds to each new session.
type Extend = Box<dyn Fn(&SessionContext) -> Result<()> + Send + Sync>;

pub(super) struct Worker {
    pub session: Session,
    pub threads: Threads,
}

/// One protocol's sessions. No statement can change one, so any client may get any of them. There are
/// never more than the statements that may run at once.
pub struct Sessions {
    idle: Mutex<Vec<Worker>>,
    extend: Extend,
}

impl Sessions {
    pub fn new(
        extend: impl Fn(&SessionContext) -> Result<()> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self { idle: Mutex::default(), extend: Box::new(extend) })
    }

    /// A session that shows the latest state of `index`.
    pub(super) fn take(&self, index: &Index, memory_bytes: usize) -> Result<Worker> {
        let idle = locked(&self.idle).pop();
        let worker = match idle {
            Some(worker) => worker,
            None => {
                Worker { session: self.new_session(index, memory_bytes)?, threads: Threads::new()? }
            }
        };
        worker.session.follow_indexes()?;
        Ok(worker)
    }

    pub(super) fn give_back(&self, worker: Worker) {
        locked(&self.idle).push(worker);
    }

    /// The policy refuses whatever would reach a file. Should it miss something, such a session still
    /// has no means to.
    fn new_session(&self, index: &Index, memory_bytes: usize) -> Result<Session> {
        let usable_fraction = 1.0;
        let no_spilling = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_limit(memory_bytes, usable_fraction)
            .with_disk_manager_builder(no_spilling)
            .with_object_store_registry(Arc::new(NoStores));
        let context = context_without_files(runtime.build_arc()?);
        (self.extend)(&context)?;

        let table_functions = context.state().table_functions().clone().into_keys();
        for name in table_functions.filter(|name| !is_harmless_table_function(name)) {
            context.deregister_udtf(&name);
        }
        context.state_ref().write().table_factories_mut().clear();
        limit_large_values(&context, memory_bytes)?;

        let mut session = Session::with_context(context);
        session.attach(index.clone())?;
        Ok(session)
    }
}

/// An index reads through a store of its own, and so needs none from here.
#[derive(Debug)]
struct NoStores;

impl ObjectStoreRegistry for NoStores {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, url: &Url) -> EngineResult<Arc<dyn ObjectStore>> {
        exec_err!("this server cannot reach {url}")
    }
}

#[cfg(test)]
mod tests {
    use futures::TryStreamExt;

    use super::*;
    use crate::IndexBuilder;

    #[tokio::test]
    async fn even_without_the_policy_a_session_reaches_no_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name).display().to_string();
        let (index_path, csv, copy) = (path("x.ctr"), path("a.csv"), path("b.csv"));
        std::fs::write(&csv, "origin,destination\n1,2\n").unwrap();
        let index = IndexBuilder::new(&index_path).build([&csv]).unwrap();
        let session = Sessions::new(|_| Ok(())).take(&index, 1 << 30).unwrap().session;
        let runs = async |sql: String| match session.runner().execute(&sql, None).await {
            Ok(batches) => batches.try_collect::<Vec<_>>().await.is_ok(),
            Err(_) => false,
        };

        assert!(runs("FROM trips".to_owned()).await);
        for sql in [
            format!("FROM '{csv}'"),
            format!("FROM csv_as_text('{csv}')"),
            format!("FROM ctr_trips('{index_path}')"),
            format!("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{csv}'"),
            format!("CREATE EXTERNAL TABLE t STORED AS CTR LOCATION '{index_path}'"),
            format!("COPY (SELECT 1) TO '{copy}'"),
        ] {
            assert!(!runs(sql.clone()).await, "{sql}");
        }
        assert!(!std::fs::exists(copy).unwrap());
    }
}
