//! One attempt at one job.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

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

/// After so many it runs alone, so that it cannot take other jobs down with it, nor be blamed for theirs.
const LOSSES_IN_COMPANY: u32 = 2;

/// How often a worker looks whether its job was canceled, if no notice tells it.
const CANCEL_POLL: Duration = Duration::from_millis(500);

/// How many seconds a worker waits for the database or the store before it throws its work away.
const OUTAGE_SECONDS: usize = 60;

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
}

impl Service {
    /// Takes a job to its end. An error means that it could not, and that the job should be delivered again.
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
        let memory = tokio::select! {
            biased;
            () = self.draining.cancelled() => return Err(stopping()),
            () = hand_back.cancelled() => return Err(stopping()),
            memory = self.job_memory.reserve(if waiting.lost < LOSSES_IN_COMPANY { waiting.memory } else { u64::MAX }) => memory,
            () = self.until(id, |record| record.job.status.has_ended()) => return self.record(id).await,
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
        let outcome = tokio::select! {
            outcome = self.compute(attempt, &record, memory) => outcome,
            () = self.until(id, |record| !attempt.holds(record)) => Err(Code::Canceled.because("the attempt lapsed")),
            () = hand_back.cancelled() => Err(stopping()),
        };
        let left = patiently(|| self.change_during(attempt, |job| conclude(job, &outcome))).await;
        match &left {
            Ok(record)
                if record.attempt == attempt.number && record.job.status == Status::Succeeded => {}
            Err(problem) if problem.code != Code::NotFound => return left,
            _ => self.storage.discard(result_keys(id, attempt.number)).await,
        }
        left.inspect(|record| {
            self.metrics.attempt(&record.job);
            tracing::info!(status = record.job.status.name(), "left");
        })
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
        while !self.record(job).await.map_or_else(
            |problem| problem.code == Code::NotFound,
            |record| reached(&record),
        ) {
            // Most notices tell of the worker's own progress, and need no look each.
            tokio::time::sleep(THROTTLE).await;
            drop(tokio::time::timeout(CANCEL_POLL, subscription.changed()).await);
        }
    }

    /// Reconstructs and stores the result. If the future is dropped, the computation stops.
    async fn compute(
        &self,
        attempt: Attempt,
        JobRecord { job, tenant, .. }: &JobRecord,
        memory: Reservation,
    ) -> Outcome<Reconstruction> {
        let recipe =
            Recipe::new(&job.pipeline, &job.options)?.or_timeout(self.settings.default_timeout());
        let mut files = Vec::new();
        for input in job.inputs.iter().map(|&input| tenant.owning(input)) {
            files.push(patiently(|| self.open_input(&input)).await?);
        }
        let (relay, steps, previews) = Relay::new(job.id, self.hub.clone());
        let _stop = relay.stop.clone().drop_guard();
        let computed = blocking(move || {
            let _held = memory;
            let inputs = files
                .into_iter()
                .map(|file| file.read(&relay.stop))
                .collect::<Result<Vec<_>, _>>()?;
            let result = reconstruct(&inputs, &recipe, &relay)?;
            drop(inputs);
            result.write(Format::Json).map(|json| {
                (
                    [json, encode_deviations(&result.deviations)].map(Bytes::from),
                    result,
                )
            })
        });
        let stored = async {
            let ((parts, result), keys) =
                (computed.await?, result_keys(attempt.job, attempt.number));
            let [json, deviations] = [0, 1]
                .map(|k| (&keys[k], &parts[k]))
                .map(|(key, part)| patiently(|| self.storage.put(key, part.clone())));
            tokio::try_join!(json, deviations).map(|_| result)
        };
        tokio::join!(
            stored,
            self.record_steps(attempt, steps),
            self.pass_on(job.id, previews)
        )
        .0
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
        while received.recv_many(&mut steps, 64).await > 0 {
            let record = |job: &mut Job| {
                let advance = |step: JobProgress| {
                    // A second attempt starts from nothing, but what clients see never falls.
                    job.progress = JobProgress {
                        fraction: step.fraction.max(job.progress.fraction),
                        ..step
                    };
                    Event::Progress(job.progress.clone())
                };
                steps.drain(..).map(advance).collect()
            };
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

fn begin(record: &mut JobRecord) -> Vec<Event> {
    record.lost += u32::from(record.job.status == Status::Running);
    if record.lost >= MOST_LOSSES {
        let detail = format!(
            "the worker died {MOST_LOSSES} times while running this job; it may need more memory than the machine has"
        );
        record.job.fail(Code::WorkerLost.because(detail));
        return vec![Event::Done(record.job.clone())];
    }
    record.attempt += 1;
    record.job.status = Status::Running;
    record.job.started_at.get_or_insert_with(Timestamp::now);
    vec![Event::Status(record.job.clone())]
}

fn conclude(job: &mut Job, outcome: &Outcome<Reconstruction>) -> Vec<Event> {
    match outcome {
        Ok(result) => {
            job.progress = JobProgress {
                stage: "done".into(),
                fraction: 1.0,
                rms: Some(result.report.deviation.rms),
            };
            (job.pipeline, job.report, job.warnings) = (
                result.pipeline.clone(),
                Some(result.report.clone()),
                result.warnings.clone(),
            );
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

    #[tokio::test]
    async fn a_panic_on_the_pool_fails_its_job_and_keeps_its_text_from_the_client() {
        let mut job = Job::new("auto".into(), serde_json::Value::Null, vec![], vec![]);
        let broken =
            || -> crate::Result<Reconstruction> { rayon::join(|| panic!("index 7"), || ()).0 };
        assert!(matches!(
            conclude(&mut job, &blocking(broken).await)[..],
            [Event::Done(_)]
        ));
        assert!(job.error.is_some_and(
            |problem| problem.code == Code::Internal && !problem.detail.contains("index 7")
        ));
    }

    #[test]
    fn a_job_fails_after_five_lost_workers_but_not_for_being_handed_back() {
        let mut record = JobRecord::new(Job::new(
            "auto".into(),
            serde_json::Value::Null,
            vec![],
            vec![],
        ));
        for _ in 0..9 {
            begin(&mut record);
            conclude(&mut record.job, &Err(Code::Unavailable.because("stopping")));
        }
        for _ in 0..5 {
            begin(&mut record);
            assert!(
                Attempt {
                    job: record.job.id,
                    number: record.attempt
                }
                .holds(&record)
            );
        }
        assert!(matches!(begin(&mut record)[..], [Event::Done(_)]));
        assert_eq!(
            record.job.error.map(|problem| problem.code),
            Some(Code::WorkerLost)
        );
    }
}
