//! Wakes those in this process who wait on a job.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use uuid::Uuid;

/// How long a waiter goes without looking, when no notice comes.
pub const PATIENCE: Duration = Duration::from_secs(2);

/// A preview, as JSON.
pub type Shown = Arc<str>;

/// A channel for each job that somebody in this process is waiting on or working on.
#[derive(Clone, Default)]
pub struct Hub(Arc<Mutex<HashMap<Uuid, Channels>>>);

/// Both keep only their latest value, so a slow client misses previews and holds nothing up.
#[derive(Default)]
struct Channels {
    notices: watch::Sender<()>,
    previews: watch::Sender<Option<Shown>>,
    /// When a node of the cluster last asked for previews.
    asked: Option<Instant>,
}

pub struct Subscription {
    hub: Hub,
    job: Uuid,
    notices: watch::Receiver<()>,
}

impl Hub {
    fn channels(&self) -> MutexGuard<'_, HashMap<Uuid, Channels>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with<T>(&self, job: Uuid, act: impl FnOnce(&mut Channels) -> T) -> Option<T> {
        self.channels().get_mut(&job).map(act)
    }

    /// Subscribe first and then look, or a change in between goes unnoticed.
    pub fn subscribe(&self, job: Uuid) -> Subscription {
        let notices = self.channels().entry(job).or_default().notices.subscribe();
        Subscription {
            hub: self.clone(),
            job,
            notices,
        }
    }

    pub fn announce(&self, job: Uuid) {
        self.with(job, |channels| channels.notices.send_replace(()));
    }

    pub fn watched_from_afar(&self, job: Uuid) {
        self.with(job, |channels| channels.asked = Some(Instant::now()));
    }

    pub fn is_watched_from_afar(&self, job: Uuid) -> bool {
        let asked = self.with(job, |channels| channels.asked).flatten();
        asked.is_some_and(|asked| asked.elapsed() < 2 * PATIENCE)
    }

    pub fn is_watched_here(&self, job: Uuid) -> bool {
        self.with(job, |channels| channels.previews.receiver_count() > 0)
            .unwrap_or(false)
    }

    pub fn show(&self, job: Uuid, preview: Shown) {
        self.with(job, |channels| {
            channels.previews.send_replace(Some(preview))
        });
    }
}

impl Subscription {
    /// Returns when the job may have changed.
    pub async fn changed(&mut self) {
        drop(tokio::time::timeout(PATIENCE, self.notices.changed()).await);
    }

    /// The job's previews from now on.
    pub fn previews(&self) -> watch::Receiver<Option<Shown>> {
        let mut channels = self.hub.channels();
        channels.entry(self.job).or_default().previews.subscribe()
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut channels = self.hub.channels();
        // The receiver goes under the lock, or two that leave at once would each count the other.
        self.notices = watch::channel(()).1;
        if let Some(channel) = channels.get(&self.job)
            && channel.notices.receiver_count() == 0
        {
            channels.remove(&self.job);
        }
    }
}
