//! The numbered events of a job, and waiting for the next.
//!
//! The database is the record. The hub only says when to look, and whoever waits also looks now and then
//! unasked, so a lost notice delays an event and never loses it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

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

impl Service {
    /// The job once it has ended, or as it stands after `patience` or when the service stops.
    /// A wait that has begun outlasts a database that is away.
    pub async fn wait_for(&self, owned: &Owned, patience: Duration) -> Outcome<Job> {
        let (mut subscription, mut deadline) = (
            self.hub.subscribe(owned.id),
            std::pin::pin!(tokio::time::sleep(patience)),
        );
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

    /// The events after number `seen`, with their numbers, up to `done`. The stream ends early if the job
    /// is deleted or the service stops; the client then resumes.
    pub fn events(self: Arc<Self>, id: Uuid, seen: u64) -> impl Stream<Item = (u64, Event)> {
        let subscription = self.hub.subscribe(id);
        let batches = stream::unfold(
            Some((self, subscription, seen, true)),
            move |state| async move {
                let (service, mut subscription, seen, behind) = state?;
                let stopping = !behind
                    && service
                        .stopping
                        .run_until_cancelled(subscription.changed())
                        .await
                        .is_none();
                let (events, more) = match service.events_after(id, seen).await {
                    Err(problem) => (Vec::new(), problem.code == Code::Unavailable),
                    Ok(found) => found,
                };
                let next = (more && !stopping).then_some((
                    service,
                    subscription,
                    seen + events.len() as u64,
                    events.len() == BATCH,
                ));
                Some((stream::iter((1..).map(move |k| seen + k).zip(events)), next))
            },
        );
        batches.flatten()
    }

    /// With whether more will come.
    async fn events_after(&self, id: Uuid, seen: u64) -> Outcome<(Vec<Event>, bool)> {
        // The last event of all comes too, seen or not, and so one query tells whether the job has ended or is gone.
        let sql = "SELECT '[' || id || ',' || record || ']' FROM events WHERE job_id = $1 \
                   AND id >= (SELECT CASE WHEN MAX(id) > $2 THEN $2 + 1 ELSE MAX(id) END FROM events WHERE job_id = $1) \
                   ORDER BY id LIMIT $3";
        let found: Vec<(u64, Event)> = self
            .database
            .records(sql, &[id.into(), seen.into(), (BATCH as u64).into()])
            .await?;
        let more = !matches!(found.last(), None | Some((_, Event::Done(_))));
        Ok((
            found
                .into_iter()
                .filter(|(number, _)| *number > seen)
                .map(|(_, event)| event)
                .collect(),
            more,
        ))
    }

    /// Whether a client that has seen so many events of the job has seen its last.
    pub async fn has_seen_all(&self, owned: &Owned, seen: u64) -> Outcome<bool> {
        self.own_record(owned)
            .await
            .map(|record| record.job.status.has_ended() && seen >= record.events)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Order, Source, Submission, Tenant, Upload};
    use super::*;
    use crate::{Kind, Settings};

    #[tokio::test]
    async fn a_replay_of_several_batches_misses_no_event() {
        let folder = tempfile::tempdir().unwrap();
        let service = Service::open(Settings {
            data_dir: Some(folder.path().into()),
            ..Settings::default()
        })
        .await
        .unwrap();
        let file = std::fs::File::open("examples/probe.csv").unwrap();
        let sources = vec![Source::New(Upload {
            file,
            name: None,
            kinds: vec![Kind::Cloud],
            columns: None,
        })];
        let (tenant, order) = (
            Tenant::default(),
            Order {
                pipeline: "auto".into(),
                options: serde_json::json!({}),
                sources,
            },
        );
        let job = service
            .submit(Submission {
                tenant: tenant.clone(),
                idempotency_key: None,
                order,
            })
            .await
            .unwrap();
        service
            .change(job.id, |_| {
                vec![Event::Progress(job.progress.clone()); 2 * BATCH - 1]
            })
            .await
            .unwrap();
        service.cancel(&tenant.owning(job.id)).await.unwrap();
        let numbers: Vec<u64> = service
            .events(job.id, 0)
            .map(|(number, _)| number)
            .collect()
            .await;
        assert_eq!(numbers, Vec::from_iter(1..=2 * BATCH as u64 + 1));
    }
}
