//! Gives a server's sessions the object stores that it was configured with, for their other tables.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use object_store::ObjectStore;
use url::Url;

/// `runtime`, looking in `stores` for those that it lacks.
pub fn with_stores(
    runtime: &RuntimeEnv,
    stores: &Arc<dyn ObjectStoreRegistry>,
) -> Result<Arc<RuntimeEnv>> {
    let own = Arc::clone(&runtime.object_store_registry);
    let both = Arc::new(WithFallback { own, fallback: Arc::clone(stores) });
    RuntimeEnvBuilder::from_runtime_env(runtime).with_object_store_registry(both).build_arc()
}

#[derive(Debug)]
struct WithFallback {
    own: Arc<dyn ObjectStoreRegistry>,
    fallback: Arc<dyn ObjectStoreRegistry>,
}

impl ObjectStoreRegistry for WithFallback {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.own.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.own.get_store(url).or_else(|_| self.fallback.get_store(url))
    }
}
