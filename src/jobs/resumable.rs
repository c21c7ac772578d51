//! Uploads that come in parts. The parts are objects and the offset is in the database, so any node
//! takes the next one.

use std::fs::File;
use std::time::Duration;

use jiff::Timestamp;
use object_store::path::Path;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::database::Connection;
use super::storage::part_key;
use super::{Code, Outcome, Owned, Problem, Service, Tenant, Upload, inputs};
use crate::geometry::input::Kind;

/// An upload is kept for this long after its last part.
const LIFETIME: Duration = Duration::from_secs(86_400);

const MOST_PARTS: u32 = 10_000;

/// What is known of a file before it comes. See [`Upload`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Announcement {
    pub length: u64,
    pub name: Option<String>,
    pub kinds: Vec<Kind>,
    pub columns: Option<String>,
    pub pitch: Option<[f64; 2]>,
    /// The header `Upload-Metadata`, as it came.
    pub metadata: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Resumable {
    pub id: Uuid,
    pub announced: Announcement,
    /// The bytes that are stored.
    pub offset: u64,
    pub expires_at: Timestamp,
    parts: u32,
    /// Whether its input has been made.
    is_finished: bool,
}

impl Resumable {
    /// Refuses a part that does not start where the last one ended.
    pub fn check_offset(&self, offset: u64) -> Outcome<()> {
        if offset != self.offset {
            return Err(Code::WrongOffset.because(format!(
                "the upload has {} bytes, so its next part must start there",
                self.offset
            )));
        }
        Ok(())
    }
}

fn expiry() -> Timestamp {
    Timestamp::now() + LIFETIME
}

fn milliseconds(time: Timestamp) -> u64 {
    time.as_millisecond().max(0) as u64
}

impl Service {
    pub async fn announce(&self, tenant: &Tenant, announced: Announcement) -> Outcome<Resumable> {
        let upload = Resumable {
            id: Uuid::now_v7(),
            announced,
            offset: 0,
            expires_at: expiry(),
            parts: 0,
            is_finished: false,
        };
        let mut transaction = self.database.begin(tenant.as_bytes()).await?;
        let sql = "SELECT CAST(COUNT(*) AS TEXT) FROM uploads WHERE tenant = $1 AND open = 1";
        let open: Option<usize> = transaction.records(sql, &[tenant.into()]).await?.pop();
        let most = self.settings.max_queued;
        if open.is_some_and(|open| open >= most) {
            return Err(Code::QueueFull.because(format!(
                "{most} uploads are unfinished already, the limit max_queued; finish or delete some"
            )));
        }
        save(&mut transaction, tenant, &upload).await?;
        transaction.commit().await?;
        Ok(upload)
    }

    /// An upload as it stands. One that has all its bytes has its input too: if a crash came
    /// between the two, that is made now.
    pub async fn resumable(&self, owned: &Owned) -> Outcome<Resumable> {
        let upload = find(&mut self.database.connect().await?, owned).await?;
        if upload.offset < upload.announced.length || upload.is_finished {
            return Ok(upload);
        }
        match self.finish(owned, upload).await {
            // Another request finished it first, and removed the parts.
            Err(problem) if problem.code == Code::NotFound => {
                let upload = find(&mut self.database.connect().await?, owned).await?;
                upload.is_finished.then_some(upload).ok_or(problem)
            }
            Err(problem) if problem.status < 500 => {
                self.delete_resumable(owned).await?;
                Err(problem)
            }
            outcome => outcome,
        }
    }

    /// Adds the bytes of `part` at `offset`. The last part makes the input.
    pub async fn append(&self, owned: &Owned, offset: u64, part: File) -> Outcome<Resumable> {
        let length = part.metadata()?.len();
        if length > 0 {
            let key = part_key(owned.id, Uuid::now_v7());
            self.expect_object(&key).await?;
            self.storage.put_file(key.clone(), part).await?;
            let noted = self.note_part(owned, &key, offset, length).await;
            if noted.as_ref().is_err_and(|problem| problem.status < 500) {
                self.remove(vec![key]).await;
            }
            noted?;
        }
        self.resumable(owned).await
    }

    async fn note_part(&self, owned: &Owned, key: &Path, offset: u64, length: u64) -> Outcome<()> {
        let mut transaction = self.database.begin(owned.id.as_bytes()).await?;
        let mut upload = find(&mut transaction, owned).await?;
        upload.check_offset(offset)?;
        upload.offset += length;
        upload.parts += 1;
        upload.expires_at = expiry();
        if upload.parts >= MOST_PARTS && upload.offset < upload.announced.length {
            return Err(Code::TooLarge.because(format!(
                "an upload has at most {MOST_PARTS} parts; send the rest as one"
            )));
        }

        save(&mut transaction, &owned.tenant, &upload).await?;
        let sql = "INSERT INTO upload_parts (upload_id, start, name) VALUES ($1, $2, $3)";
        let parameters = [owned.id.into(), offset.into(), key.as_ref().into()];
        transaction.query(sql, &parameters).await?;
        transaction.note_settled(key).await?;
        transaction.commit().await
    }

