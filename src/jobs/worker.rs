//! One attempt at one job.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::sync::mpsc;
use uuid::Uuid;

use super::events::Hub;
use super::job::{JobProgress, JobRecord};
use super::storage::{encode_deviations, result_keys};
use super::{Code, Event, Job, Outcome, Service, Status, blocking};
use crate::pipeline::{Format, Recipe, Reconstruction, reconstruct};
use crate::progress::{Observer, Preview, Step};

/// A job whose worker dies under it so many times has failed.
const MOST_LOSSES: u32 = 5;

/// Within a stage, progress is stored no more often than this.
const THROTTLE: Duration = Duration::from_millis(100);

/// How often a worker looks whether its job was canceled, if no notice tells it.
const CANCEL_POLL: Duration = Duration::from_millis(400);

/// Passes a computation's steps out to the async side, and the order to stop in.
struct Relay {
    steps: mpsc::UnboundedSender<JobProgress>,
    last: Mutex<(&'static str, Instant)>,
    stop: Arc<AtomicBool>,
    job: Uuid,
    hub: Hub,
    next_preview: Mutex<Instant>,
}

impl Observer for Relay {
    fn step(&self, step: &Step) {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if last.0 != step.stage || last.1.elapsed() >= THROTTLE {
            *last = (step.stage, Instant::now());
            drop(self.steps.send(JobProgress { stage: step.stage.into(), fraction: step.fraction, rms: step.rms }));
        }
    }

    fn wants_preview(&self) -> bool {
        *self.next_preview.lock().unwrap_or_else(PoisonError::into_inner) <= Instant::now() && self.hub.wants_preview(self.job)
    }

    fn preview(&self, preview: Preview) {
        *self.next_preview.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now() + THROTTLE / 2;
        self.hub.show(self.job, preview);
    }

