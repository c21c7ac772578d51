//! Taking a job in.

use std::fs::File;
use std::io::{Read, Seek};
use std::time::Duration;

use ring::digest;
use serde_json::value::to_raw_value;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::database::{Connection, Parameter};
use super::job::JobRecord;
use super::notices::Notice;
use super::storage::input_key;
use super::tenant::hex;
use super::{
    Code, Event, InputRecord, Job, Outcome, Service, Tenant, Upload, blocking, inputs, queue, store,
};
use crate::pipeline::{Format, Recipe};

/// The bytes of an upload that are read at a time for its digest.
const BLOCK: usize = 1 << 16;

pub struct Submission {
    pub tenant: Tenant,
    pub idempotency_key: Option<String>,
    pub order: Order,
}

/// What is to be done.
pub struct Order {
    pub pipeline: String,
    pub options: Value,
    pub sources: Vec<Source>,
    /// What the result is to be written as, if that is known already.
    pub format: Option<Format>,
    pub metadata: Option<Map<String, Value>>,
    /// The URL to call when the job ends.
    pub webhook: Option<String>,
}

pub enum Source {
    Stored(Uuid),
    New(Upload),
}

/// An `Idempotency-Key`, and the digest of the order that came with it.
struct Once {
    key: String,
    digest: String,
}

impl Order {
    /// The same for the same content, whatever the order of the options and the boundary of the
    /// form.
    fn digest(&mut self) -> std::io::Result<String> {
        let mut options = self.options.clone();
        options.sort_all_objects();

        let mut parts = vec![json!(self.pipeline), options];
        for source in &mut self.sources {
            parts.push(match source {
                Source::Stored(id) => json!(id),
                Source::New(upload) => {
                    let content = file_digest(&mut upload.file)?;
                    // Without a pitch, it is the digest that earlier releases stored.
                    match upload.pitch {
                        Some(pitch) => json!([content, upload.kinds, pitch]),
                        None => json!([content, upload.kinds, upload.columns]),
                    }
                }
            });
        }

        if self.metadata.is_some() || self.webhook.is_some() {
            let mut extras = json!({"metadata": self.metadata, "webhook": self.webhook});
            extras.sort_all_objects();
            parts.push(extras);
        }

        let text = Value::from(parts).to_string();
        Ok(hex(digest::digest(&digest::SHA256, text.as_bytes())))
    }
}

fn file_digest(file: &mut File) -> std::io::Result<String> {
    let mut content = digest::Context::new(&digest::SHA256);
    let mut block = vec![0; BLOCK];
    file.rewind()?;
    while let length @ 1.. = file.read(&mut block)? {
        content.update(&block[..length]);
    }
    Ok(hex(content.finish()))
}

impl Service {
    /// Checks a submission, and queues it with its new inputs. If it is refused, nothing of it
    /// remains.
    pub async fn submit(&self, submission: Submission) -> Outcome<Job> {
        let Submission {
            tenant,
            idempotency_key,
            mut order,
        } = submission;
        let recipe = Recipe::new(&order.pipeline, &order.options)?;
        self.check_timeout(&recipe)?;
        if let Some(url) = &order.webhook {
            self.check_webhook(url)?;
        }

        let (order, once) = match idempotency_key {
            Some(key) => {
                let work = move || order.digest().map(|digest| (order, digest));
                let (order, digest) = blocking(work).await?;
                (order, Some(Once { key, digest }))
            }
            None => (order, None),
        };

        // Reading the uploads is the slow part, so what can be refused without it is refused first.
        let mut connection = self.database.connect().await?;
        if let Some(job) = self.admit(&mut connection, &tenant, once.as_ref()).await? {
            return Ok(job);
        }
        drop(connection);

        let mut new = Vec::new();
        let queued = self.enqueue(&tenant, order, once, &recipe, &mut new).await;
        self.discard_unneeded(&new, &queued).await;
        queued
    }

    fn check_timeout(&self, recipe: &Recipe) -> Outcome<()> {
        let most = self.settings.max_timeout_seconds;
        if let Some(seconds) = recipe.timeout_seconds()
            && seconds > most
        {
            return Err(Code::InvalidOption.because(format!(
                "option timeout_seconds must be at most {most}, the limit max_timeout_seconds"
            )));
        }
        Ok(())
    }

    /// Removes the bytes of those `new` inputs that no job refers to.
    async fn discard_unneeded(&self, new: &[InputRecord], queued: &Outcome<Job>) {
        let is_needed = |input: &InputRecord| match queued {
            Ok(job) => job.inputs.contains(&input.id),
            // The commit may have gone through. If not, the sweep finds the orphan.
            Err(problem) => problem.code == Code::Unavailable,
        };
        let unneeded = new
            .iter()
            .filter(|input| !is_needed(input))
            .map(|input| input_key(input.id));
        self.remove(unneeded.collect()).await;
    }

    /// The job that this key has made already, or none if there is room for a new one.
    async fn admit(
        &self,
        connection: &mut Connection,
        tenant: &Tenant,
        once: Option<&Once>,
    ) -> Outcome<Option<Job>> {
        // The key is looked up last, since its own job may be what has just filled the queue.
        let room = self.count_waiting(connection, tenant).await;
        if let Some(once) = once
            && let Some(job) = earlier_job(connection, tenant, once).await?
        {
            return Ok(Some(job));
        }
        room.map(|()| None)
    }

    /// Fails if the tenant's queue is full.
    pub async fn require_room(&self, tenant: &Tenant) -> Outcome<()> {
        let mut connection = self.database.connect().await?;
        self.count_waiting(&mut connection, tenant).await
    }

