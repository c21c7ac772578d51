//! The numbered events of a job, and waiting for the next.
//!
//! The database is the record. The hub only says when to look, and whoever waits also looks now and
//! then unasked, so a lost notice delays an event and never loses it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::hub::Subscription;
use super::job::JobProgress;
use super::{Code, Job, Outcome, Owned, Service};

/// The most events that a subscriber loads at a time.
const BATCH: usize = 500;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Status(Job),
    Progress(JobProgress),
    /// Always the last.
    Done(Job),
}

/// Events that follow one another.
struct Batch {
    /// With their numbers.
    events: Vec<(u64, Event)>,
    /// Whether more will come.
    more: bool,
}

/// A subscriber's place in the events of a job.
struct Follower {
    service: Arc<Service>,
    subscription: Subscription,
    job: Uuid,
    /// The number of the last event that it has.
    seen: u64,
    /// Whether the next events may be stored already, so that it need not wait for a notice.
    behind: bool,
}

impl Follower {
    /// The next events with their numbers, and the place after them unless the stream ends there.
    async fn advance(mut self) -> (impl Stream<Item = (u64, Event)>, Option<Self>) {
        let mut stopping = false;
        if !self.behind {
            let changed = self.subscription.changed();
            let waited = self.service.stopping.run_until_cancelled(changed).await;
            stopping = waited.is_none();
        }

        let Batch { events, more } = match self.service.events_after(self.job, self.seen).await {
            Ok(batch) => batch,
            Err(problem) => Batch {
                events: Vec::new(),
                more: problem.code == Code::Unavailable,
            },
        };
        if let Some((number, _)) = events.last() {
            self.seen = *number;
        }
        self.behind = events.len() == BATCH;

        let next = if more && !stopping { Some(self) } else { None };
        (stream::iter(events), next)
    }
}

impl Service {
    /// The job once it has ended, or as it stands after `patience` or when the service stops.
    /// A wait that has begun outlasts a database that is away.
    pub async fn wait_for(&self, owned: &Owned, patience: Duration) -> Outcome<Job> {
        let mut subscription = self.hub.subscribe(owned.id);
        let mut deadline = std::pin::pin!(tokio::time::sleep(patience));
        let mut job = self.job(owned).await?;
        while !job.status.has_ended() && !patience.is_zero() {
            tokio::select! {
                () = subscription.changed() => {}
                () = &mut deadline => return self.job(owned).await,
                () = self.stopping.cancelled() => return self.job(owned).await,
            }
            match self.job(owned).await {
                Err(problem) if problem.code == Code::Unavailable => {}
                found => job = found?,
            }
        }
        Ok(job)
    }

    /// The events after number `seen`, with their numbers, up to `done`. The stream ends early if
    /// the job is deleted or the service stops; the client then resumes.
    pub fn events(self: Arc<Self>, id: Uuid, seen: u64) -> impl Stream<Item = (u64, Event)> {
        let follower = Follower {
            subscription: self.hub.subscribe(id),
            service: self,
            job: id,
            seen,
            behind: true,
        };
        let batches = stream::unfold(Some(follower), |follower| async move {
            Some(follower?.advance().await)
        });
        batches.flatten()
    }

    async fn events_after(&self, id: Uuid, seen: u64) -> Outcome<Batch> {
        // The last event of all comes too, seen or not, and so one query tells whether the job has
        // ended or is gone. A client may claim any number as seen, so nothing is added to that.
        let sql = "SELECT '[' || id || ',' || record || ']' FROM events WHERE job_id = $1 \
                   AND id > (SELECT CASE WHEN MAX(id) > $2 THEN $2 ELSE MAX(id) - 1 END \
                   FROM events WHERE job_id = $1) \
                   ORDER BY id LIMIT $3";
        let parameters = [id.into(), seen.into(), (BATCH as u64).into()];
        let found: Vec<(u64, Event)> = self.database.records(sql, &parameters).await?;

        let more = !matches!(found.last(), None | Some((_, Event::Done(_))));
        let events = found
            .into_iter()
            .filter(|(number, _)| *number > seen)
            .collect();
        Ok(Batch { events, more })
    }

    /// Whether a client that has seen so many events of the job has seen its last.
    pub async fn has_seen_all(&self, owned: &Owned, seen: u64) -> Outcome<bool> {
        let record = self.own_record(owned).await?;
        Ok(record.job.status.has_ended() && seen >= record.events)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::super::{Order, Source, Submission, Tenant, Upload};
    use super::*;
    use crate::{Kind, Settings};

    /// A service with one job, which has ended after this many events.
    async fn with_events(folder: &Path, count: usize) -> (Arc<Service>, Uuid) {
        let settings = Settings {
            data_dir: Some(folder.into()),
            ..Settings::default()
        };
        let service = Service::open(settings).await.unwrap();

        let upload = Upload {
            file: std::fs::File::open("examples/probe.csv").unwrap(),
            name: None,
            kinds: vec![Kind::Cloud],
            columns: None,
            pitch: None,
        };
        let tenant = Tenant::default();
        let submission = Submission {
            tenant: tenant.clone(),
            idempotency_key: None,
            order: Order {
                pipeline: "auto".into(),
                options: serde_json::json!({}),
                sources: vec![Source::New(upload)],
                format: None,
                metadata: None,
                webhook: None,
            },
        };
        let job = service.submit(submission).await.unwrap();

        let steps = vec![Event::Progress(job.progress.clone()); count - 2];
        service.change(job.id, |_| steps).await.unwrap();
        service.cancel(&tenant.owning(job.id)).await.unwrap();
        (service, job.id)
    }

    #[tokio::test]
    async fn no_event_follows_the_greatest_numbers() {
        let folder = tempfile::tempdir().unwrap();
        let (service, job) = with_events(folder.path(), 3).await;
        for seen in [i64::MAX as u64, u64::MAX] {
            assert!(!service.events_after(job, seen).await.unwrap().more);
            assert_eq!(service.clone().events(job, seen).count().await, 0);
        }
    }

    #[tokio::test]
    async fn a_replay_of_several_batches_misses_no_event() {
        let folder = tempfile::tempdir().unwrap();
        let (service, job) = with_events(folder.path(), 2 * BATCH + 1).await;
        let events = service.events(job, 0);
        let numbers: Vec<u64> = events.map(|(number, _)| number).collect().await;
        assert_eq!(numbers, Vec::from_iter(1..=2 * BATCH as u64 + 1));
    }
}
