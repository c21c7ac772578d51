//! Submitting, finding and changing jobs. Each change and its events are one transaction.

use bytes::Bytes;
use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::database::Connection;
use super::job::JobRecord;
use super::storage::{decode_deviations, input_key, result_keys};
use super::{Code, Event, InputRecord, Job, Outcome, Problem, Service, Status, Upload, blocking, inputs, queue};
use crate::pipeline::{Deviations, Recipe};

pub struct Submission {
    pub pipeline: String,
    pub options: Value,
    pub sources: Vec<Source>,
}

pub enum Source {
    Stored(Uuid),
    New(Upload),
}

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
        Self { next: items.last().filter(|_| more).map(id), items }
    }
}

impl Service {
    /// Checks a submission, and queues it with its new inputs. If that fails, nothing of it remains.
    pub async fn submit(&self, submission: Submission) -> Outcome<Job> {
        let recipe = Recipe::new(&submission.pipeline, &submission.options)?;
        self.require_room(&mut self.database.connect().await?).await?;
        let mut new = Vec::new();
        let queued = self.enqueue(submission, &recipe, &mut new).await;
        match &queued {
            Ok(job) => {
                tracing::info!(job = %job.id, "queued");
                self.arrivals.notify_one();
            }
            Err(_) => self.storage.discard(new.iter().map(|input| input_key(input.id))).await,
        }
        queued
    }

    async fn enqueue(&self, submission: Submission, recipe: &Recipe, new: &mut Vec<InputRecord>) -> Outcome<Job> {
        let mut ids = Vec::new();
        for source in submission.sources {
            ids.push(match source {
                Source::Stored(id) => id,
                Source::New(upload) => new.push_mut(self.ingest(upload).await?).id,
            });
        }
        let mut transaction = self.database.begin().await?;
        self.require_room(&mut transaction).await?;
        for input in new.iter() {
            inputs::insert(&mut transaction, input).await?;
        }
        let (mut kinds, mut warnings) = (Vec::new(), Vec::new());
        for &id in &ids {
            let input = inputs::find(&mut transaction, id).await?;
            kinds.push(input.kind);
            warnings.extend(input.warnings);
        }
        recipe.accepts(&kinds)?;
        let mut record =
            JobRecord { job: Job::new(submission.pipeline, submission.options, ids, warnings), attempt: 0, lost: 0, events: 0 };
        let events = vec![Event::Status(record.job.clone())];
        save(&mut transaction, &mut record, events).await?;
        for &input in &record.job.inputs {
            let sql = "INSERT INTO inputs_in_use (input_id, job_id) VALUES ($1, $2) ON CONFLICT DO NOTHING";
            transaction.query(sql, &[input.into(), record.job.id.into()]).await?;
        }
        queue::push(&mut transaction, record.job.id).await?;
        transaction.commit().await?;
        Ok(record.job)
    }

    async fn require_room(&self, connection: &mut Connection<'_>) -> Outcome<()> {
        let most = self.settings.max_queued;
        let waiting: Vec<usize> =
            connection.records("SELECT CAST(COUNT(*) AS TEXT) FROM job_records WHERE status = 'queued'", &[]).await?;
        if waiting.iter().sum::<usize>() >= most {
            return Err(
                Code::QueueFull.because(format!("{most} jobs are waiting already, the limit max_queued; try again shortly"))
            );
        }
        Ok(())
    }

    pub(super) async fn record(&self, id: Uuid) -> Outcome<JobRecord> {
        find(&mut self.database.connect().await?, id).await
    }

    pub async fn job(&self, id: Uuid) -> Outcome<Job> {
        Ok(self.record(id).await?.job)
    }

    /// Newest first, from before `cursor`.
    pub async fn jobs(&self, status: Option<Status>, cursor: Option<Uuid>, limit: usize) -> Outcome<Page<Job>> {
        let mut parameters = vec![cursor.unwrap_or(Uuid::max()).into(), (limit as u64 + 1).into()];
        parameters.extend(status.map(|status| status.name().into()));
        let sql = match status {
            Some(_) => "SELECT record FROM job_records WHERE status = $3 AND id < $1 ORDER BY id DESC LIMIT $2",
            None => "SELECT record FROM job_records WHERE id < $1 ORDER BY id DESC LIMIT $2",
        };
        let found: Vec<JobRecord> = self.database.connect().await?.records(sql, &parameters).await?;
        Ok(Page::new(found.into_iter().map(|record| record.job).collect(), limit, |job| job.id))
    }

