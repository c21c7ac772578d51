//! Removing objects that nothing refers to.
//!
//! An object that the database does not know may be a live one of another database, or of the one
//! that this is a copy of. So only those go that the database has noted as loose: before they were
//! stored, or as their record was deleted.

use std::time::Duration;

use futures_util::TryStreamExt;
use object_store::path::Path;
use uuid::Uuid;

use super::database::Connection;
use super::retention::{ago, first_id};
use super::storage::Object;
use super::{Outcome, Service};

/// An object is stored before its record is. One that is younger than this may still get one.
const LONGEST_UPLOAD: Duration = Duration::from_secs(86_400);

impl Connection {
    /// For an object that is about to be stored.
    pub async fn note_arriving(&mut self, key: &Path) -> Outcome<()> {
        self.note_loose(key, "arriving").await
    }

    /// For an object whose record this transaction deletes.
    pub async fn note_deleted(&mut self, key: &Path) -> Outcome<()> {
        self.note_loose(key, "deleted").await
    }

    async fn note_loose(&mut self, key: &Path, state: &str) -> Outcome<()> {
        let sql = "INSERT INTO loose_objects (name, state, since) VALUES ($1, $2, $3) \
                   ON CONFLICT (name) DO UPDATE SET state = $2, since = $3";
        let parameters = [key.as_ref().into(), state.into(), Uuid::now_v7().into()];
        self.query(sql, &parameters).await.map(drop)
    }

    /// For an object that this transaction gives its record, or that is gone.
    pub async fn note_settled(&mut self, key: &Path) -> Outcome<()> {
        let sql = "DELETE FROM loose_objects WHERE name = $1";
        self.query(sql, &[key.as_ref().into()]).await.map(drop)
    }
}

impl Service {
    /// Notes an object as loose, in a store that is known to be ours.
    pub(super) async fn expect_object(&self, key: &Path) -> Outcome<()> {
        self.require_store().await?;
        let mut transaction = self.database.begin(key.as_ref().as_bytes()).await?;
        transaction.note_arriving(key).await?;
        transaction.commit().await
    }

    /// Removes loose objects. What cannot be removed now is left to the sweep.
    pub(super) async fn remove(&self, keys: Vec<Path>) {
        let forget = async {
            let mut transaction = self.database.begin(b"loose objects").await?;
            for key in &keys {
                transaction.note_settled(key).await?;
            }
            transaction.commit().await
        };
        if !keys.is_empty() && self.storage.discard(keys.clone()).await {
            drop(forget.await);
        }
    }

    /// Removes what a crash or an outage left in the object store.
    pub(super) async fn sweep(&self) -> Outcome<()> {
        self.require_store().await?;
        self.storage.drop_partial_files(LONGEST_UPLOAD).await?;

        let sql = "SELECT name FROM loose_objects WHERE state = 'deleted' LIMIT 5000";
        let deleted = self.database.query(sql, &[]).await?;
        self.remove(deleted.into_iter().map(Path::from).collect())
            .await;

        let sql = "SELECT '[\"' || since || '\",\"' || name || '\"]' FROM loose_objects \
                   WHERE state = 'arriving' AND since < $1 ORDER BY since LIMIT 5000";
        let before = first_id(ago(LONGEST_UPLOAD));
        let late: Vec<(Uuid, String)> = self.database.records(sql, &[before.into()]).await?;
        let Some(&(oldest, _)) = late.first() else {
            return Ok(());
        };
        // In the database that this is a copy of, they may have got their records since.
        if self.has_unknown_objects_since(oldest).await? {
            tracing::warn!(
                "another database, or a copy of this one, uses this object store, so the objects \
                 of uploads that broke off are left"
            );
            return Ok(());
        }

        let mut orphans = Vec::new();
        for key in late.into_iter().map(|(_, name)| Path::from(name)) {
            match Object::of(&key) {
                Some(object) if self.has_record(&object).await? => {
                    self.database.connect().await?.note_settled(&key).await?;
                }
                _ => orphans.push(key),
            }
        }
        self.remove(orphans).await;
        Ok(())
    }

    async fn has_unknown_objects_since(&self, since: Uuid) -> Outcome<bool> {
        let mut objects = self.storage.objects();
        while let Some((key, object)) = objects.try_next().await? {
            let sql = "SELECT name FROM loose_objects WHERE name = $1";
            if object.id() > since
                && self
                    .database
                    .query(sql, &[key.as_ref().into()])
                    .await?
                    .is_empty()
                && !self.has_record(&object).await?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn has_record(&self, object: &Object) -> Outcome<bool> {
        let sql = match object {
            Object::Input(_) => "SELECT id FROM inputs WHERE id = $1",
            Object::Result(_) => "SELECT id FROM job_records WHERE id = $1",
        };
        let found = self.database.query(sql, &[object.id().into()]).await?;
        Ok(!found.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::super::storage::{input_key, result_keys};
    use super::*;
    use crate::settings::Settings;

    #[tokio::test]
    async fn only_what_the_database_noted_as_loose_goes() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings {
            data_dir: Some(folder.path().into()),
            ..Settings::default()
        };
        let service = Service::open(settings).await.unwrap();
        let days_ago = |days: u64| first_id(ago(Duration::from_secs(days * 86_400)));

        let [strangers, _] = result_keys(days_ago(2), 1);
        let [unknown, broken_off, deleted, young] = [9, 3, 4, 0].map(|d| input_key(days_ago(d)));
        let keys = [&unknown, &broken_off, &deleted, &young, &strangers];
        for key in keys {
            service.storage.put(key, vec![1].into()).await.unwrap();
        }
        let mut connection = service.database.connect().await.unwrap();
        connection.note_arriving(&broken_off).await.unwrap();
        let sql = "UPDATE loose_objects SET since = $1";
        connection.query(sql, &[days_ago(3).into()]).await.unwrap();
        connection.note_arriving(&young).await.unwrap();
        connection.note_deleted(&deleted).await.unwrap();

        let objects = folder.path().join("objects");
        let partial = objects.join("v1/inputs/cut-off#1");
        let file = std::fs::File::create(&partial).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        let left = || keys.map(|key| objects.join(key.as_ref()).exists());

        service.sweep().await.unwrap();
        assert_eq!(left(), [true, true, false, true, true]);
        assert!(!partial.exists());

        service.storage.discard([strangers.clone()]).await;
        service.sweep().await.unwrap();
        assert_eq!(left(), [true, false, false, true, false]);
    }
}
