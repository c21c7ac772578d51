//! Taking a job in.

use std::io::{Read, Seek};

use ring::digest;
use serde_json::{Value, json};
use uuid::Uuid;

use super::database::{Connection, Parameter};
use super::job::JobRecord;
use super::notices::Notice;
use super::storage::input_key;
use super::tenant::hex;
use super::{
    Code, Event, InputRecord, Job, Outcome, Problem, Service, Tenant, Upload, blocking, inputs,
    queue, store,
};
use crate::pipeline::Recipe;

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
    /// The same for the same content, whatever the order of the options and the boundary of the form.
    fn digest(&mut self) -> std::io::Result<String> {
        let mut parts = vec![json!(self.pipeline), self.options.clone()];
        parts[1].sort_all_objects();
        for source in &mut self.sources {
            parts.push(match source {
                Source::Stored(id) => json!(id),
                Source::New(Upload {
                    file,
                    kinds,
                    columns,
                    ..
                }) => {
                    let (mut content, mut block) =
                        (digest::Context::new(&digest::SHA256), vec![0; 1 << 16]);
                    file.rewind()?;
                    while let length @ 1.. = file.read(&mut block)? {
                        content.update(&block[..length]);
                    }
                    json!([hex(content.finish()), kinds, columns])
                }
            });
        }
        Ok(hex(digest::digest(
            &digest::SHA256,
            Value::from(parts).to_string().as_bytes(),
        )))
    }
}

impl Service {
    /// Checks a submission, and queues it with its new inputs. If it is refused, nothing of it remains.
    pub async fn submit(
        &self,
        Submission {
            tenant,
            idempotency_key,
            mut order,
        }: Submission,
    ) -> Outcome<Job> {
        let recipe = Recipe::new(&order.pipeline, &order.options)?;
        let most = self.settings.max_timeout_seconds;
        if recipe
            .timeout_seconds()
            .is_some_and(|seconds| seconds > most)
        {
            let detail = format!(
                "option timeout_seconds must be at most {most}, the limit max_timeout_seconds"
            );
            return Err(Code::InvalidOption.because(detail));
        }
        let mut once = None;
        if let Some(key) = idempotency_key {
            (once, order) = blocking(move || {
                order
                    .digest()
                    .map(|digest| (Some(Once { key, digest }), order))
            })
            .await?;
        }
        // Reading the uploads is the slow part, so what can be refused without it is refused first.
        if let Some(job) = self
            .admit(&mut self.database.connect().await?, &tenant, once.as_ref())
            .await?
        {
            return Ok(job);
        }
        let mut new = Vec::new();
        let queued = self.enqueue(&tenant, order, once, &recipe, &mut new).await;
        let is_needed = |input: &InputRecord| match &queued {
            Ok(job) => job.inputs.contains(&input.id),
            // The commit may have gone through. If not, the sweep finds the orphan.
            Err(problem) => problem.code == Code::Unavailable,
        };
        self.storage
            .discard(
                new.iter()
                    .filter(|input| !is_needed(input))
                    .map(|input| input_key(input.id)),
            )
            .await;
        queued
    }

    /// The job that this key has made already, or none if there is room for a new one.
    async fn admit(
        &self,
        connection: &mut Connection<'_>,
        tenant: &Tenant,
        once: Option<&Once>,
    ) -> Outcome<Option<Job>> {
        if let Some(Once { key, digest }) = once {
            let sql = "SELECT record FROM job_records WHERE tenant = $1 AND idempotency_key = $2";
            if let Some(record) = connection
                .records::<JobRecord>(sql, &[tenant.into(), key.as_str().into()])
                .await?
                .pop()
            {
                let reused = format!(
                    "this Idempotency-Key made job {} of other content; use a new key",
                    record.job.id
                );
                return (record.digest.as_ref() == Some(digest))
                    .then_some(Some(record.job))
                    .ok_or(Code::KeyReused.because(reused));
            }
        }
        self.count_waiting(connection, tenant).await.map(|()| None)
    }

    /// Fails if the tenant's queue is full.
    pub async fn require_room(&self, tenant: &Tenant) -> Outcome<()> {
        self.count_waiting(&mut self.database.connect().await?, tenant)
            .await
    }

    async fn count_waiting(&self, connection: &mut Connection<'_>, tenant: &Tenant) -> Outcome<()> {
        let (sql, most) = (
            "SELECT CAST(COUNT(*) AS TEXT) FROM job_records WHERE tenant = $1 AND status = 'queued'",
            self.settings.max_queued,
        );
        if connection
            .records::<usize>(sql, &[tenant.into()])
            .await?
            .pop()
            >= Some(most)
        {
            return Err(Code::QueueFull.because(format!(
                "{most} jobs are waiting already, the limit max_queued; try again shortly"
            )));
        }
        Ok(())
    }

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
                Source::New(upload) => new.push_mut(self.ingest(upload).await?).id,
            });
        }
        let mut transaction = self.database.begin(tenant.as_bytes()).await?;
        if let Some(job) = self.admit(&mut transaction, tenant, once.as_ref()).await? {
            return Ok(job);
        }
        for input in new.iter() {
            inputs::insert(&mut transaction, tenant, input).await?;
        }
        let (mut kinds, mut warnings, mut points) = (Vec::new(), Vec::new(), 0);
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
                "the inputs have {points} points in all, and the limit max_points is {most}; thin them"
            );
            return Err(Code::TooLarge.because(detail));
        }
        let (key, digest) = once.map(|once| (once.key, once.digest)).unzip();
        let job = Job::new(order.pipeline, order.options, ids, warnings);
        let record = JobRecord {
            tenant: tenant.clone(),
            digest,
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

async fn insert(
    transaction: &mut Connection<'_>,
    record: &JobRecord,
    key: Option<String>,
) -> Outcome<()> {
    let JobRecord { job, tenant, .. } = record;
    // Fair queuing: a job goes behind its tenant's last and behind the head of the queue, so backlogs interleave.
    // It never goes before a running job, which comes back with its old turn if its worker dies.
    let sql = "INSERT INTO job_records (id, status, record, tenant, idempotency_key, turn) VALUES ($1, 'queued', $2, $3, $4, \
               1 + COALESCE((SELECT turn FROM job_records WHERE tenant = $3 AND status = 'queued' ORDER BY id DESC LIMIT 1), \
               (SELECT turn FROM job_records WHERE status = 'queued' ORDER BY turn LIMIT 1), \
               (SELECT MAX(turn) FROM job_records WHERE status = 'running'), 0)) RETURNING CAST(turn AS TEXT)";
    let parameters = [
        job.id.into(),
        serde_json::to_string(record)?.into(),
        tenant.into(),
        Parameter::Text(key),
    ];
    let turn = transaction
        .records(sql, &parameters)
        .await?
        .pop()
        .ok_or_else(|| Problem::internal("a new job has no turn"))?;
    store::append(transaction, job.id, 1, &[Event::Status(job.clone())]).await?;
    for &input in &job.inputs {
        let both = [input.into(), job.id.into()];
        transaction.query("INSERT INTO inputs_in_use (input_id, job_id) VALUES ($1, $2) ON CONFLICT DO NOTHING", &both).await?;
        transaction
            .query("UPDATE inputs SET last_job = $2 WHERE id = $1", &both)
            .await?;
    }
    queue::push(transaction, job.id, turn).await?;
    transaction.notify(Notice::Arrived).await
}
