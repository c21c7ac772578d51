//! One attempt at one job.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use object_store::path::Path;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::inputs::Stored;
use super::job::{JobProgress, JobRecord};
use super::memory::Reservation;
use super::relay::{Relay, THROTTLE};
use super::results::encode_deviations;
use super::storage::result_keys;
use super::{Code, Event, Job, Outcome, Service, Status, blocking};
use crate::pipeline::{Format, Recipe, Reconstruction, reconstruct};
use crate::progress::Preview;

/// A job whose worker dies under it so many times has failed.
const MOST_LOSSES: u32 = 5;

/// After so many it runs alone, so that it cannot take other jobs down with it, nor be blamed for
/// theirs.
const LOSSES_IN_COMPANY: u32 = 2;

/// How often a worker looks whether its job was canceled, if no notice tells it.
const CANCEL_POLL: Duration = Duration::from_millis(500);

/// How many seconds a worker waits for the database or the store before it throws its work away.
const OUTAGE_SECONDS: usize = 60;

/// The most steps that are stored in one transaction.
const STEPS_AT_ONCE: usize = 64;

/// A worker's right to write to a job. It lapses when the job ends or another worker begins it.
#[derive(Clone, Copy)]
struct Attempt {
    job: Uuid,
    number: u32,
}

impl Attempt {
    fn holds(&self, record: &JobRecord) -> bool {
        record.attempt == self.number && record.job.status == Status::Running
    }

    fn result_keys(&self) -> [Path; 2] {
        result_keys(self.job, self.number)
    }

    fn has_succeeded(&self, record: &JobRecord) -> bool {
        record.attempt == self.number && record.job.status == Status::Succeeded
    }
}

/// A result, with the two objects that are stored of it.
struct Computed {
    result: Reconstruction,
    json: Bytes,
    deviations: Bytes,
}

impl Computed {
    /// Reads the inputs and reconstructs. It blocks.
    fn of(files: Vec<Stored>, recipe: &Recipe, relay: &Relay) -> crate::Result<Self> {
        let inputs = files
            .into_iter()
            .map(|file| file.read(&relay.stop))
            .collect::<Result<Vec<_>, _>>()?;
        let result = reconstruct(&inputs, recipe, relay)?;
        drop(inputs);

        Ok(Self {
            json: result.write(Format::Json)?.into(),
            deviations: encode_deviations(&result.deviations).into(),
            result,
        })
    }
}

impl Service {
    /// Takes a job to its end. An error means that it could not, and that the job should be
    /// delivered again.
    #[tracing::instrument(name = "job", skip_all, fields(id = %id))]
    pub(super) async fn run(
        self: Arc<Self>,
        id: Uuid,
        hand_back: CancellationToken,
    ) -> Outcome<()> {
        match self.attempt(id, hand_back).await {
            Ok(record) if record.job.status == Status::Queued => {
                Err(Code::Unavailable.because("the job was handed back"))
            }
            Err(problem) if problem.code != Code::NotFound => Err(problem),
            _ => Ok(()),
        }
    }

    /// The job as the attempt left it.
    async fn attempt(&self, id: Uuid, hand_back: CancellationToken) -> Outcome<JobRecord> {
        let stopping = || Code::Unavailable.because("the worker is stopping");
        let waiting = self.record(id).await?;
        if waiting.job.status.has_ended() {
            return Ok(waiting);
        }

        let ended = self.until(id, |record| record.job.status.has_ended());
        let memory = tokio::select! {
            biased;
            () = self.draining.cancelled() => return Err(stopping()),
            () = hand_back.cancelled() => return Err(stopping()),
            memory = self.job_memory.reserve(memory_to_reserve(&waiting)) => memory,
            () = ended => return self.record(id).await,
        };

        // From here on, the hub hears whether another node wants previews.
        let _subscription = self.hub.subscribe(id);
        let record = self.change(id, begin).await?;
        if record.job.status.has_ended() {
            return Ok(record);
        }

        let attempt = Attempt {
            job: id,
            number: record.attempt,
        };
        let lapsed = self.until(id, |record| !attempt.holds(record));
        let outcome = tokio::select! {
            outcome = self.compute(attempt, &record, memory) => outcome,
            () = lapsed => Err(Code::Canceled.because("the attempt lapsed")),
            () = hand_back.cancelled() => Err(stopping()),
        };
        self.leave(attempt, &outcome).await
    }

