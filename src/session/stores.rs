//! Object stores made on demand from the usual environment variables.

use std::sync::{Arc, LazyLock};

use datafusion::common::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::ObjectStore;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use url::Url;

const S3_ENDPOINT_VARIABLES: [&str; 3] =
    ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];

/// The process's one registry, so that all sessions and indexes share a bucket's connections.
pub fn object_stores() -> Arc<dyn ObjectStoreRegistry> {
    static REGISTRY: LazyLock<Arc<dyn ObjectStoreRegistry>> =
        LazyLock::new(|| Arc::new(OnDemandRegistry::default()));
    Arc::clone(&REGISTRY)
}

/// A registry that makes the store of an S3 bucket when it is first asked for.
#[derive(Debug, Default)]
struct OnDemandRegistry {
    known: DefaultObjectStoreRegistry,
}

impl ObjectStoreRegistry for OnDemandRegistry {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.known.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        if let Some(bucket) = s3_bucket(url)
            && self.known.get_store(url).is_err()
        {
            self.known.register_store(url, Arc::new(s3_store(bucket)?));
        }
        self.known.get_store(url)
    }
}

fn s3_bucket(url: &Url) -> Option<&str> {
    match url.scheme() {
        "s3" | "s3a" => url.host_str(),
        _ => None,
    }
}

fn s3_store(bucket: &str) -> Result<AmazonS3> {
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    // To other S3 clients, an http:// endpoint is permission enough.
    let has_http_endpoint = S3_ENDPOINT_VARIABLES.into_iter().any(holds_http_url);
    if has_http_endpoint && std::env::var_os("AWS_ALLOW_HTTP").is_none() {
        builder = builder.with_allow_http(true);
    }
    Ok(builder.build()?)
}

fn holds_http_url(variable: &str) -> bool {
    std::env::var(variable).is_ok_and(|value| value.starts_with("http://"))
}
