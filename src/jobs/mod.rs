//! Durable jobs: their records in the database, their files in the object store, and the workers that run them.
//!
//! A job is on disk before it is acknowledged. Delivery is at least once, so every write of a worker is
//! conditional on its attempt still being the current one.

mod database;
mod events;
mod inputs;
mod job;
mod problem;
mod queue;
mod storage;
mod store;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::error::Error;
use crate::settings::Settings;
use database::Database;
pub use events::Event;
use events::Hub;
pub use inputs::{InputRecord, Upload};
pub use job::{Job, Status};
pub use problem::{Code, Outcome, Problem};
use storage::Storage;
pub use store::{Page, Source, Submission};

/// What the API and the workers of one process share.
pub struct Service {
    pub settings: Settings,
    database: Database,
    storage: Storage,
    hub: Hub,
    /// Tells this process's workers that there is a new job.
    arrivals: Notify,
    /// For files that are on their way in or out. They have no names, so none outlives the process.
    scratch: PathBuf,
    /// Set when the process is to take on nothing more.
    pub stopping: CancellationToken,
}

impl Service {
    /// Opens the database and the object store, creating and migrating them as needed.
    pub async fn open(settings: Settings) -> Result<Arc<Self>, Error> {
        let failed = |what: String, error: &dyn std::fmt::Display| Error::Io(std::io::Error::other(format!("{what}: {error}")));
        let folder = settings.data_folder()?;
        std::fs::create_dir_all(&folder)
            .map_err(|error| failed(format!("cannot create the data folder {}", folder.display()), &error))?;
        let database = Database::open(settings.database_url.as_deref(), &folder).await;
        let database = database.map_err(|error| failed("cannot open the database".into(), &error))?;
        let storage = Storage::open(settings.storage_url.as_deref(), &folder)
            .map_err(|error| failed("cannot open the object store".into(), &error))?;
        settings.start_pool();
        let (hub, arrivals, stopping) = Default::default();
        Ok(Arc::new(Self { settings, database, storage, hub, arrivals, scratch: folder, stopping }))
    }

    /// Fails unless the database and the object store answer.
    pub async fn check_ready(&self) -> Outcome<()> {
        self.database.connect().await?.query("SELECT id FROM job_records LIMIT 1", &[]).await?;
        self.storage.check().await
    }

    /// A file with no name, which vanishes when it is closed.
    pub fn scratch_file(&self) -> Outcome<std::fs::File> {
        Ok(tempfile::tempfile_in(&self.scratch)?)
    }
}

/// Runs blocking work off the async threads, in the caller's span. A panic in it becomes a problem.
pub async fn blocking<T: Send + 'static, E: Into<Problem> + Send + 'static>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Outcome<T> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work)).await.map_err(Problem::internal)?.map_err(Into::into)
}
