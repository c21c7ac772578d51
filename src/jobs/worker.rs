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
use super::{Code, Event, Job, Outcome, Problem, Service, Status, blocking};
use crate::pipeline::{Format, Recipe, Reconstruction, reconstruct};
use crate::progress::Preview;

/// A job that fails to read or write so many times, on nodes that are otherwise well, has failed.
const MOST_SETBACKS: u32 = 5;

/// A job whose worker has died under it so many times runs alone, so that it cannot take other jobs
/// down with it, nor be blamed for theirs.
const LOSSES_IN_COMPANY: u32 = 2;

/// How often a worker looks whether its job was canceled, if no notice tells it.
const CANCEL_POLL: Duration = Duration::from_millis(500);

/// How many seconds a worker waits for the database or the store before it throws its work away.
const OUTAGE_SECONDS: usize = 60;

/// A step is given up sooner if it fails so many times while the node is otherwise well.
const TRIES_WHILE_WELL: usize = 2;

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

/// How an attempt went.
enum Ending {
    Result(Box<Reconstruction>),
    /// Nothing is wrong with the job: its worker is stopping, or has lost its database or its store.
    HandedBack,
    /// It could not read or write, though its node is well.
    Setback,
    Failure(Problem),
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
    /// Makes one attempt, if the job waits for one. An error means that none could be begun, and
    /// that the job should be delivered again.
    #[tracing::instrument(name = "job", skip_all, fields(id = %id))]
    pub(super) async fn run(self: Arc<Self>, id: Uuid) -> Outcome<()> {
        match Box::pin(self.attempt(id)).await {
            Err(problem) if problem.code == Code::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    async fn attempt(&self, id: Uuid) -> Outcome<()> {
        let waiting = self.record(id).await?;
        if waiting.job.status != Status::Queued {
            return Ok(());
        }

        let room = async {
            let hands = self.hands.acquire().await;
            let memory = self.job_memory.reserve(memory_to_reserve(&waiting)).await;
            (hands, memory)
        };
        let taken = self.until(id, |record| record.job.status != Status::Queued);
        let (_hands, memory) = tokio::select! {
            biased;
            () = self.draining.cancelled() => {
                return Err(Code::Unavailable.because("the worker is stopping"));
            }
            room = room => room,
            () = taken => return Ok(()),
        };

        // From here on, the hub hears whether another node wants previews.
        let _subscription = self.hub.subscribe(id);
        let mut is_begun = false;
        let begin = |record: &mut JobRecord| {
            let events = begin(record);
            is_begun = !events.is_empty();
            events
        };
        let record = self.change(id, begin).await?;
        if !is_begun {
            return Ok(());
        }

        let attempt = Attempt {
            job: id,
            number: record.attempt,
        };
        let work = async {
            let ending = tokio::select! {
                outcome = self.compute(attempt, &record, memory) => self.ending(outcome).await,
                () = self.until(id, |record| !attempt.holds(record)) => Ending::HandedBack,
                () = self.stopping.cancelled() => Ending::HandedBack,
            };
            self.leave(attempt, &ending).await
        };
        tokio::select! {
            left = work => left,
            never = self.beat(id) => never,
        }
    }

    async fn ending(&self, outcome: Outcome<Reconstruction>) -> Ending {
        match outcome {
            Ok(result) => Ending::Result(Box::new(result)),
            Err(problem) if problem.code != Code::Unavailable => Ending::Failure(problem),
            Err(_) if self.check_health().await.is_ok() => Ending::Setback,
            Err(_) => {
                // Or the job would come straight back.
                tokio::time::sleep(Duration::from_secs(1)).await;
                Ending::HandedBack
            }
        }
    }

    /// Records how an attempt went, and removes what it stored unless that is the job's result.
    async fn leave(&self, attempt: Attempt, ending: &Ending) -> Outcome<()> {
        let record = || self.change_during(attempt, |record| conclude(record, ending));
        let left = self.patiently(record).await;
        match &left {
            Ok(record) if attempt.has_succeeded(record) => {}
            Err(problem) if problem.code != Code::NotFound => {}
            _ => {
                self.storage.discard(attempt.result_keys()).await;
            }
        }

        let record = left?;
        self.metrics.attempt(&record.job);
        tracing::info!(status = record.job.status.name(), "left");
        Ok(())
    }

    /// Tries a step until the database or the store is back.
    async fn patiently<T, F: Future<Output = Outcome<T>>>(
        &self,
        step: impl Fn() -> F,
    ) -> Outcome<T> {
        let mut tries_while_well = 0;
        for _ in 0..OUTAGE_SECONDS {
            match step().await {
                Err(problem) if problem.code == Code::Unavailable => {}
                outcome => return outcome,
            }
            tries_while_well += usize::from(self.check_health().await.is_ok());
            tokio::time::sleep(Duration::from_secs(1)).await;
            if tries_while_well == TRIES_WHILE_WELL {
                break;
            }
        }
        step().await
    }

    async fn change_during(
        &self,
        attempt: Attempt,
        change: impl FnOnce(&mut JobRecord) -> Vec<Event>,
    ) -> Outcome<JobRecord> {
        self.change(attempt.job, |record| {
            if attempt.holds(record) {
                change(record)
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
        let recipe = Recipe::new(&job.pipeline, &serde_json::from_str(job.options.get())?)?
            .for_format(record.format.unwrap_or_default())
            .or_timeout(self.settings.default_timeout());
        let mut files = Vec::new();
        for input in job.inputs.iter().map(|&input| tenant.owning(input)) {
            files.push(self.patiently(|| self.open_input(&input)).await?);
        }

        let (relay, receivers) = Relay::new(job.id, self.hub.clone());
        let _stop = relay.stop.clone().drop_guard();
        // The memory is held until the thread ends, and then until the result is stored.
        let computed =
            blocking(move || Computed::of(files, &recipe, &relay).map(|own| (own, memory)));
        let is_computed = CancellationToken::new();
        let stored = async {
            let computed = computed.await;
            is_computed.cancel();
            let (computed, _memory) = computed?;
            self.store_result(attempt, computed).await
        };

        let (outcome, (), ()) = tokio::join!(
            stored,
            self.record_steps(attempt, receivers.steps, &is_computed),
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
            self.patiently(|| self.storage.put(&json_key, json.clone())),
            self.patiently(|| self.storage.put(&deviations_key, deviations.clone()))
        )?;
        Ok(result)
    }

    async fn pass_on(&self, job: Uuid, mut previews: watch::Receiver<Option<Preview>>) {
        while previews.changed().await.is_ok() {
            let json = serde_json::to_string(&*previews.borrow_and_update());
            drop(self.publish_preview(job, json.unwrap_or_default()).await);
        }
    }

    /// The stages of a quick job share a few transactions, each of which waits for the disk.
    async fn record_steps(
        &self,
        attempt: Attempt,
        mut received: mpsc::UnboundedReceiver<JobProgress>,
        is_computed: &CancellationToken,
    ) {
        let mut steps = Vec::new();
        while received.recv_many(&mut steps, STEPS_AT_ONCE).await > 0 {
            let record = |record: &mut JobRecord| {
                let events = steps.drain(..).map(|step| advance(&mut record.job, step));
                events.collect()
            };
            // Progress that cannot be stored is no reason to give up the work.
            drop(self.change_during(attempt, record).await);
            steps.clear();
            let pause = tokio::time::sleep(THROTTLE);
            is_computed.run_until_cancelled(pause).await;
        }
    }
}

fn memory_to_reserve(record: &JobRecord) -> u64 {
    if record.lost < LOSSES_IN_COMPANY {
        record.memory
    } else {
        u64::MAX
    }
}

/// A job that runs already has a worker, until `recovery` finds otherwise.
fn begin(record: &mut JobRecord) -> Vec<Event> {
    if record.job.status != Status::Queued {
        return Vec::new();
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

fn conclude(record: &mut JobRecord, ending: &Ending) -> Vec<Event> {
    let job = &mut record.job;
    record.setbacks += u32::from(matches!(ending, Ending::Setback));
    match ending {
        Ending::Result(result) => {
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
        Ending::Setback if record.setbacks >= MOST_SETBACKS => {
            job.fail(Code::Internal.because(format!(
                "the job's files could not be read or written in {MOST_SETBACKS} attempts; the \
                 service's log has the cause"
            )));
        }
        Ending::Setback | Ending::HandedBack => {
            job.status = Status::Queued;
            return vec![Event::Status(job.clone())];
        }
        Ending::Failure(problem) => job.fail(problem.clone()),
    }
    vec![Event::Done(job.clone())]
}

#[cfg(test)]
mod tests {
    use super::super::recovery::lose;
    use super::*;

    fn new_record() -> JobRecord {
        JobRecord::new(Job::new("auto".into(), Box::default(), vec![], vec![]))
    }

    #[tokio::test]
    async fn a_panic_on_the_pool_is_a_problem_that_keeps_its_text_from_the_client() {
        let broken =
            || -> crate::Result<Reconstruction> { rayon::join(|| panic!("index 7"), || ()).0 };
        let problem = blocking(broken).await.unwrap_err();
        assert_eq!(problem.code, Code::Internal);
        assert!(!problem.detail.contains("index 7"));
    }

    #[test]
    fn only_lost_workers_and_setbacks_count_against_a_job() {
        type Step = fn(&mut JobRecord) -> Vec<Event>;
        let setback: Step = |record| conclude(record, &Ending::Setback);
        for (step, code) in [(lose as Step, Code::WorkerLost), (setback, Code::Internal)] {
            let mut record = new_record();
            for round in 1..=5 {
                begin(&mut record);
                conclude(&mut record, &Ending::HandedBack);
                begin(&mut record);
                assert!(begin(&mut record).is_empty(), "a second delivery");
                let events = step(&mut record);
                assert_eq!(matches!(events[..], [Event::Done(_)]), round == 5);
            }
            assert_eq!(record.job.error.unwrap().code, code);
        }
    }
}
