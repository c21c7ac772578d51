//! Durable jobs: their records in the database, their files in the object store, and the workers
//! that run them.
//!
//! A job is on disk before it is acknowledged. Delivery is at least once, so every write of a
//! worker is conditional on its attempt still being the current one.

mod bucket;
mod content;
mod database;
mod events;
mod hub;
mod inputs;
mod job;
mod links;
mod memory;
mod metrics;
mod notices;
mod previews;
mod problem;
mod queue;
mod recovery;
mod relay;
mod results;
mod resumable;
mod retention;
mod seal;
mod storage;
mod store;
mod submit;
mod sweep;
mod tenant;
mod turns;
mod webhooks;
mod worker;

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, Semaphore};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::error::Error;
use crate::settings::Settings;
pub use content::Content;
use database::Database;
pub use events::Event;
use hub::Hub;
pub use inputs::{InputRecord, Upload};
pub use job::{Job, Status};
pub use links::Linked;
use memory::Budget;
use metrics::Metrics;
pub use problem::{Code, Outcome, Problem};
pub use resumable::{Announcement, Resumable};
use seal::Trust;
use storage::Storage;
pub use store::Page;
pub use submit::{Order, Source, Submission};
use tenant::Identity;
pub use tenant::{Owned, Tenant, hex};
use webhooks::Webhooks;

/// How long jobs get to be handed back, once the grace period is over.
const HANDING_BACK: Duration = Duration::from_secs(5);

/// How long the database, the object store and the disk get to show that they are ready.
const READY_WITHIN: Duration = Duration::from_secs(3);

/// What the API and the workers of one process share.
pub struct Service {
    pub settings: Settings,
    pub metrics: Metrics,
    database: Database,
    /// For the beats of running jobs, which no burst of requests may hold up.
    reserved: Database,
    storage: Storage,
    trust: Trust,
    webhooks: Option<Webhooks>,
    identity: Identity,
    /// One for each API key.
    tenants: Vec<Tenant>,
    hub: Hub,
    /// Tells this process's workers that there is a new job.
    arrivals: Notify,
    /// The attempts under way.
    in_hand: TaskTracker,
    /// A permit for each job that may run at once.
    hands: Semaphore,
    /// Requests have a budget of their own, so that an upload never waits for a job to end.
    job_memory: Budget,
    request_memory: Budget,
    /// For files that are on their way in or out. They have no names, so none outlives the process.
    scratch: PathBuf,
    /// Set when the process is to begin no more jobs.
    draining: CancellationToken,
    /// Set when it is to hand back those that it has, and let its clients go.
    pub stopping: CancellationToken,
}

impl Service {
    /// Opens the database and the object store, creating and migrating them as needed.
    pub async fn open(settings: Settings) -> Result<Arc<Self>, Error> {
        let webhooks = Webhooks::new(&settings)?;
        let folder = settings.data_folder()?;
        if let Err(error) = std::fs::create_dir_all(&folder) {
            let what = format!("cannot create the data folder {}", folder.display());
            return Err(failed(&what, error));
        }

        let database = Database::open(settings.database_url.as_deref(), &folder)
            .await
            .map_err(|error| failed("cannot open the database", error))?;
        let identity = Identity::of(&database)
            .await
            .map_err(|error| failed("cannot open the database", error))?;
        let storage = Storage::open(&settings, &folder)
            .map_err(|error| failed("cannot open the object store", error))?;

        settings.start_pool();
        let memory = settings
            .max_memory_bytes
            .unwrap_or_else(memory::default_bytes);
        let keys = settings.api_keys.0.iter();
        let tenants = keys.map(|key| Tenant::of_key(key.as_bytes())).collect();

        let service = Self {
            hands: Semaphore::new(settings.worker_count().min(Semaphore::MAX_PERMITS)),
            reserved: database.apart(1),
            trust: Trust::default(),
            webhooks,
            settings,
            metrics: Metrics::default(),
            database,
            storage,
            identity,
            tenants,
            hub: Hub::default(),
            arrivals: Notify::new(),
            in_hand: TaskTracker::new(),
            job_memory: Budget::new(memory / 4 * 3),
            request_memory: Budget::new(memory / 4),
            scratch: folder,
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
        };

        // A store that is away is asked again before anything is stored or begun.
        if let Ok(store) = service.identify_store().await {
            let refusal = |problem| failed("cannot start", problem);
            store.require_ours().map_err(refusal)?;
        }
        Ok(Arc::new(service))
    }

    /// Runs jobs and keeps house until `stop` completes. The jobs in hand then get the grace period
    /// to end, and the rest go back into the queue.
    pub async fn run_until(self: Arc<Self>, stop: impl Future<Output = ()>) {
        let mut chores = JoinSet::new();
        chores.spawn(self.clone().listen());
        chores.spawn(self.clone().keep_tidy());
        chores.spawn(self.clone().keep_clean());
        chores.spawn(self.clone().call_webhooks());
        let mut workers = tokio::spawn(self.clone().work());

        stop.await;
        self.draining.cancel();
        let grace = Duration::from_secs(self.settings.grace_seconds);
        let ending = tokio::time::timeout(grace, &mut workers);
        let ended = self.stopping.run_until_cancelled(ending).await;
        let drained = matches!(ended, Some(Ok(_)));

        self.stopping.cancel();
        if !drained {
            drop(tokio::time::timeout(HANDING_BACK, workers).await);
        }
    }

    /// Fails unless the database and the object store answer, the disk has room, and the process is
    /// staying.
    pub async fn check_ready(&self) -> Outcome<()> {
        if self.draining.is_cancelled() {
            return Err(Code::Unavailable.because("the service is stopping"));
        }
        self.check_health().await
    }

    async fn check_health(&self) -> Outcome<()> {
        let scratch = self.scratch.clone();
        let database = self.database.check();
        let storage = self.check_store();
        let disk = blocking(move || storage::check_room(&scratch));
        let all = async { tokio::try_join!(database, storage, disk) };
        let Ok(checked) = tokio::time::timeout(READY_WITHIN, all).await else {
            let detail = "the database or the object store is slow to answer";
            return Err(Code::Unavailable.because(detail));
        };
        checked.map(drop)
    }

    /// A file with no name, which vanishes when it is closed.
    pub fn scratch_file(&self) -> Outcome<std::fs::File> {
        Ok(tempfile::tempfile_in(&self.scratch)?)
    }

    /// [`blocking`], for a request's work that needs about so many bytes of memory.
    pub async fn heavy<T: Send + 'static, E: Into<Problem> + Send + 'static>(
        &self,
        bytes: u64,
        work: impl FnOnce() -> Result<T, E> + Send + 'static,
    ) -> Outcome<T> {
        let reservation = self.request_memory.reserve(bytes).await;
        blocking(move || reservation.during(work)).await
    }
}

fn failed(what: &str, cause: impl Display) -> Error {
    Error::Io(std::io::Error::other(format!("{what}: {cause}")))
}

/// Runs blocking work off the async threads, in the caller's span. A panic in it becomes a problem.
pub async fn blocking<T: Send + 'static, E: Into<Problem> + Send + 'static>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Outcome<T> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work))
        .await
        .map_err(Problem::internal)?
        .map_err(Into::into)
}
