//! Uploads and results, in an object store.
//!
//! Keys start with the version of their layout. An upload is kept byte for byte as it came, and a
//! result as the JSON that the API gives, beside its deviations.

use std::fs::DirEntry;
use std::io::{Read, Seek, Write};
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

use super::bucket::{self, Use};
use super::{Code, Outcome, Service, blocking};
use crate::settings::Settings;

pub struct Storage {
    objects: Arc<dyn ObjectStore>,
    /// The same store, with the time limits for writing.
    for_writing: Arc<dyn ObjectStore>,
    /// Where they are, if they are on disk.
    folder: Option<PathBuf>,
}

/// While an object is being written, the store is asked this often whether it is still there.
const ASK_EVERY: Duration = Duration::from_secs(3);

/// A write is given up after this long, and a second more for every so many bytes.
const WRITE_WITHIN: Duration = Duration::from_secs(30);
const SLOWEST_BYTES_A_SECOND: u64 = 20_000;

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
    /// Of this job.
    Result(Uuid),
}

impl Object {
    pub fn of(key: &Path) -> Option<Self> {
        if let Some(id) = key.as_ref().strip_prefix("v1/inputs/") {
            return id.parse().ok().map(Self::Input);
        }
        let (job, _) = key.as_ref().strip_prefix("v1/results/")?.split_once('.')?;
        job.parse().ok().map(Self::Result)
    }

    pub fn id(&self) -> Uuid {
        let (Self::Input(id) | Self::Result(id)) = self;
        *id
    }
}

/// The empty object by which a database knows its store.
pub fn owner_key(seal: Uuid) -> Path {
    format!("v1/owners/{seal}").into()
}

/// The empty object that shows whether a bucket takes writes.
pub fn probe_key() -> Path {
    "v1/probe".into()
}

