//! Uploads and results, in an object store.
//!
//! Keys start with the version of their layout. An upload is kept byte for byte as it came, and a result
//! as the JSON that the API gives, beside its deviations.

use std::path::{Path as Folder, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, GetOptions, GetResult, GetResultPayload, ObjectStore, ObjectStoreExt,
    RetryConfig,
};
use tokio::io::{AsyncRead, AsyncSeekExt, AsyncWriteExt};
use uuid::Uuid;

use super::{Code, Outcome, Service, blocking};
use crate::settings::Settings;

pub struct Storage {
    objects: Arc<dyn ObjectStore>,
    /// Where they are, if they are on disk.
    folder: Option<PathBuf>,
}

/// Holds an empty object for each database that has used the store, named by its id.
const OWNERS: &str = "v1/owners";

/// The bytes that are copied into the store at a time.
const BLOCK: usize = 1 << 21;

/// What a key stands for.
pub enum Object {
    Input(Uuid),
    Result { job: Uuid, attempt: u32 },
}

impl Object {
    fn of(key: &Path) -> Option<Self> {
        if let Some(id) = key.as_ref().strip_prefix("v1/inputs/") {
            return id.parse().ok().map(Self::Input);
        }
        let mut parts = key.as_ref().strip_prefix("v1/results/")?.split('.');
        Some(Self::Result {
            job: parts.next()?.parse().ok()?,
            attempt: parts.next()?.parse().ok()?,
        })
    }
}

pub fn input_key(id: Uuid) -> Path {
    format!("v1/inputs/{id}").into()
}

/// Each attempt writes under its own name, so that a worker that was given up on spoils nothing.
pub fn result_keys(job: Uuid, attempt: u32) -> [Path; 2] {
    ["json", "deviations"].map(|part| format!("v1/results/{job}.{attempt}.{part}").into())
}

impl Storage {
    pub fn open(settings: &Settings, data: &Folder) -> Result<Self, Box<dyn std::error::Error>> {
        const SHAPE: &str = "storage_url must be like file:///folder or s3://bucket/prefix";
        let folder = match settings
            .storage_url
            .as_deref()
            .map(url::Url::parse)
            .transpose()
            .map_err(|_| SHAPE)?
        {
            None => data.join("objects"),
            Some(url) if url.scheme() == "s3" => {
                return Self::in_bucket(&url, settings.s3_machine_credentials);
            }
            Some(url) => url
                .to_file_path()
                .ok()
                .filter(|_| url.scheme() == "file")
                .ok_or(SHAPE)?,
        };
        std::fs::create_dir_all(&folder)?;
        Ok(Self {
            objects: Arc::new(LocalFileSystem::new_with_prefix(&folder)?.with_fsync(true)),
            folder: Some(folder),
        })
    }

