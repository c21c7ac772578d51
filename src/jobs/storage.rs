//! Uploads and results, in an object store.
//!
//! Keys start with the version of their layout. An upload is kept byte for byte as it came, and a
//! result as the JSON that the API gives, beside its deviations.

use std::fs::DirEntry;
use std::io::Write;
use std::path::{Path as Folder, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{GetOptions, GetResult, GetResultPayload, ObjectStore, ObjectStoreExt};
use tokio::io::{AsyncRead, AsyncSeekExt, AsyncWriteExt, BufReader};
use url::Url;
use uuid::Uuid;

use super::{Code, Outcome, Service, blocking, bucket};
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

/// Bytes in memory go into the store in parts if there are more than this.
const LARGEST_SINGLE_PUT: usize = BLOCK * 4;

/// The most parts of one object that are on their way at once.
const PARTS_AT_ONCE: usize = 2;

/// A disk has room if it takes a file of so many bytes.
const PROBE_BYTES: usize = 1 << 18;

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

        let Some(url) = &settings.storage_url else {
            return Self::in_folder(data.join("objects"));
        };
        let url = Url::parse(url).map_err(|_| SHAPE)?;
        match url.scheme() {
            "file" => Self::in_folder(url.to_file_path().map_err(|()| SHAPE)?),
            "s3" => Ok(Self {
                objects: Arc::new(bucket::open(&url, settings.s3_machine_credentials)?),
                folder: None,
            }),
            _ => Err(SHAPE.into()),
        }
    }

    fn in_folder(folder: PathBuf) -> Result<Self, Box<dyn std::error::Error>> {
        std::fs::create_dir_all(&folder)?;
        let objects = LocalFileSystem::new_with_prefix(&folder)?.with_fsync(true);
        Ok(Self {
            objects: Arc::new(objects),
            folder: Some(folder),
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
        let marks = self.objects.list(Some(&OWNERS.into()));
        Ok(marks.map_ok(|mark| mark.location).try_collect().await?)
    }

    /// Marks the store as used by this database, and says whether no other has.
    pub async fn belongs_only_to(&self, database: Uuid) -> Outcome<bool> {
        let mark = Path::from(format!("{OWNERS}/{database}"));
        let owners = self.owners().await?;
        if !owners.contains(&mark) {
            self.put(&mark, Bytes::new()).await?;
        }
        Ok(owners.iter().all(|owner| *owner == mark))
    }

    pub async fn put(&self, key: &Path, bytes: Bytes) -> Outcome<()> {
        if bytes.len() > LARGEST_SINGLE_PUT {
            return self.put_in_parts(key.clone(), &bytes[..]).await;
        }
        self.objects.put(key, bytes.into()).await?;
        Ok(())
    }

    /// Streams a whole file in. The object appears at once, or not at all.
    pub async fn put_file(&self, key: Path, file: std::fs::File) -> Outcome<()> {
        let mut file = tokio::fs::File::from_std(file);
        file.rewind().await?;
        self.put_in_parts(key, file).await
    }

    /// Each part has its own time limit, so a slow line can carry a large object.
    async fn put_in_parts(&self, key: Path, source: impl AsyncRead + Unpin) -> Outcome<()> {
        let mut object =
            BufWriter::new(self.objects.clone(), key).with_max_concurrency(PARTS_AT_ONCE);
        let mut source = BufReader::with_capacity(BLOCK, source);
        if let Err(error) = tokio::io::copy_buf(&mut source, &mut object).await {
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
        blocking(move || remove_partial_files(&folder, age)).await
    }

    pub async fn get(&self, key: &Path) -> Outcome<Bytes> {
        Ok(self.find(key, GetOptions::new()).await?.bytes().await?)
    }

    pub async fn size(&self, key: &Path) -> Outcome<u64> {
        let head = self.find(key, GetOptions::new().with_head(true)).await?;
        Ok(head.meta.size)
    }

    /// Removes objects that nothing refers to any more. A failure only wastes room, so it is just
    /// logged.
    pub async fn discard(&self, keys: impl IntoIterator<Item = Path>) {
        let keys: Vec<_> = keys.into_iter().map(Ok).collect();
        let mut outcomes = self.objects.delete_stream(stream::iter(keys).boxed());
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => tracing::warn!(%error, "an object could not be removed"),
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
    let mut probe = tempfile::tempfile_in(folder)?;
    probe.write_all(&vec![1; PROBE_BYTES])
}

/// A file has a `#` in its name until it is whole. Folders and entries that cannot be read are
/// passed over.
fn remove_partial_files(folder: &Folder, age: Duration) -> std::io::Result<()> {
    for part in ["v1/inputs", "v1/results"] {
        let Ok(entries) = std::fs::read_dir(folder.join(part)) else {
            continue;
        };
        for entry in entries.flatten() {
            let is_partial = entry.file_name().as_encoded_bytes().contains(&b'#');
            if is_partial && since_modified(&entry).is_some_and(|since| since > age) {
                std::fs::remove_file(entry.path())?;
            }
        }
    }
    Ok(())
}

fn since_modified(entry: &DirEntry) -> Option<Duration> {
    let modified = entry.metadata().ok()?.modified().ok()?;
    modified.elapsed().ok()
}
