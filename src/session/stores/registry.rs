//! Makes the store of a bucket or a web server when it is first asked for.

use std::sync::{Arc, LazyLock};

use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore};
use url::{Position, Url};

use super::client::{Connector, implies_plain_http};
use super::s3::s3_store;
use crate::error::{Result, invalid};

/// The process's one registry, so that all sessions and indexes share a bucket's connections.
pub fn object_stores() -> Arc<dyn ObjectStoreRegistry> {
    static REGISTRY: LazyLock<Arc<dyn ObjectStoreRegistry>> =
        LazyLock::new(|| Arc::new(OnDemandRegistry::default()));
    Arc::clone(&REGISTRY)
}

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

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        if let Ok(store) = self.known.get_store(url) {
            return Ok(store);
        }
        let store = new_store(url)?;
        self.known.register_store(url, Arc::clone(&store));
        Ok(store)
    }
}

fn new_store(url: &Url) -> Result<Arc<dyn ObjectStore>> {
    let scheme = url.scheme();
    let host = &url[Position::BeforeHost..Position::AfterPort];
    let root = format!("{scheme}://{host}");
    let unusable = |error| invalid!("the settings for {root} cannot be used: {error}");
    match scheme {
        "s3" | "s3a" => Ok(Arc::new(s3_store(host)?.build().map_err(unusable)?)),
        "gs" => {
            let builder = GoogleCloudStorageBuilder::from_env().with_bucket_name(host);
            let builder = builder.with_http_connector(Connector::READ_WRITE);
            Ok(Arc::new(builder.build().map_err(unusable)?))
        }
        "az" => {
            let builder = azure_from_environment().with_container_name(host);
            let builder = builder.with_http_connector(Connector::READ_WRITE);
            Ok(Arc::new(builder.build().map_err(unusable)?))
        }
        "https" | "http" => {
            let options = ClientOptions::new().with_allow_http(scheme == "http");
            let builder = HttpBuilder::new().with_url(&root).with_client_options(options);
            let builder = builder.with_http_connector(Connector::READ_ONLY);
            Ok(Arc::new(builder.build().map_err(unusable)?))
        }
        _ => Err(invalid!("{root} is no place that is known; use s3://, gs://, az:// or https://")),
    }
}

fn azure_from_environment() -> MicrosoftAzureBuilder {
    let builder = MicrosoftAzureBuilder::from_env();
    let endpoint = builder.get_config_value(&AzureConfigKey::Endpoint);
    if endpoint.is_some_and(|url| implies_plain_http(&url, "AZURE_ALLOW_HTTP")) {
        return builder.with_allow_http(true);
    }
    builder
}