    /// Records how an attempt went, and removes what it stored unless that is the job's result.
    async fn leave(
        &self,
        attempt: Attempt,
        outcome: &Outcome<Reconstruction>,
    ) -> Outcome<JobRecord> {
        let left = patiently(|| self.change_during(attempt, |job| conclude(job, outcome))).await;
        match &left {
            Ok(record) if attempt.has_succeeded(record) => {}
            Err(problem) if problem.code != Code::NotFound => return left,
            _ => self.storage.discard(attempt.result_keys()).await,
        }

        let record = left?;
        self.metrics.attempt(&record.job);
        tracing::info!(status = record.job.status.name(), "left");
        Ok(record)
    }

    async fn change_during(
        &self,
        attempt: Attempt,
        change: impl FnOnce(&mut Job) -> Vec<Event>,
    ) -> Outcome<JobRecord> {
        self.change(attempt.job, |record| {
            if attempt.holds(record) {
                change(&mut record.job)
            } else {
                Vec::new()
            }
        })
        .await
    }

    /// Returns once the job is deleted or `reached` holds of it.
    async fn until(&self, job: Uuid, reached: impl Fn(&JobRecord) -> bool) {
        let mut subscription = self.hub.subscribe(job);
        loop {
            let is_over = match self.record(job).await {
                Ok(record) => reached(&record),
                Err(problem) => problem.code == Code::NotFound,
            };
            if is_over {
                return;
            }

            // Most notices tell of the worker's own progress, and need no look each.
            tokio::time::sleep(THROTTLE).await;
            drop(tokio::time::timeout(CANCEL_POLL, subscription.changed()).await);
        }
    }

    /// Reconstructs and stores the result. If the future is dropped, the computation stops.
    async fn compute(
        &self,
        attempt: Attempt,
        record: &JobRecord,
        memory: Reservation,
    ) -> Outcome<Reconstruction> {
        let JobRecord { job, tenant, .. } = record;
        let recipe = Recipe::new(&job.pipeline, &job.options)?
            .for_format(record.format.unwrap_or_default())
            .or_timeout(self.settings.default_timeout());
        let mut files = Vec::new();
        for input in job.inputs.iter().map(|&input| tenant.owning(input)) {
            files.push(patiently(|| self.open_input(&input)).await?);
        }

        let (relay, receivers) = Relay::new(job.id, self.hub.clone());
        let _stop = relay.stop.clone().drop_guard();
        let computed = blocking(move || {
            let _held = memory;
            Computed::of(files, &recipe, &relay)
        });
        let stored = async { self.store_result(attempt, computed.await?).await };

        let (outcome, (), ()) = tokio::join!(
            stored,
            self.record_steps(attempt, receivers.steps),
            self.pass_on(job.id, receivers.previews)
        );
        outcome
    }

    async fn store_result(&self, attempt: Attempt, computed: Computed) -> Outcome<Reconstruction> {
        let Computed {
            result,
            json,
            deviations,
        } = computed;
        let [json_key, deviations_key] = attempt.result_keys();
        tokio::try_join!(
            patiently(|| self.storage.put(&json_key, json.clone())),
            patiently(|| self.storage.put(&deviations_key, deviations.clone()))
        )?;
        Ok(result)
    }

    async fn pass_on(&self, job: Uuid, mut previews: watch::Receiver<Option<Preview>>) {
        while previews.changed().await.is_ok() {
            let json = serde_json::to_string(&*previews.borrow_and_update());
            drop(self.publish_preview(job, json.unwrap_or_default()).await);
        }
    }

