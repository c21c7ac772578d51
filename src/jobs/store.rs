//! Finding and changing jobs. Each change and its events are one transaction.

use serde::Serialize;
use uuid::Uuid;

use super::database::Connection;
use super::job::JobRecord;
use super::notices::Notice;
use super::storage::result_keys;
use super::{Code, Event, Job, Outcome, Owned, Problem, Service, Status, Tenant};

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

    /// Newest first, from before `cursor`.
    pub async fn jobs(
        &self,
        tenant: &Tenant,
        status: Option<Status>,
        cursor: Option<Uuid>,
        limit: usize,
    ) -> Outcome<Page<Job>> {
        let mut parameters = vec![
            cursor.unwrap_or(Uuid::max()).into(),
            (limit as u64 + 1).into(),
            tenant.into(),
        ];
        let sql = match status {
            Some(status) => {
                parameters.push(status.name().into());
                "SELECT record FROM job_records WHERE tenant = $3 AND status = $4 AND id < $1 \
                 ORDER BY id DESC LIMIT $2"
            }
            None => {
                "SELECT record FROM job_records WHERE tenant = $3 AND id < $1 \
                 ORDER BY id DESC LIMIT $2"
            }
        };

        let found: Vec<JobRecord> = self.database.records(sql, &parameters).await?;
        let jobs = found.into_iter().map(|record| record.job).collect();
        Ok(Page::new(jobs, limit, |job| job.id))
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

        let events = change(&mut record);
        if !events.is_empty() {
            save(&mut transaction, &mut record, events).await?;
            transaction.commit().await?;
            self.hub.announce(id);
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
        transaction.commit().await?;

        let results = (1..=record.attempt).flat_map(|attempt| result_keys(id, attempt));
        self.storage.discard(results).await;
        Ok(())
    }
}

async fn find(connection: &mut Connection<'_>, id: Uuid) -> Outcome<JobRecord> {
    let sql = "SELECT record FROM job_records WHERE id = $1";
    let found = connection.records(sql, &[id.into()]).await?.pop();
    found.ok_or_else(|| missing(id))
}

fn missing(id: Uuid) -> Problem {
    Code::NotFound.because(format!("there is no job {id}"))
}

async fn save(
    transaction: &mut Connection<'_>,
    record: &mut JobRecord,
    events: Vec<Event>,
) -> Outcome<()> {
    let id = record.job.id;
    let first = record.events + 1;
    record.events += events.len() as u64;

    let sql = "UPDATE job_records SET status = $2, record = $3 WHERE id = $1";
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
    transaction: &mut Connection<'_>,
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
