//! Deleting old jobs, inputs and unfinished uploads.
//!
//! Every node does all of it, and each step is safe to do twice at once.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use uuid::Uuid;

use super::job::JobRecord;
use super::{Code, Outcome, Service, Tenant};

/// How often old jobs and inputs are looked for.
const EXPIRE_EVERY: Duration = Duration::from_secs(5);

/// How often loose objects are swept up.
const SWEEP_EVERY: Duration = Duration::from_secs(3600);

/// The least id that is made at `time`.
pub fn first_id(time: Timestamp) -> Uuid {
    // A version 7 id has its time in the first 48 of its 128 bits.
    let milliseconds = time.as_millisecond().max(0) as u128;
    Uuid::from_u128(milliseconds << 80)
}

pub fn ago(span: Duration) -> Timestamp {
    Timestamp::now()
        .checked_sub(span)
        .unwrap_or(Timestamp::UNIX_EPOCH)
}

/// It is no fault if what was to be deleted is gone already, or is needed after all.
fn unless_gone_or_needed(deletion: Outcome<()>) -> Outcome<()> {
    match deletion {
        Err(problem) if matches!(problem.code, Code::NotFound | Code::InputInUse) => Ok(()),
        other => other,
    }
}

impl Service {
    /// Frees room, for ever.
    pub(super) async fn keep_clean(self: Arc<Self>) {
        let mut next_sweep = Instant::now();
        loop {
            if let Some(kept) = self.settings.retention() {
                drop(self.expire(ago(kept)).await);
            }
            drop(self.expire_uploads(Timestamp::now()).await);
            if Instant::now() >= next_sweep && self.sweep().await.is_ok() {
                next_sweep = Instant::now() + SWEEP_EVERY;
            }
            tokio::time::sleep(EXPIRE_EVERY).await;
        }
    }

    async fn expire(&self, time: Timestamp) -> Outcome<()> {
        self.expire_jobs(time).await?;
        self.expire_inputs(time).await
    }

    /// Deletes the jobs that ended before `time`.
    async fn expire_jobs(&self, time: Timestamp) -> Outcome<()> {
        let sql = "SELECT record FROM job_records WHERE id > $1 AND id < $2 ORDER BY id LIMIT 20";
        let before = first_id(time);
        let mut after = Uuid::nil();
        loop {
            let parameters = [after.into(), before.into()];
            let old: Vec<JobRecord> = self.database.records(sql, &parameters).await?;
            let Some(last) = old.last() else {
                return Ok(());
            };
            after = last.job.id;

            for JobRecord { job, tenant, .. } in &old {
                if job.finished_at.is_some_and(|finished| finished < time) {
                    unless_gone_or_needed(self.delete_job(&tenant.owning(job.id)).await)?;
                }
            }
        }
    }

    /// Deletes the inputs that came before `time`, and that no job was given since.
    async fn expire_inputs(&self, time: Timestamp) -> Outcome<()> {
        let sql = "SELECT '[\"' || tenant || '\",\"' || id || '\"]' FROM inputs \
                   WHERE id < $1 AND last_job < $1 \
                   AND id NOT IN (SELECT input_id FROM inputs_in_use) LIMIT 5000";
        let before = first_id(time);
        let old: Vec<(Tenant, Uuid)> = self.database.records(sql, &[before.into()]).await?;
        for (tenant, id) in old {
            unless_gone_or_needed(self.delete_input(&tenant.owning(id)).await)?;
        }
        Ok(())
    }
}
