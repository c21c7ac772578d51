//! Telling a worker that is gone from one that is at work, and giving its jobs to others. Every node
//! does it, and each step is safe to do twice at once.
//!
//! A running job's worker counts its beats up. No clock is read: a job is lost when a node has seen
//! the same count so many times in a row, and a node that cannot reach the database sees nothing.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use super::job::JobRecord;
use super::{Code, Event, Outcome, Service, Status, queue};

const BEAT_EVERY: Duration = Duration::from_secs(2);
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// A job whose beats stand still for so many looks has lost its worker.
const SILENT_LOOKS: u32 = 10;

/// The queue's tables are put in order after so many looks.
const LOOKS_A_TIDYING: u32 = 5;

/// A job whose worker dies under it so many times has failed.
const MOST_LOSSES: u32 = 5;

/// A running job, and its beats.
type Pulse = (Uuid, u64);

impl Service {
    /// Says that the job has a worker, until the future is dropped.
    pub(super) async fn beat(&self, job: Uuid) -> ! {
        loop {
            tokio::time::sleep(BEAT_EVERY).await;
            let sql = "UPDATE job_records SET beats = beats + 1 WHERE id = $1";
            drop(self.reserved.query(sql, &[job.into()]).await);
        }
    }

    /// Keeps the queue in order, for ever. A step that fails has logged why, and is tried again in
    /// the next round.
    pub(super) async fn keep_tidy(self: Arc<Self>) {
        let mut silences = HashMap::new();
        for look in (0..LOOKS_A_TIDYING).cycle() {
            if self.requeue_lost(&mut silences).await.is_err() {
                // The workers cannot beat either, and need time once the database is back.
                silences.clear();
            }
            if look == 0 {
                self.metrics.fold();
                drop(queue::tidy(&self.database).await);
                drop(self.drop_old_previews().await);
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    /// `silences` has how often each pulse has been seen.
    async fn requeue_lost(&self, silences: &mut HashMap<Pulse, u32>) -> Outcome<()> {
        let sql = "SELECT '[\"' || id || '\",' || beats || ']' FROM job_records \
                   WHERE status = 'running'";
        let pulses: Vec<Pulse> = self.reserved.records(sql, &[]).await?;
        let once_more = |&pulse: &Pulse| (pulse, silences.get(&pulse).unwrap_or(&0) + 1);
        *silences = pulses.iter().map(once_more).collect();

        for (&(job, beats), _) in silences.iter().filter(|(_, looks)| **looks > SILENT_LOOKS) {
            // Each change of a job is a beat too, so one that was begun again meanwhile stays.
            let requeue = |record: &mut JobRecord| {
                let is_still = record.beats == beats && record.job.status == Status::Running;
                if is_still { lose(record) } else { Vec::new() }
            };
            self.change(job, requeue).await?;
        }
        Ok(())
    }
}

/// The only place where a loss is counted, so each attempt counts once at most.
pub(super) fn lose(record: &mut JobRecord) -> Vec<Event> {
    record.lost += 1;
    if record.lost < MOST_LOSSES {
        record.job.status = Status::Queued;
        return vec![Event::Status(record.job.clone())];
    }
    let detail = format!(
        "the worker died {MOST_LOSSES} times while running this job; \
         it may need more memory than the machine has"
    );
    record.job.fail(Code::WorkerLost.because(detail));
    vec![Event::Done(record.job.clone())]
}
