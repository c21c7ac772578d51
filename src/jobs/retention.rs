//! Deleting old jobs and inputs, and objects that nothing refers to.
//!
//! Every node does all of it, and each step is safe to do twice at once.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use jiff::Timestamp;
use uuid::Uuid;

use super::job::JobRecord;
use super::storage::Object;
use super::{Code, Outcome, Service, Status, Tenant};

/// How often old jobs and inputs are looked for.
const EXPIRE_EVERY: Duration = Duration::from_secs(5);

/// How often the whole object store is searched for orphans.
const SWEEP_EVERY: Duration = Duration::from_secs(3600);

/// An upload is stored before its record is. One that is younger than this may still get one.
const LONGEST_UPLOAD: Duration = Duration::from_secs(86_400);

/// The least id that is made at `time`.
fn first_id(time: Timestamp) -> Uuid {
    // A version 7 id has its time in the first 48 of its 128 bits.
    let milliseconds = time.as_millisecond().max(0) as u128;
    Uuid::from_u128(milliseconds << 80)
}

fn ago(span: Duration) -> Timestamp {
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
        let sql = "SELECT record FROM job_records WHERE id > $1 AND id < $2 ORDER BY id LIMIT 200";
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

    /// Removes what a crash or an outage left in the object store.
    async fn sweep(&self) -> Outcome<()> {
        // To a database that is new, or one of two, the other's objects would all look like
        // orphans.
        if !self.storage.belongs_only_to(self.identity.id).await? {
            tracing::warn!(
                "another database has used this object store, so orphaned objects are left; \
                 see v1/owners in it"
            );
            return Ok(());
        }

        self.storage.drop_partial_files(LONGEST_UPLOAD).await?;
        let mut objects = self.storage.objects();
        while let Some((key, object)) = objects.try_next().await? {
            if self.is_orphan(object).await? {
                self.storage.discard([key]).await;
            }
        }
        Ok(())
    }

    async fn is_orphan(&self, object: Object) -> Outcome<bool> {
        match object {
            Object::Input(id) => self.is_orphaned_input(id).await,
            Object::Result { job, attempt } => self.is_orphaned_result(job, attempt).await,
        }
    }

    async fn is_orphaned_input(&self, id: Uuid) -> Outcome<bool> {
        let predates_database = id < self.identity.id;
        let is_young = id >= first_id(ago(LONGEST_UPLOAD));
        if predates_database || is_young {
            return Ok(false);
        }

        let sql = "SELECT id FROM inputs WHERE id = $1";
        let found = self.database.query(sql, &[id.into()]).await?;
        Ok(found.is_empty())
    }

    async fn is_orphaned_result(&self, job: Uuid, attempt: u32) -> Outcome<bool> {
        match self.record(job).await {
            Ok(record) => {
                let is_superseded = attempt < record.attempt;
                let has_no_result = matches!(record.job.status, Status::Failed | Status::Canceled);
                Ok(is_superseded || has_no_result)
            }
            Err(problem) if problem.code == Code::NotFound => Ok(job > self.identity.id),
            Err(problem) => Err(problem),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::storage::{input_key, result_keys};
    use super::*;
    use crate::settings::Settings;

    #[tokio::test]
    async fn orphans_go_unless_they_are_young_or_may_be_another_databases() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings {
            data_dir: Some(folder.path().into()),
            ..Settings::default()
        };
        let mut service = Service::open(settings).await.unwrap();
        let days_ago = |days: u64| first_id(ago(Duration::from_secs(days * 86_400)));
        Arc::get_mut(&mut service).unwrap().identity.id = days_ago(5);

        let [result, _] = result_keys(days_ago(0), 1);
        let keys = [
            input_key(days_ago(9)),
            input_key(days_ago(2)),
            input_key(days_ago(0)),
            result,
        ];
        for key in &keys {
            service.storage.put(key, vec![1].into()).await.unwrap();
        }

        let objects = folder.path().join("objects");
        let partial = objects.join("v1/inputs/cut-off#1");
        std::fs::File::create(&partial)
            .unwrap()
            .set_modified(std::time::UNIX_EPOCH)
            .unwrap();
        let left = || {
            keys.each_ref()
                .map(|key| objects.join(key.as_ref()).exists())
        };

        // The store still bears the mark of the id that the database had at first.
        service.sweep().await.unwrap();
        assert_eq!(left(), [true; 4]);
        assert!(partial.exists());

        std::fs::remove_dir_all(objects.join("v1/owners")).unwrap();
        service.sweep().await.unwrap();
        assert_eq!(left(), [true, false, true, false]);
        assert!(!partial.exists());
    }
}
