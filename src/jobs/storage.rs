//! Uploads and results, in an object store.
//!
//! Keys start with the version of their layout. An upload is kept byte for byte as it came, and a result
//! as the JSON that the API gives, beside its deviations.

use std::path::Path as Folder;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt};
use tokio::io::{AsyncSeekExt, AsyncWriteExt};
use uuid::Uuid;

use super::{Outcome, Service};
use crate::pipeline::Deviations;

pub struct Storage(Arc<dyn ObjectStore>);

pub fn input_key(id: Uuid) -> Path {
    format!("v1/inputs/{id}").into()
}

/// Each attempt writes under its own name, so that a worker that was given up on spoils nothing.
pub fn result_keys(job: Uuid, attempt: u32) -> [Path; 2] {
    ["json", "deviations"].map(|part| format!("v1/results/{job}.{attempt}.{part}").into())
}

/// Little-endian: the number of distances in 64 bits, the distances as 64-bit floats, and the outliers in 32 bits each.
pub fn encode_deviations(Deviations { distances, outliers }: &Deviations) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(8 + 8 * distances.len() + 4 * outliers.len());
    bytes.extend((distances.len() as u64).to_le_bytes());
    bytes.extend(distances.iter().flat_map(|distance| distance.to_le_bytes()));
    bytes.extend(outliers.iter().flat_map(|index| index.to_le_bytes()));
    bytes
}

pub fn decode_deviations(bytes: &[u8]) -> Option<Deviations> {
    let (count, rest) = bytes.split_first_chunk()?;
    let (distances, outliers) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*count)).ok()?.checked_mul(8)?)?;
    let distances = distances.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect();
    Some(Deviations { distances, outliers: outliers.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect() })
}

impl Storage {
    pub fn open(url: Option<&str>, data: &Folder) -> Result<Self, Box<dyn std::error::Error>> {
        let folder = match url {
            None => data.join("objects"),
            Some(url) => url::Url::parse(url)
                .ok()
                .and_then(|url| url.to_file_path().ok())
                .ok_or("storage_url must be like file:///folder")?,
        };
        std::fs::create_dir_all(&folder)?;
        Ok(Self(Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))))
    }

    pub async fn check(&self) -> Outcome<()> {
        match self.0.head(&"v1/none".into()).await {
            Ok(_) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    pub async fn put(&self, key: &Path, bytes: Vec<u8>) -> Outcome<()> {
        Ok(self.0.put(key, bytes.into()).await.map(drop)?)
    }

    /// Streams a whole file in. The object appears at once, or not at all.
    pub async fn put_file(&self, key: Path, file: std::fs::File) -> Outcome<()> {
        let mut file = tokio::fs::File::from_std(file);
        file.rewind().await?;
        let mut object = BufWriter::new(self.0.clone(), key).with_max_concurrency(2);
        if let Err(error) = tokio::io::copy_buf(&mut tokio::io::BufReader::with_capacity(1 << 21, file), &mut object).await {
            drop(object.abort().await);
            return Err(error.into());
        }
        Ok(object.shutdown().await?)
    }

    pub async fn get(&self, key: &Path) -> Outcome<Bytes> {
        Ok(self.0.get(key).await?.bytes().await?)
    }

    /// Removes objects that nothing refers to any more. A failure only wastes room, so it is just logged.
    pub async fn discard(&self, keys: impl IntoIterator<Item = Path>) {
        let mut outcomes = self.0.delete_stream(futures_util::stream::iter(keys.into_iter().map(Ok).collect::<Vec<_>>()).boxed());
        while let Some(outcome) = outcomes.next().await {
            if let Some(error) = outcome.err().filter(|error| !matches!(error, object_store::Error::NotFound { .. })) {
                tracing::warn!(%error, "an object could not be removed");
            }
        }
    }
}

impl Service {
    /// An object as a file, for readers that seek.
    pub(super) async fn stored_file(&self, key: &Path) -> Outcome<std::fs::File> {
        match self.storage.0.get(key).await?.payload {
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
