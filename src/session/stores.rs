//! Object stores made on demand from the usual environment variables.

use std::sync::{Arc, LazyLock};

use datafusion::common::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::ObjectStore;
use object_store::aws::AmazonS3Builder;
use url::Url;

#[derive(Debug, Default)]
struct FromEnvironment(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for FromEnvironment {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        if let (Err(_), "s3" | "s3a", Some(bucket)) =
            (self.0.get_store(url), url.scheme(), url.host_str())
        {
            let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
            // To other S3 clients, an http:// endpoint is permission enough.
            let is_plain = |name: &&str| {
                std::env::var(name).is_ok_and(|endpoint| endpoint.starts_with("http://"))
            };
            if ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].iter().any(is_plain)
                && std::env::var_os("AWS_ALLOW_HTTP").is_none()
            {
                builder = builder.with_allow_http(true);
            }
            self.0.register_store(url, Arc::new(builder.build()?));
        }
        self.0.get_store(url)
    }
}

pub fn stores() -> Arc<dyn ObjectStoreRegistry> {
    static STORES: LazyLock<Arc<FromEnvironment>> = LazyLock::new(Arc::default);
    Arc::clone(&STORES) as _
}