pub fn part_key(upload: Uuid, part: Uuid) -> Path {
    format!("v1/parts/{upload}.{part}").into()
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
            "s3" => {
                let open = |purpose| bucket::open(&url, settings.s3_machine_credentials, purpose);
                Ok(Self {
                    objects: Arc::new(open(Use::Reading)?),
                    for_writing: Arc::new(open(Use::Writing)?),
                    folder: None,
                })
            }
            _ => Err(SHAPE.into()),
        }
    }

    fn in_folder(folder: PathBuf) -> Result<Self, Box<dyn std::error::Error>> {
        std::fs::create_dir_all(&folder)?;
        let objects = Arc::new(LocalFileSystem::new_with_prefix(&folder)?.with_fsync(true));
        Ok(Self {
            for_writing: objects.clone(),
            objects,
            folder: Some(folder),
        })
    }

    /// Fails if the folder cannot be written to. None for a bucket.
    pub async fn check_folder(&self) -> Option<Outcome<()>> {
        let folder = self.folder.clone()?;
        Some(blocking(move || check_room(&folder)).await)
    }

    pub async fn put(&self, key: &Path, bytes: Bytes) -> Outcome<()> {
        let length = bytes.len();
        let write = async {
            if length > LARGEST_SINGLE_PUT {
                return self.put_in_parts(key.clone(), &bytes[..]).await;
            }
            self.for_writing.put(key, bytes.into()).await?;
            Ok(())
        };
        self.watched(length as u64, write).await
    }

    /// Streams a whole file in. The object appears at once, or not at all.
    pub async fn put_file(&self, key: Path, mut file: std::fs::File) -> Outcome<()> {
        let length = file.metadata()?.len();
        if length <= LARGEST_SINGLE_PUT as u64 {
            let bytes = blocking(move || read_whole(&mut file)).await?;
            return self.put(&key, bytes).await;
        }

        let mut file = tokio::fs::File::from_std(file);
        file.rewind().await?;
        self.watched(length, self.put_in_parts(key, file)).await
    }

    /// A write of so many bytes may be slow, for as long as the store answers other requests.
    async fn watched(&self, bytes: u64, write: impl Future<Output = Outcome<()>>) -> Outcome<()> {
        let is_away = async {
            loop {
                tokio::time::sleep(ASK_EVERY).await;
                self.has(&probe_key()).await?;
            }
        };
        let limit = WRITE_WITHIN + Duration::from_secs(bytes / SLOWEST_BYTES_A_SECOND);
        tokio::select! {
            outcome = write => outcome,
            outcome = is_away => outcome,
            () = tokio::time::sleep(limit) => {
                Err(Code::Unavailable.because("the object store is too slow; try again shortly"))
            }
        }
    }

    /// Each part has its own time limit, so a slow line can carry a large object.
    async fn put_in_parts(&self, key: Path, source: impl AsyncRead + Unpin) -> Outcome<()> {
        let mut object =
            BufWriter::new(self.for_writing.clone(), key).with_max_concurrency(PARTS_AT_ONCE);
        let mut source = BufReader::with_capacity(BLOCK, source);
        if let Err(error) = tokio::io::copy_buf(&mut source, &mut object).await {
            drop(object.abort().await);
            return Err(error.into());
        }
        Ok(object.shutdown().await?)
    }

    async fn find(&self, key: &Path, options: GetOptions) -> Outcome<GetResult> {
        match self.objects.get_opts(key, options).await {
            Err(object_store::Error::NotFound { .. }) => {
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

    /// Writes an object at the end of a file.
    pub async fn copy_to(&self, key: &Path, file: &mut tokio::fs::File) -> Outcome<()> {
        append(self.find(key, GetOptions::new()).await?, file).await
    }

    pub async fn has(&self, key: &Path) -> Outcome<bool> {
        match self.size(key).await {
            Err(problem) if problem.code == Code::NotFound => Ok(false),
            found => found.map(|_| true),
        }
    }

    pub async fn size(&self, key: &Path) -> Outcome<u64> {
        let head = self.find(key, GetOptions::new().with_head(true)).await?;
        Ok(head.meta.size)
    }

    /// Removes objects that nothing refers to any more. Says whether all are gone.
    pub async fn discard(&self, keys: impl IntoIterator<Item = Path>) -> bool {
        let mut are_gone = true;
        let keys: Vec<_> = keys.into_iter().map(Ok).collect();
        let mut outcomes = self.objects.delete_stream(stream::iter(keys).boxed());
        while let Some(outcome) = outcomes.next().await {
            match outcome {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => {
                    tracing::warn!(%error, "an object could not be removed");
                    are_gone = false;
                }
            }
        }
        are_gone
    }
}

impl Service {
    /// An object as a file, for readers that seek.
    pub(super) async fn stored_file(&self, key: &Path) -> Outcome<std::fs::File> {
        let object = self.storage.find(key, GetOptions::new()).await;
        let object = self.found(object).await?;
        if let GetResultPayload::File(file, _) = object.payload {
            return Ok(file);
        }
        let mut file = tokio::fs::File::from_std(self.scratch_file()?);
        append(object, &mut file).await?;
        Ok(file.into_std().await)
    }

    /// An object is gone for good only if the store that lacks it is ours.
    pub(super) async fn found<T>(&self, outcome: Outcome<T>) -> Outcome<T> {
        let is_missing = |problem: &super::Problem| problem.code == Code::NotFound;
        if outcome.as_ref().is_err_and(is_missing) {
            self.identify_store().await?.require_ours()?;
        }
        outcome
    }
}

async fn append(object: GetResult, file: &mut tokio::fs::File) -> Outcome<()> {
    let mut chunks = object.into_stream();
    while let Some(chunk) = chunks.try_next().await? {
        file.write_all(&chunk).await?;
    }
    Ok(file.flush().await?)
}

fn read_whole(file: &mut std::fs::File) -> std::io::Result<Bytes> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// Fails if the disk of this folder is full or away.
pub fn check_room(folder: &Folder) -> std::io::Result<()> {
    let mut probe = tempfile::tempfile_in(folder)?;
    probe.write_all(&vec![1; PROBE_BYTES])
}

/// A file has a `#` in its name until it is whole. Folders and entries that cannot be read are
/// passed over.
fn remove_partial_files(folder: &Folder, age: Duration) -> std::io::Result<()> {
    for part in ["v1/inputs", "v1/results", "v1/parts"] {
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