    async fn record_steps(
        &self,
        attempt: Attempt,
        mut received: mpsc::UnboundedReceiver<JobProgress>,
    ) {
        let mut steps = Vec::new();
        while received.recv_many(&mut steps, STEPS_AT_ONCE).await > 0 {
            let record = |job: &mut Job| steps.drain(..).map(|step| advance(job, step)).collect();
            // Progress that cannot be stored is no reason to give up the work.
            drop(self.change_during(attempt, record).await);
            steps.clear();
        }
    }
}

/// Tries a step until the database or the store is back.
async fn patiently<T, F: Future<Output = Outcome<T>>>(step: impl Fn() -> F) -> Outcome<T> {
    for _ in 0..OUTAGE_SECONDS {
        match step().await {
            Err(problem) if problem.code == Code::Unavailable => {}
            outcome => return outcome,
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    step().await
}

fn memory_to_reserve(record: &JobRecord) -> u64 {
    if record.lost < LOSSES_IN_COMPANY {
        record.memory
    } else {
        u64::MAX
    }
}

fn begin(record: &mut JobRecord) -> Vec<Event> {
    if record.job.status == Status::Running {
        record.lost += 1;
    }
    if record.lost >= MOST_LOSSES {
        let detail = format!(
            "the worker died {MOST_LOSSES} times while running this job; \
             it may need more memory than the machine has"
        );
        record.job.fail(Code::WorkerLost.because(detail));
        return vec![Event::Done(record.job.clone())];
    }

    record.attempt += 1;
    record.job.status = Status::Running;
    record.job.started_at.get_or_insert_with(Timestamp::now);
    vec![Event::Status(record.job.clone())]
}

fn advance(job: &mut Job, step: JobProgress) -> Event {
    // A second attempt starts from nothing, but what clients see never falls.
    let fraction = step.fraction.max(job.progress.fraction);
    job.progress = JobProgress { fraction, ..step };
    Event::Progress(job.progress.clone())
}

fn conclude(job: &mut Job, outcome: &Outcome<Reconstruction>) -> Vec<Event> {
    match outcome {
        Ok(result) => {
            job.progress = JobProgress {
                stage: "done".into(),
                fraction: 1.0,
                rms: Some(result.report.deviation.rms),
            };
            job.pipeline = result.pipeline.clone();
            job.report = Some(result.report.clone());
            job.warnings = result.warnings.clone();
            job.end(Status::Succeeded);
        }
        Err(problem) if problem.code == Code::Unavailable => {
            job.status = Status::Queued;
            return vec![Event::Status(job.clone())];
        }
        Err(problem) => job.fail(problem.clone()),
    }
    vec![Event::Done(job.clone())]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_job() -> Job {
        Job::new("auto".into(), serde_json::Value::Null, vec![], vec![])
    }

    #[tokio::test]
    async fn a_panic_on_the_pool_fails_its_job_and_keeps_its_text_from_the_client() {
        let mut job = new_job();
        let broken =
            || -> crate::Result<Reconstruction> { rayon::join(|| panic!("index 7"), || ()).0 };
        let events = conclude(&mut job, &blocking(broken).await);
        assert!(matches!(events[..], [Event::Done(_)]));

        let problem = job.error.unwrap();
        assert_eq!(problem.code, Code::Internal);
        assert!(!problem.detail.contains("index 7"));
    }

    #[test]
    fn a_job_fails_after_five_lost_workers_but_not_for_being_handed_back() {
        let mut record = JobRecord::new(new_job());
        for _ in 0..9 {
            begin(&mut record);
            conclude(&mut record.job, &Err(Code::Unavailable.because("stopping")));
        }
        for _ in 0..5 {
            begin(&mut record);
            let attempt = Attempt {
                job: record.job.id,
                number: record.attempt,
            };
            assert!(attempt.holds(&record));
        }

        assert!(matches!(begin(&mut record)[..], [Event::Done(_)]));
        assert_eq!(record.job.error.unwrap().code, Code::WorkerLost);
    }
}