    /// Changes a job that has not ended. `change` gives the events that tell of it, or none to leave the job as it is.
    pub(super) async fn change(&self, id: Uuid, change: impl FnOnce(&mut JobRecord) -> Vec<Event>) -> Outcome<JobRecord> {
        let mut transaction = self.database.begin().await?;
        let mut record = find(&mut transaction, id).await?;
        let events = if record.job.status.has_ended() { Vec::new() } else { change(&mut record) };
        if !events.is_empty() {
            save(&mut transaction, &mut record, events).await?;
            transaction.commit().await?;
            self.hub.announce(id);
        }
        Ok(record)
    }

    /// A job that has ended stays as it is.
    pub async fn cancel(&self, id: Uuid) -> Outcome<Job> {
        let cancel = |record: &mut JobRecord| {
            record.job.end(Status::Canceled);
            vec![Event::Done(record.job.clone())]
        };
        Ok(self.change(id, cancel).await?.job)
    }

    pub async fn delete_job(&self, id: Uuid) -> Outcome<()> {
        self.cancel(id).await?;
        let mut transaction = self.database.begin().await?;
        let record = find(&mut transaction, id).await?;
        transaction.query("DELETE FROM job_records WHERE id = $1", &[id.into()]).await?;
        transaction.commit().await?;
        self.storage.discard((1..=record.attempt).flat_map(|attempt| result_keys(id, attempt))).await;
        Ok(())
    }

    /// The JSON result of a job that has succeeded.
    pub async fn result(&self, id: Uuid) -> Outcome<Bytes> {
        let [json, _] = result_keys(id, self.successful_attempt(id).await?);
        self.storage.get(&json).await
    }

    pub async fn deviations(&self, id: Uuid) -> Outcome<Deviations> {
        let [_, key] = result_keys(id, self.successful_attempt(id).await?);
        let bytes = self.storage.get(&key).await?;
        blocking(move || decode_deviations(&bytes).ok_or_else(|| Problem::internal("stored deviations are cut off"))).await
    }

    async fn successful_attempt(&self, id: Uuid) -> Outcome<u32> {
        let JobRecord { job, attempt, .. } = self.record(id).await?;
        match (job.status, job.error) {
            (Status::Succeeded, _) => Ok(attempt),
            (_, Some(problem)) => Err(Code::NotFinished.because(format!("the job failed: {problem}"))),
            (Status::Canceled, _) => Err(Code::NotFinished.because("the job was canceled")),
            (status, _) => Err(Code::NotFinished.because(format!("the job is {}; wait until it has succeeded", status.name()))),
        }
    }
}

async fn find(connection: &mut Connection<'_>, id: Uuid) -> Outcome<JobRecord> {
    let found = connection.records("SELECT record FROM job_records WHERE id = $1", &[id.into()]).await?.pop();
    found.ok_or_else(|| Code::NotFound.because(format!("there is no job {id}")))
}

async fn save(transaction: &mut Connection<'_>, record: &mut JobRecord, events: Vec<Event>) -> Outcome<()> {
    let (id, first) = (record.job.id, record.events + 1);
    record.events += events.len() as u64;
    let sql = "INSERT INTO job_records (id, status, record) VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET status = $2, record = $3";
    transaction.query(sql, &[id.into(), record.job.status.name().into(), serde_json::to_string(record)?.into()]).await?;
    for (event, number) in events.iter().zip(first..) {
        let sql = "INSERT INTO events (job_id, id, record) VALUES ($1, $2, $3)";
        transaction.query(sql, &[id.into(), number.into(), serde_json::to_string(event)?.into()]).await?;
    }
    if record.job.status.has_ended() {
        transaction.query("DELETE FROM inputs_in_use WHERE job_id = $1", &[id.into()]).await?;
    }
    Ok(())
}