    async fn count_waiting(&self, connection: &mut Connection, tenant: &Tenant) -> Outcome<()> {
        let sql = "SELECT CAST(COUNT(*) AS TEXT) FROM job_records \
                   WHERE tenant = $1 AND status = 'queued'";
        let waiting: Option<usize> = connection.records(sql, &[tenant.into()]).await?.pop();
        let most = self.settings.max_queued;
        if waiting.is_some_and(|waiting| waiting >= most) {
            return Err(Code::QueueFull.because(format!(
                "{most} jobs are waiting already, the limit max_queued; try again shortly"
            )));
        }
        Ok(())
    }

    /// Stores the uploads and queues the job. Each upload that is stored is added to `new`, even
    /// if a later step fails.
    async fn enqueue(
        &self,
        tenant: &Tenant,
        order: Order,
        once: Option<Once>,
        recipe: &Recipe,
        new: &mut Vec<InputRecord>,
    ) -> Outcome<Job> {
        let mut ids = Vec::new();
        for source in order.sources {
            ids.push(match source {
                Source::Stored(id) => id,
                Source::New(upload) => new.push_mut(self.ingest(upload, Uuid::now_v7()).await?).id,
            });
        }

        let mut transaction = self.database.begin(tenant.as_bytes()).await?;
        if let Some(job) = self.admit(&mut transaction, tenant, once.as_ref()).await? {
            return Ok(job);
        }
        for input in new.iter() {
            inputs::insert(&mut transaction, tenant, input).await?;
        }

        let mut kinds = Vec::new();
        let mut warnings = Vec::new();
        let mut points = 0;
        for &id in &ids {
            let input = inputs::find(&mut transaction, &tenant.owning(id)).await?;
            kinds.push(input.kind);
            warnings.extend(input.warnings);
            points += input.count;
        }
        recipe.accepts(&kinds)?;
        let most = self.settings.max_points;
        if ids.len() > 1 && points > most {
            let detail = format!(
                "the inputs have {points} points in all, \
                 and the limit max_points is {most}; thin them"
            );
            return Err(Code::TooLarge.because(detail));
        }

        let (key, digest) = once.map(|once| (once.key, once.digest)).unzip();
        let job = Job {
            metadata: order.metadata.as_ref().map(to_raw_value).transpose()?,
            ..Job::new(order.pipeline, to_raw_value(&order.options)?, ids, warnings)
        };
        let record = JobRecord {
            tenant: tenant.clone(),
            digest,
            format: order.format,
            webhook: order.webhook,
            memory: recipe.memory(points),
            events: 1,
            ..JobRecord::new(job)
        };
        insert(&mut transaction, &record, key).await?;
        transaction.commit().await?;

        tracing::info!(job = %record.job.id, "queued");
        self.arrivals.notify_one();
        Ok(record.job)
    }
}

/// The job that this key has made, if any. Fails if that job is of other content.
async fn earlier_job(
    connection: &mut Connection,
    tenant: &Tenant,
    once: &Once,
) -> Outcome<Option<Job>> {
    let sql = "SELECT record FROM job_records WHERE tenant = $1 AND idempotency_key = $2";
    let parameters = [tenant.into(), once.key.as_str().into()];
    let found: Option<JobRecord> = connection.records(sql, &parameters).await?.pop();
    let Some(record) = found else {
        return Ok(None);
    };

    if record.digest.as_ref() != Some(&once.digest) {
        return Err(Code::KeyReused.because(format!(
            "this Idempotency-Key made job {} of other content; use a new key",
            record.job.id
        )));
    }
    Ok(Some(record.job))
}

async fn insert(
    transaction: &mut Connection,
    record: &JobRecord,
    key: Option<String>,
) -> Outcome<()> {
    let JobRecord { job, tenant, .. } = record;

    // Fair queuing: a job goes behind its tenant's last and behind the head of the queue, so
    // backlogs interleave. It never goes before a running job, which comes back with its old turn
    // if its worker dies.
    let sql = "INSERT INTO job_records (id, status, record, tenant, idempotency_key, turn) \
               VALUES ($1, 'queued', $2, $3, $4, 1 + COALESCE(\
               (SELECT turn FROM job_records WHERE tenant = $3 AND status = 'queued' \
               ORDER BY id DESC LIMIT 1), \
               (SELECT turn FROM job_records WHERE status = 'queued' ORDER BY turn LIMIT 1), \
               (SELECT MAX(turn) FROM job_records WHERE status = 'running'), \
               0))";
    let parameters = [
        job.id.into(),
        serde_json::to_string(record)?.into(),
        tenant.into(),
        Parameter::Text(key),
    ];
    transaction.query(sql, &parameters).await?;

    store::append(transaction, job.id, 1, &[Event::Status(job.clone())]).await?;
    for &input in &job.inputs {
        mark_in_use(transaction, input, job.id).await?;
    }
    queue::push(transaction, job.id, Duration::ZERO).await?;
    transaction.notify(Notice::Arrived).await
}

/// Keeps an input from being deleted while the job needs it, and renews its time of retention.
async fn mark_in_use(transaction: &mut Connection, input: Uuid, job: Uuid) -> Outcome<()> {
    let parameters = [input.into(), job.into()];
    let sql = "INSERT INTO inputs_in_use (input_id, job_id) VALUES ($1, $2) ON CONFLICT DO NOTHING";
    transaction.query(sql, &parameters).await?;
    let sql = "UPDATE inputs SET last_job = $2 WHERE id = $1";
    transaction.query(sql, &parameters).await?;
    Ok(())
}