    fn in_bucket(
        url: &url::Url,
        machine_credentials: bool,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let bucket = AmazonS3Builder::from_env()
            .with_bucket_name(url.host_str().ok_or("storage_url names no bucket")?);
        if bucket
            .get_config_value(&AmazonS3ConfigKey::AccessKeyId)
            .is_none()
            && !machine_credentials
        {
            return Err(
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or s3_machine_credentials to use the machine's role".into()
            );
        }
        #[expect(
            deprecated,
            reason = "it lacks post-quantum key exchange, but the database's TLS needs ring anyway"
        )]
        drop(rustls::crypto::ring::default_provider().install_default());
        let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint]
            .map(|key| bucket.get_config_value(&key));
        let plain = endpoints
            .into_iter()
            .flatten()
            .any(|endpoint| endpoint.starts_with("http://"));
        // A client is told 503 within seconds, and workers try again by themselves.
        let retry = RetryConfig {
            max_retries: 3,
            retry_timeout: Duration::from_secs(5),
            ..RetryConfig::default()
        };
        // A download of gigabytes may take as long as it needs, so long as it keeps moving.
        let limits = [
            ("AWS_TIMEOUT", ClientConfigKey::Timeout, "24h"),
            ("AWS_READ_TIMEOUT", ClientConfigKey::ReadTimeout, "30s"),
        ];
        let unset = limits
            .into_iter()
            .filter(|(variable, ..)| std::env::var_os(variable).is_none());
        let bucket = unset.fold(bucket, |bucket, (_, key, span)| {
            bucket.with_config(AmazonS3ConfigKey::Client(key), span)
        });
        let bucket = if plain {
            bucket.with_allow_http(true)
        } else {
            bucket
        }
        .with_retry(retry)
        .build()?;
        Ok(Self {
            objects: Arc::new(PrefixStore::new(bucket, Path::from_url_path(url.path())?)),
            folder: None,
        })
    }

    /// Fails unless a bucket answers, or a folder can be written to.
    pub async fn check(&self) -> Outcome<()> {
        match self.folder.clone() {
            Some(folder) => blocking(move || check_room(&folder)).await,
            None => self.owners().await.map(drop),
        }
    }

    async fn owners(&self) -> Outcome<Vec<Path>> {
        Ok(self
            .objects
            .list(Some(&OWNERS.into()))
            .map_ok(|found| found.location)
            .try_collect()
            .await?)
    }

    /// Marks the store as used by this database, and says whether no other has.
    pub async fn belongs_only_to(&self, database: Uuid) -> Outcome<bool> {
        let (mark, owners) = (
            Path::from(format!("{OWNERS}/{database}")),
            self.owners().await?,
        );
        if !owners.contains(&mark) {
            self.put(&mark, Bytes::new()).await?;
        }
        Ok(owners.iter().all(|owner| *owner == mark))
    }

    pub async fn put(&self, key: &Path, bytes: Bytes) -> Outcome<()> {
        if bytes.len() > BLOCK * 4 {
            return self.put_in_parts(key.clone(), &bytes[..]).await;
        }
        Ok(self.objects.put(key, bytes.into()).await.map(drop)?)
    }

    /// Streams a whole file in. The object appears at once, or not at all.
    pub async fn put_file(&self, key: Path, file: std::fs::File) -> Outcome<()> {
        let mut file = tokio::fs::File::from_std(file);
        file.rewind().await?;
        self.put_in_parts(key, file).await
    }

    /// Each part has its own time limit, so a slow line can carry a large object.
    async fn put_in_parts(&self, key: Path, source: impl AsyncRead + Unpin) -> Outcome<()> {
        let mut object = BufWriter::new(self.objects.clone(), key).with_max_concurrency(2);
        if let Err(error) = tokio::io::copy_buf(
            &mut tokio::io::BufReader::with_capacity(BLOCK, source),
            &mut object,
        )
        .await
        {
            drop(object.abort().await);
            return Err(error.into());
        }
        Ok(object.shutdown().await?)
    }

    /// An object that is missing from a store that is otherwise there is gone for good.
    async fn find(&self, key: &Path, options: GetOptions) -> Outcome<GetResult> {
        match self.objects.get_opts(key, options).await {
            Err(object_store::Error::NotFound { .. }) => {
                self.check().await?;
                Err(Code::NotFound.because("the stored file is gone"))
            }
            found => Ok(found?),
        }
    }

    /// Every upload and result.
    pub fn objects(&self) -> impl Stream<Item = Outcome<(Path, Object)>> + Unpin + use<> {
        let known =
            |key: Path| std::future::ready(Ok(Object::of(&key).map(|object| (key, object))));
        self.objects
            .list(Some(&"v1".into()))
            .err_into()
            .try_filter_map(move |found| known(found.location))
    }

    /// Removes the files of writes that were cut off more than `age` ago. No listing shows them.
    pub async fn drop_partial_files(&self, age: Duration) -> Outcome<()> {
        let Some(folder) = self.folder.clone() else {
            return Ok(());
        };
        blocking(move || {
            let folders =
                ["v1/inputs", "v1/results"].map(|part| std::fs::read_dir(folder.join(part)));
            for entry in folders.into_iter().flatten().flatten().flatten() {
                let is_old = || {
                    entry
                        .metadata()
                        .ok()?
                        .modified()
                        .ok()?
                        .elapsed()
                        .ok()
                        .filter(|since| *since > age)
                };
                if entry.file_name().as_encoded_bytes().contains(&b'#') && is_old().is_some() {
                    std::fs::remove_file(entry.path())?;
                }
            }
            Ok::<_, std::io::Error>(())
        })
        .await
    }

    pub async fn get(&self, key: &Path) -> Outcome<Bytes> {
        Ok(self.find(key, GetOptions::new()).await?.bytes().await?)
    }

    pub async fn size(&self, key: &Path) -> Outcome<u64> {
        Ok(self
            .find(key, GetOptions::new().with_head(true))
            .await?
            .meta
            .size)
    }

    /// Removes objects that nothing refers to any more. A failure only wastes room, so it is just logged.
    pub async fn discard(&self, keys: impl IntoIterator<Item = Path>) {
        let mut outcomes = self.objects.delete_stream(
            futures_util::stream::iter(keys.into_iter().map(Ok).collect::<Vec<_>>()).boxed(),
        );
        while let Some(outcome) = outcomes.next().await {
            if let Some(error) = outcome
                .err()
                .filter(|error| !matches!(error, object_store::Error::NotFound { .. }))
            {
                tracing::warn!(%error, "an object could not be removed");
            }
        }
    }
}

impl Service {
    /// An object as a file, for readers that seek.
    pub(super) async fn stored_file(&self, key: &Path) -> Outcome<std::fs::File> {
        match self.storage.find(key, GetOptions::new()).await?.payload {
            GetResultPayload::File(file, _) => Ok(file),
            GetResultPayload::Stream(mut chunks) => {
                let mut file = tokio::fs::File::from_std(self.scratch_file()?);
                while let Some(chunk) = chunks.try_next().await? {
                    file.write_all(&chunk).await?;
                }
                file.flush().await?;
                Ok(file.into_std().await)
            }
        }
    }
}

/// Fails if the disk of this folder is full or away.
pub fn check_room(folder: &Folder) -> std::io::Result<()> {
    std::io::Write::write_all(&mut tempfile::tempfile_in(folder)?, &vec![1; 1 << 18])
}
