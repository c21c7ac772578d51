//! The numbered events of a job, and waiting for the next.
//!
//! The database is the record. The hub only says when to look, and whoever waits also looks now and then
//! unasked, so a lost notice delays an event and never loses it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use uuid::Uuid;

use super::job::JobProgress;
use super::{Job, Outcome, Service};
use crate::progress::Preview;

/// How long a waiter goes without looking, when no notice comes.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Status(Job),
    Progress(JobProgress),
    /// Always the last.
    Done(Job),
}

/// A channel for each job that somebody in this process is waiting on.
#[derive(Clone, Default)]
pub struct Hub(Arc<Mutex<HashMap<Uuid, Channels>>>);

/// Both keep only their latest value, so a slow client misses previews and holds nothing up.
#[derive(Default)]
struct Channels {
    notices: watch::Sender<()>,
    previews: watch::Sender<Option<Arc<Preview>>>,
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

    /// Subscribe first and then look, or a change in between goes unnoticed.
    pub fn subscribe(&self, job: Uuid) -> Subscription {
        Subscription { hub: self.clone(), job, notices: self.channels().entry(job).or_default().notices.subscribe() }
    }

    pub fn announce(&self, job: Uuid) {
        if let Some(channel) = self.channels().get(&job) {
            channel.notices.send_replace(());
        }
    }

    pub fn wants_preview(&self, job: Uuid) -> bool {
        self.channels().get(&job).is_some_and(|channel| channel.previews.receiver_count() > 0)
    }

    pub fn show(&self, job: Uuid, preview: Preview) {
        if let Some(channel) = self.channels().get(&job) {
            channel.previews.send_replace(Some(Arc::new(preview)));
        }
    }
}

impl Subscription {
    /// Returns when the job may have changed.
    pub async fn changed(&mut self) {
        drop(tokio::time::timeout(PATIENCE, self.notices.changed()).await);
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut channels = self.hub.channels();
        if channels.get(&self.job).is_some_and(|channel| channel.notices.receiver_count() <= 1) {
            channels.remove(&self.job);
        }
    }
}

impl Service {
    /// The job once it has ended, or as it stands after `patience` or when the service stops.
    pub async fn wait_for(&self, id: Uuid, patience: Duration) -> Outcome<Job> {
        let (mut subscription, mut deadline) = (self.hub.subscribe(id), std::pin::pin!(tokio::time::sleep(patience)));
        loop {
            let job = self.job(id).await?;
            if job.status.has_ended() || patience.is_zero() {
                return Ok(job);
            }
            tokio::select! {
                () = subscription.changed() => {}
                () = &mut deadline => return self.job(id).await,
                () = self.stopping.cancelled() => return Ok(job),
            }
        }
    }

    /// The events after number `seen`, with their numbers, up to `done`. The stream ends early if the job
    /// is deleted, the database fails or the service stops; the client then resumes.
    pub fn events(self: Arc<Self>, id: Uuid, seen: u64) -> impl Stream<Item = (u64, Event)> {
        let subscription = self.hub.subscribe(id);
        let batches = stream::unfold((self, subscription, seen), move |(service, mut subscription, seen)| async move {
            loop {
                let record = service.record(id).await.ok()?;
                if record.events > seen {
                    let sql = "SELECT record FROM events WHERE job_id = $1 AND id > $2 ORDER BY id";
                    let events: Vec<Event> =
                        service.database.connect().await.ok()?.records(sql, &[id.into(), seen.into()]).await.ok()?;
                    let now = seen + events.len() as u64;
                    return Some((stream::iter((seen + 1..).zip(events)), (service, subscription, now)));
                }
                if record.job.status.has_ended() {
                    return None;
                }
                service.stopping.run_until_cancelled(subscription.changed()).await?;
            }
        });
        batches.flatten()
    }

    /// The previews that this process makes of a job from now on. The stream never ends.
    pub fn previews(&self, id: Uuid) -> impl Stream<Item = Arc<Preview>> + use<> {
        let subscription = self.hub.subscribe(id);
        let previews = self.hub.channels().entry(id).or_default().previews.subscribe();
        stream::unfold((subscription, previews), |(subscription, mut previews)| async move {
            previews.changed().await.ok()?;
            let preview = previews.borrow_and_update().clone()?;
            Some((preview, (subscription, previews)))
        })
    }

    /// Whether a client that has seen so many events of the job has seen its last.
    pub async fn has_seen_all(&self, id: Uuid, seen: u64) -> Outcome<bool> {
        self.record(id).await.map(|record| record.job.status.has_ended() && seen >= record.events)
    }
}