    /// Two requests may do this at once. They store the same bytes, and one of them the record.
    async fn finish(&self, owned: &Owned, upload: Resumable) -> Outcome<Resumable> {
        let mut file = tokio::fs::File::from_std(self.scratch_file()?);
        let keys = parts(&mut self.database.connect().await?, owned.id).await?;
        for key in keys {
            self.storage.copy_to(&key, &mut file).await?;
        }
        let file = file.into_std().await;
        if file.metadata()?.len() != upload.announced.length {
            return Err(missing(owned.id));
        }
        let Announcement {
            name,
            kinds,
            columns,
            pitch,
            ..
        } = upload.announced;
        let whole = Upload {
            file,
            name,
            kinds,
            columns,
            pitch,
        };
        let input = self.ingest(whole, owned.id).await?;

        let mut transaction = self.database.begin(owned.id.as_bytes()).await?;
        let mut upload = find(&mut transaction, owned).await?;
        if upload.is_finished {
            return Ok(upload);
        }
        upload.is_finished = true;
        save(&mut transaction, &owned.tenant, &upload).await?;
        inputs::insert(&mut transaction, &owned.tenant, &input).await?;
        let keys = drop_parts(&mut transaction, owned.id).await?;
        transaction.commit().await?;
        self.remove(keys).await;
        Ok(upload)
    }

    /// Its input stays, if it has one.
    pub async fn delete_resumable(&self, owned: &Owned) -> Outcome<()> {
        let mut transaction = self.database.begin(owned.id.as_bytes()).await?;
        find(&mut transaction, owned).await?;
        self.forget_upload(transaction, owned.id).await
    }

    async fn forget_upload(&self, mut transaction: Connection, id: Uuid) -> Outcome<()> {
        let keys = drop_parts(&mut transaction, id).await?;
        let sql = "DELETE FROM uploads WHERE id = $1";
        transaction.query(sql, &[id.into()]).await?;
        transaction.commit().await?;
        self.remove(keys).await;
        Ok(())
    }

    /// Deletes those that expired before `time`.
    pub(super) async fn expire_uploads(&self, time: Timestamp) -> Outcome<()> {
        let sql = "SELECT id FROM uploads WHERE expires < $1 LIMIT 100";
        for id in self
            .database
            .query(sql, &[milliseconds(time).into()])
            .await?
        {
            let id: Uuid = id.parse().map_err(Problem::internal)?;
            let transaction = self.database.begin(id.as_bytes()).await?;
            self.forget_upload(transaction, id).await?;
        }
        Ok(())
    }
}

async fn find(connection: &mut Connection, Owned { tenant, id }: &Owned) -> Outcome<Resumable> {
    let sql = "SELECT record FROM uploads WHERE id = $1 AND tenant = $2 AND expires >= $3";
    let now = milliseconds(Timestamp::now());
    let parameters = [(*id).into(), tenant.into(), now.into()];
    let found = connection.records(sql, &parameters).await?.pop();
    found.ok_or_else(|| missing(*id))
}

fn missing(id: Uuid) -> Problem {
    Code::NotFound.because(format!("there is no upload {id}; it may have expired"))
}

async fn save(connection: &mut Connection, tenant: &Tenant, upload: &Resumable) -> Outcome<()> {
    let sql = "INSERT INTO uploads (id, tenant, expires, open, record) VALUES ($1, $2, $3, $4, $5) \
               ON CONFLICT (id) DO UPDATE SET expires = $3, open = $4, record = $5";
    let parameters = [
        upload.id.into(),
        tenant.into(),
        milliseconds(upload.expires_at).into(),
        u64::from(!upload.is_finished).into(),
        serde_json::to_string(upload)?.into(),
    ];
    connection.query(sql, &parameters).await.map(drop)
}

/// In their order.
async fn parts(connection: &mut Connection, upload: Uuid) -> Outcome<Vec<Path>> {
    let sql = "SELECT name FROM upload_parts WHERE upload_id = $1 ORDER BY start";
    let names = connection.query(sql, &[upload.into()]).await?;
    Ok(names.into_iter().map(Path::from).collect())
}

/// Gives the objects to remove once the transaction is committed.
async fn drop_parts(transaction: &mut Connection, upload: Uuid) -> Outcome<Vec<Path>> {
    let keys = parts(transaction, upload).await?;
    for key in &keys {
        transaction.note_deleted(key).await?;
    }
    let sql = "DELETE FROM upload_parts WHERE upload_id = $1";
    transaction.query(sql, &[upload.into()]).await?;
    Ok(keys)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::Settings;

    #[tokio::test]
    async fn an_upload_that_is_left_alone_goes_with_its_parts() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings {
            data_dir: Some(folder.path().into()),
            ..Settings::default()
        };
        let service = Service::open(settings).await.unwrap();
        let announced = Announcement {
            length: 100,
            name: None,
            kinds: vec![Kind::Cloud],
            columns: None,
            pitch: None,
            metadata: None,
        };
        let tenant = Tenant::default();
        let owned = tenant.owning(service.announce(&tenant, announced).await.unwrap().id);
        let mut part = tempfile::tempfile().unwrap();
        part.write_all(b"1 2 3").unwrap();
        service.append(&owned, 0, part).await.unwrap();

        let parts = || folder.path().join("objects/v1/parts").read_dir().unwrap();
        service.expire_uploads(Timestamp::now()).await.unwrap();
        assert_eq!(parts().count(), 1);
        service.expire_uploads(expiry() + LIFETIME).await.unwrap();
        assert_eq!(parts().count(), 0);
        assert!(service.resumable(&owned).await.is_err());
    }
}
