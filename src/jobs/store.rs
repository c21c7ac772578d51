//! Finding and changing jobs. Each change and its events are one transaction.

use std::time::Duration;

use serde::Serialize;
use uuid::Uuid;

use super::database::Connection;
use super::job::JobRecord;
use super::memory::Reservation;
use super::notices::Notice;
use super::storage::result_keys;
use super::{Code, Event, Job, Outcome, Owned, Problem, Service, Status, Tenant, queue};

/// A page of jobs ends early once it has so many bytes.
const PAGE_BYTES: u64 = 1 << 21;

/// The memory for such a page, over its bytes.
const LISTING: u64 = 4;

/// One page of a list.
#[derive(Serialize, utoipa::ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The `cursor` of the next page, or null after the last.
    pub next: Option<Uuid>,
}

impl<T> Page<T> {
    /// From a query that asked for one more than `limit`.
    pub(super) fn new(mut items: Vec<T>, limit: usize, id: impl Fn(&T) -> Uuid) -> Self {
        let more = items.len() > limit;
        items.truncate(limit);
        let next = if more { items.last().map(id) } else { None };
        Self { items, next }
    }
}

impl Service {
    /// Whoever's it is.
    pub(super) async fn record(&self, id: Uuid) -> Outcome<JobRecord> {
        find(&mut self.database.connect().await?, id).await
    }

    pub(super) async fn own_record(&self, Owned { tenant, id }: &Owned) -> Outcome<JobRecord> {
        let record = self.record(*id).await?;
        if record.tenant != *tenant {
            return Err(missing(*id));
        }
        Ok(record)
    }

    pub async fn job(&self, owned: &Owned) -> Outcome<Job> {
        Ok(self.own_record(owned).await?.job)
    }

    /// Newest first, from before `cursor`, with the memory that they take.
    pub async fn jobs(
        &self,
        tenant: &Tenant,
        status: Option<Status>,
        cursor: Option<Uuid>,
        limit: usize,
    ) -> Outcome<(Page<Job>, Reservation)> {
        macro_rules! select {
            ($what:literal) => {
                match status {
                    Some(_) => concat!(
                        $what,
                        " FROM job_records WHERE tenant = $3 AND status = $4 AND id < $1 \
                         ORDER BY id DESC LIMIT $2"
                    ),
                    None => concat!(
                        $what,
                        " FROM job_records WHERE tenant = $3 AND id < $1 ORDER BY id DESC LIMIT $2"
                    ),
                }
            };
        }
        let parameters = |count: usize| {
            let before = cursor.unwrap_or(Uuid::max());
            let mut all = vec![before.into(), (count as u64).into(), tenant.into()];
            all.extend(status.map(|status| status.name().into()));
            all
        };

        let sql = select!("SELECT CAST(octet_length(record) AS TEXT)");
        let sizes: Vec<u64> = self.database.records(sql, &parameters(limit + 1)).await?;
        let mut count = 0;
        let mut bytes = 0;
        while count < limit && bytes < PAGE_BYTES {
            bytes += sizes.get(count).unwrap_or(&0);
            count += 1;
        }
        bytes += sizes.get(count).unwrap_or(&0);
        let reservation = self.request_memory.reserve(LISTING * bytes).await;

        let sql = select!("SELECT record");
        let found: Vec<JobRecord> = self.database.records(sql, &parameters(count + 1)).await?;
        let jobs = found.into_iter().map(|record| record.job).collect();
        Ok((Page::new(jobs, count, |job| job.id), reservation))
    }

    /// Changes a job that has not ended. `change` gives the events that tell of it, or none to
    /// leave the job as it is.
    pub(super) async fn change(
        &self,
        id: Uuid,
        change: impl FnOnce(&mut JobRecord) -> Vec<Event>,
    ) -> Outcome<JobRecord> {
        let mut transaction = self.database.begin(id.as_bytes()).await?;
        let mut record = find(&mut transaction, id).await?;
        if record.job.status.has_ended() {
            return Ok(record);
        }

        let was_running = record.job.status == Status::Running;
        let setbacks = record.setbacks;
        let events = change(&mut record);
        // A job that had a setback lets others by.
        let pause = if record.setbacks > setbacks {
            Duration::from_secs(1 << record.setbacks)
        } else {
            Duration::ZERO
        };
        if !events.is_empty() {
            save(&mut transaction, &mut record, events).await?;
            let status = record.job.status;
            if status.has_ended() {
                self.note_webhook(&mut transaction, &record).await?;
            } else if status == Status::Queued && was_running {
                queue::push(&mut transaction, id, pause).await?;
            }
            transaction.commit().await?;

            self.hub.announce(id);
            if let Some(webhooks) = self.webhooks.as_ref().filter(|_| status.has_ended()) {
                webhooks.wake();
            }
        }
        Ok(record)
    }

    /// A job that has ended stays as it is.
    pub async fn cancel(&self, owned: &Owned) -> Outcome<Job> {
        self.own_record(owned).await?;
        let cancel = |record: &mut JobRecord| {
            record.job.end(Status::Canceled);
            vec![Event::Done(record.job.clone())]
        };
        Ok(self.change(owned.id, cancel).await?.job)
    }

    pub async fn delete_job(&self, owned: &Owned) -> Outcome<()> {
        let id = self.cancel(owned).await?.id;
        let mut transaction = self.database.begin(id.as_bytes()).await?;
        let record = find(&mut transaction, id).await?;
        let sql = "DELETE FROM job_records WHERE id = $1";
        transaction.query(sql, &[id.into()]).await?;
        let attempts = 1..=record.attempt;
        let results: Vec<_> = attempts.flat_map(|own| result_keys(id, own)).collect();
        for key in &results {
            transaction.note_deleted(key).await?;
        }
        transaction.commit().await?;
        self.remove(results).await;
        Ok(())
    }
}

async fn find(connection: &mut Connection, id: Uuid) -> Outcome<JobRecord> {
    let sql = "SELECT '[' || beats || ',' || record || ']' FROM job_records WHERE id = $1";
    let found = connection.records(sql, &[id.into()]).await?.pop();
    let (beats, record) = found.ok_or_else(|| missing(id))?;
    Ok(JobRecord { beats, ..record })
}

fn missing(id: Uuid) -> Problem {
    Code::NotFound.because(format!("there is no job {id}"))
}

async fn save(
    transaction: &mut Connection,
    record: &mut JobRecord,
    events: Vec<Event>,
) -> Outcome<()> {
    let id = record.job.id;
    let first = record.events + 1;
    record.events += events.len() as u64;

    let sql = "UPDATE job_records SET status = $2, record = $3, beats = beats + 1 WHERE id = $1";
    let parameters = [
        id.into(),
        record.job.status.name().into(),
        serde_json::to_string(record)?.into(),
    ];
    transaction.query(sql, &parameters).await?;
    append(transaction, id, first, &events).await?;

    if record.job.status.has_ended() {
        let sql = "DELETE FROM inputs_in_use WHERE job_id = $1";
        transaction.query(sql, &[id.into()]).await?;
    }
    transaction.notify(Notice::Changed(id)).await
}

/// Stores events under the numbers from `first` on.
pub(super) async fn append(
    transaction: &mut Connection,
    job: Uuid,
    first: u64,
    events: &[Event],
) -> Outcome<()> {
    let sql = "INSERT INTO events (job_id, id, record) VALUES ($1, $2, $3)";
    for (event, number) in events.iter().zip(first..) {
        let record = serde_json::to_string(event)?;
        let parameters = [job.into(), number.into(), record.into()];
        transaction.query(sql, &parameters).await?;
    }
    Ok(())
}