    fn canceled(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// Stops the computation when the attempt is left, in whatever way.
#[derive(Default)]
struct StopOnDrop(Arc<AtomicBool>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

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
    #[tracing::instrument(name = "job", skip(self), fields(id = %id))]
    pub(super) async fn run(self: Arc<Self>, id: Uuid) -> Outcome<()> {
        let record = match self.change(id, begin).await {
            Err(problem) if problem.code == Code::NotFound => return Ok(()),
            Ok(record) if record.job.status.has_ended() => return Ok(()),
            begun => begun?,
        };
        let attempt = Attempt { job: id, number: record.attempt };
        let outcome = tokio::select! {
            outcome = self.compute(attempt, &record.job) => outcome,
            () = self.lapsed(attempt) => Err(Code::Canceled.because("the attempt lapsed")),
            () = self.stopping.cancelled() => Err(Code::Unavailable.because("the service is stopping")),
        };
        let again = outcome.as_ref().err().filter(|problem| problem.code == Code::Unavailable).cloned();
        let ended = self.change_during(attempt, |job| conclude(job, outcome)).await;
        match &ended {
            Ok(record) if record.attempt == attempt.number && record.job.status == Status::Succeeded => {}
            Err(problem) if problem.code != Code::NotFound => return ended.map(drop),
            _ => self.storage.discard(result_keys(id, attempt.number)).await,
        }
        tracing::info!(status = ended.map_or_else(|_| "deleted".into(), |record| record.job.status.name()), "left");
        again.map_or(Ok(()), Err)
    }

    async fn change_during(&self, attempt: Attempt, change: impl FnOnce(&mut Job) -> Vec<Event>) -> Outcome<JobRecord> {
        self.change(attempt.job, |record| if attempt.holds(record) { change(&mut record.job) } else { Vec::new() }).await
    }

    /// Returns once the job is canceled, deleted or in another worker's hands.
    async fn lapsed(&self, attempt: Attempt) {
        let mut subscription = self.hub.subscribe(attempt.job);
        while self
            .record(attempt.job)
            .await
            .map_or_else(|problem| problem.code != Code::NotFound, |record| attempt.holds(&record))
        {
            drop(tokio::time::timeout(CANCEL_POLL, subscription.changed()).await);
        }
    }

    /// Reconstructs and stores the result.
    async fn compute(&self, attempt: Attempt, job: &Job) -> Outcome<Reconstruction> {
        let recipe = Recipe::new(&job.pipeline, &job.options)?;
        let mut inputs = Vec::new();
        for &input in &job.inputs {
            inputs.push(self.load_input(input).await?);
        }
        let ((steps, received), stop) = (mpsc::unbounded_channel(), StopOnDrop::default());
        let relay = Relay {
            steps,
            last: Mutex::new(("", Instant::now())),
            stop: stop.0.clone(),
            job: job.id,
            hub: self.hub.clone(),
            next_preview: Mutex::new(Instant::now()),
        };
        // The recipe runs on a thread of its own and only its parallel loops on the pool. Were it a task of the
        // pool, a thread waiting in one job could take up the whole of another, and hold the first until that ends.
        let computed = blocking(move || {
            let result = reconstruct(&inputs, &recipe, &relay)?;
            result.write(Format::Json).map(|json| (json, encode_deviations(&result.deviations), result))
        });
        let stored = async {
            let ((json, deviations, result), keys) = (computed.await?, result_keys(attempt.job, attempt.number));
            tokio::try_join!(self.storage.put(&keys[0], json), self.storage.put(&keys[1], deviations)).map(|_| result)
        };
        tokio::join!(stored, self.record_steps(attempt, received)).0
    }

    async fn record_steps(&self, attempt: Attempt, mut received: mpsc::UnboundedReceiver<JobProgress>) {
        let mut steps = Vec::new();
        while received.recv_many(&mut steps, 64).await > 0 {
            let record = |job: &mut Job| {
                let advance = |step: JobProgress| {
                    // A second attempt starts from nothing, but what clients see never falls.
                    job.progress = JobProgress { fraction: step.fraction.max(job.progress.fraction), ..step };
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

fn begin(record: &mut JobRecord) -> Vec<Event> {
    record.lost += u32::from(record.job.status == Status::Running);
    if record.lost >= MOST_LOSSES {
        let detail =
            format!("the worker died {MOST_LOSSES} times while running this job; it may need more memory than the machine has");
        record.job.fail(Code::WorkerLost.because(detail));
        return vec![Event::Done(record.job.clone())];
    }
    record.attempt += 1;
    record.job.status = Status::Running;
    record.job.started_at.get_or_insert_with(Timestamp::now);
    vec![Event::Status(record.job.clone())]
}

fn conclude(job: &mut Job, outcome: Outcome<Reconstruction>) -> Vec<Event> {
    match outcome {
        Ok(result) => {
            job.progress = JobProgress { stage: "done".into(), fraction: 1.0, rms: Some(result.report.deviation.rms) };
            (job.pipeline, job.report, job.warnings) = (result.pipeline, Some(result.report), result.warnings);
            job.end(Status::Succeeded);
        }
        Err(problem) if problem.code == Code::Unavailable => {
            job.status = Status::Queued;
            return vec![Event::Status(job.clone())];
        }
        Err(problem) => job.fail(problem),
    }
    vec![Event::Done(job.clone())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_fails_after_five_lost_workers_but_not_for_being_handed_back() {
        let mut record =
            JobRecord { job: Job::new("auto".into(), serde_json::Value::Null, vec![], vec![]), attempt: 0, lost: 0, events: 0 };
        for _ in 0..9 {
            begin(&mut record);
            conclude(&mut record.job, Err(Code::Unavailable.because("stopping")));
        }
        for _ in 0..5 {
            begin(&mut record);
            assert!(Attempt { job: record.job.id, number: record.attempt }.holds(&record));
        }
        assert!(matches!(begin(&mut record)[..], [Event::Done(_)]));
        assert_eq!(record.job.error.map(|problem| problem.code), Some(Code::WorkerLost));
    }
}
