//! The settings of an S3 bucket. Variables come first, then the profile, then the machine's role.
//!
//! `object_store` knows the first and the last. AWS's own library reads the profile, and gets its
//! credentials: from its keys, a role, a process or a single sign-on.

use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_config::Region;
use aws_config::profile::{self, Profile, ProfileFileCredentialsProvider, ProfileSet};
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_runtime::env_config::property::PropertiesKey;
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key, AwsCredential};
use object_store::{ClientConfigKey, CredentialProvider};
use tokio::sync::Mutex;

use super::client::{Connector, implies_plain_http};
use crate::error::{Result, invalid};
use crate::threads::{PerProcess, block_on};

/// A profile with any of these settings says where its credentials come from.
const CREDENTIAL_SETTINGS: [&str; 6] = [
    "aws_access_key_id",
    "credential_process",
    "login_session",
    "role_arn",
    "sso_session",
    "sso_start_url",
];
/// The region that is meant if none is named.
const DEFAULT_REGION: &str = "us-east-1";
/// Credentials are renewed this long before they expire.
const RENEWAL_MARGIN: Duration = Duration::from_secs(300);

pub fn s3_store(bucket: &str) -> Result<AmazonS3Builder> {
    let builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    let mut builder = builder.with_http_connector(Connector::READ_WRITE);
    let is_unsigned = builder.get_config_value(&Key::SkipSignature).is_some_and(|it| it == "true");
    let needs_credentials = !is_unsigned && !has(&builder, Key::AccessKeyId);

    let profiles = match read_profiles() {
        Err(error) if needs_credentials => return Err(error),
        profiles => profiles.unwrap_or_default(),
    };
    let profile = profiles.get_profile(profiles.selected_profile());
    if let Some(profile) = profile {
        builder = with_place_of(profile, &profiles, builder);
    }
    if needs_credentials {
        builder = with_credentials_of(profile, builder)?;
    }

    let endpoint = [Key::S3Endpoint, Key::Endpoint].map(|key| builder.get_config_value(&key));
    if endpoint.iter().flatten().any(|url| implies_plain_http(url, "AWS_ALLOW_HTTP")) {
        builder = builder.with_config(Key::Client(ClientConfigKey::AllowHttp), "true");
    }
    Ok(builder)
}

fn has(builder: &AmazonS3Builder, key: Key) -> bool {
    builder.get_config_value(&key).is_some()
}

fn read_profiles() -> Result<ProfileSet> {
    let load = async {
        // The defaults are the real files and variables.
        let profiles =
            profile::load(&Default::default(), &Default::default(), &Default::default(), None)
                .await;
        profiles.map_err(|error| std::io::Error::other(with_causes(&error)))
    };
    block_on(load).map_err(|error| invalid!("the AWS profiles cannot be read: {error}"))
}

/// Takes the region and the endpoint from `profile`, where no variable has given them.
fn with_place_of(
    profile: &Profile,
    profiles: &ProfileSet,
    mut builder: AmazonS3Builder,
) -> AmazonS3Builder {
    if !has(&builder, Key::Region)
        && let Some(region) = profile.get("region")
    {
        builder = builder.with_region(region);
    }
    let endpoint_of_services = profile.get("services").and_then(|services| {
        let section = PropertiesKey::builder().section_key("services").section_name(services);
        let key = section.property_name("s3").sub_property_name("endpoint_url").build().ok()?;
        profiles.other_sections().get(&key).map(String::as_str)
    });
    if !has(&builder, Key::Endpoint)
        && let Some(endpoint) = endpoint_of_services.or(profile.get("endpoint_url"))
    {
        builder = builder.with_endpoint(endpoint);
    }
    builder
}

/// Finds credentials for a `builder` to which no variable has given keys.
fn with_credentials_of(
    profile: Option<&Profile>,
    builder: AmazonS3Builder,
) -> Result<AmazonS3Builder> {
    let chosen = std::env::var("AWS_PROFILE").ok().filter(|name| !name.is_empty());
    if let (Some(name), None) = (&chosen, profile) {
        return Err(invalid!("AWS_PROFILE is {name:?}, and there is no such profile"));
    }
    let has_web_identity = has(&builder, Key::WebIdentityTokenFile);
    let has_credentials =
        |profile: &Profile| CREDENTIAL_SETTINGS.iter().any(|name| profile.get(name).is_some());
    if profile.is_some_and(has_credentials) && (chosen.is_some() || !has_web_identity) {
        let region = builder.get_config_value(&Key::Region);
        let region = Region::new(region.unwrap_or_else(|| DEFAULT_REGION.to_owned()));
        let credentials = ProfileCredentials { region, source: PerProcess::new() };
        return Ok(builder.with_credentials(Arc::new(credentials)));
    }

    let has_container_role = has(&builder, Key::ContainerCredentialsRelativeUri)
        || has(&builder, Key::ContainerCredentialsFullUri);
    let lacks_machine_role = std::env::var("AWS_EC2_METADATA_DISABLED")
        .is_ok_and(|value| value.eq_ignore_ascii_case("true"));
    if !has_web_identity && !has_container_role && lacks_machine_role {
        return Err(invalid!(
            "there are no AWS credentials; set AWS_PROFILE, or AWS_ACCESS_KEY_ID and \
             AWS_SECRET_ACCESS_KEY, or for a public bucket AWS_SKIP_SIGNATURE=true"
        ));
    }
    Ok(builder)
}

/// The credentials of the chosen profile, which are kept until they are about to expire.
#[derive(Debug)]
struct ProfileCredentials {
    region: Region,
    source: PerProcess<CredentialSource>,
}

#[derive(Debug)]
struct CredentialSource {
    provider: ProfileFileCredentialsProvider,
    latest: Mutex<Option<Credentials>>,
}

impl CredentialSource {
    fn new(region: &Region) -> Self {
        let tls = Provider::Rustls(CryptoMode::Ring);
        let client = aws_smithy_http_client::Builder::new().tls_provider(tls).build_https();
        let config = ProviderConfig::without_region().with_region(Some(region.clone()));
        let config = config.with_http_client(client);
        let provider = ProfileFileCredentialsProvider::builder().configure(&config).build();
        Self { provider, latest: Mutex::default() }
    }
}

#[async_trait]
impl CredentialProvider for ProfileCredentials {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let source = self.source.get_or(|| CredentialSource::new(&self.region));
        let mut latest = source.latest.lock().await;
        let renewal = SystemTime::now() + RENEWAL_MARGIN;
        latest.take_if(|latest| latest.expiry().is_some_and(|expiry| expiry < renewal));
        let credentials = match &*latest {
            Some(credentials) => credentials,
            None => {
                latest.insert(source.provider.provide_credentials().await.map_err(|error| {
                    let source =
                        format!("the AWS profile gives no credentials: {}", with_causes(&error));
                    object_store::Error::Generic { store: "S3", source: source.into() }
                })?)
            }
        };
        Ok(Arc::new(AwsCredential {
            key_id: credentials.access_key_id().to_owned(),
            secret_key: credentials.secret_access_key().to_owned(),
            token: credentials.session_token().map(String::from),
        }))
    }
}

/// AWS's errors say little but through their causes.
fn with_causes(error: &dyn Error) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
