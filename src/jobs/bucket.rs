//! Setting up the client of an S3 bucket.

use std::error::Error;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, RetryConfig};
use url::Url;

/// Retries are few and brief: a client is told 503 within seconds, and workers try again by
/// themselves.
const MOST_RETRIES: usize = 3;
const RETRY_FOR: Duration = Duration::from_secs(5);

/// The client's limit on silence also covers the time that a request takes to send. So writes have
/// a client of their own, with this much for each part of ten megabytes.
const SENDING: &str = "15m";

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Reading,
    Writing,
}

/// The variable that sets a time limit, the limit, and its value if the variable is not set.
///
/// A download of gigabytes may take as long as it needs, so long as it keeps moving.
const TIME_LIMITS: [(&str, ClientConfigKey, &str); 2] = [
    ("AWS_TIMEOUT", ClientConfigKey::Timeout, "24h"),
    ("AWS_READ_TIMEOUT", ClientConfigKey::ReadTimeout, "30s"),
];

/// The store at `s3://bucket/prefix`, set up by the `AWS_*` variables of the environment.
pub fn open(
    url: &Url,
    machine_credentials: bool,
    purpose: Use,
) -> Result<PrefixStore<AmazonS3>, Box<dyn Error>> {
    let name = url.host_str().ok_or("storage_url names no bucket")?;
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(name);

    let access_key = builder.get_config_value(&AmazonS3ConfigKey::AccessKeyId);
    if access_key.is_none() && !machine_credentials {
        let advice = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                      or s3_machine_credentials to use the machine's role";
        return Err(advice.into());
    }

    choose_cryptography();
    for (variable, limit, span) in TIME_LIMITS {
        if std::env::var_os(variable).is_none() {
            builder = builder.with_config(AmazonS3ConfigKey::Client(limit), span);
        }
    }
    if purpose == Use::Writing {
        let limit = AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout);
        builder = builder.with_config(limit, SENDING);
    }
    if has_plain_endpoint(&builder) {
        builder = builder.with_allow_http(true);
    }
    let retry = RetryConfig {
        max_retries: MOST_RETRIES,
        retry_timeout: RETRY_FOR,
        ..RetryConfig::default()
    };

    let bucket = builder.with_retry(retry).build()?;
    let prefix = Path::from_url_path(url.path())?;
    Ok(PrefixStore::new(bucket, prefix))
}

/// Whether an endpoint was given that has no TLS.
fn has_plain_endpoint(builder: &AmazonS3Builder) -> bool {
    [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint]
        .iter()
        .filter_map(|key| builder.get_config_value(key))
        .any(|endpoint| endpoint.starts_with("http://"))
}

/// For every client of HTTPS in the process.
pub fn choose_cryptography() {
    #[expect(
        deprecated,
        reason = "it lacks post-quantum key exchange, but the database's TLS needs ring anyway"
    )]
    drop(rustls::crypto::ring::default_provider().install_default());
}
