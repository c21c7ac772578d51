//! Uploaded inputs.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;
use utoipa::ToSchema;
use uuid::Uuid;

use super::database::Connection;
use super::storage::input_key;
use super::{Code, Outcome, Owned, Page, Service, Tenant};
use crate::error::{Warning, quoted};
use crate::formats::read::{ReadOptions, most_memory, read};
use crate::geometry::input::{Input, Kind, Shape};

/// The memory for reading a stored input again and answering with it.
const BYTES_AN_ITEM: u64 = 100;

/// A file that has arrived and is not yet read.
pub struct Upload {
    pub file: File,
    pub name: Option<String>,
    /// See [`ReadOptions::kinds`].
    pub kinds: Vec<Kind>,
    pub columns: Option<String>,
    pub pitch: Option<[f64; 2]>,
}

/// An upload that was read without fault.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Input)]
pub struct InputRecord {
    pub id: Uuid,
    pub kind: Kind,
    /// The file's name, if it came with one.
    pub name: Option<String>,
    /// The format that it was found to be in.
    pub format: String,
    /// The columns that were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub columns: Option<String>,
    /// Of a table or an array: the columns that were read, numbered from 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns_used: Vec<usize>,
    /// Of a matrix of heights: the steps along x and y that were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pitch: Option<[f64; 2]>,
    /// The number of finite, valid points, rulings or planes.
    pub count: usize,
    pub bounds: BoundingBox,
    pub warnings: Vec<Warning>,
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct BoundingBox {
    min: [f64; 3],
    max: [f64; 3],
}

impl InputRecord {
    /// Reads an upload, and describes it.
    fn read(
        id: Uuid,
        file: &mut File,
        name: Option<String>,
        options: ReadOptions,
    ) -> crate::Result<Self> {
        let input = read(file, &options).map_err(|error| match &name {
            Some(name) => error.within(&quoted(name)),
            None => error,
        })?;
        let [min, max] = input.bounds();
        Ok(Self {
            id,
            kind: input.kind(),
            name,
            format: input.format.into(),
            columns: options.columns,
            columns_used: input.columns.clone(),
            pitch: options.pitch,
            count: input.count(),
            bounds: BoundingBox { min, max },
            warnings: input.warnings,
            created_at: Timestamp::now(),
        })
    }
}

impl Service {
    /// Reads an upload and stores its bytes. Nothing refers to them until [`insert`] is committed.
    pub(super) async fn ingest(&self, upload: Upload, id: Uuid) -> Outcome<InputRecord> {
        let Upload {
            mut file,
            name,
            kinds,
            columns,
            pitch,
        } = upload;
        let options = ReadOptions {
            kinds,
            columns,
            pitch,
            ..self.settings.read_options()
        };

        let memory = most_memory(&mut file, &options)?;
        let work =
            move || InputRecord::read(id, &mut file, name, options).map(|record| (record, file));
        let (record, file) = self.heavy(memory, work).await?;

        self.expect_object(&input_key(id)).await?;
        self.storage.put_file(input_key(id), file).await?;
        Ok(record)
    }

    pub async fn add_input(&self, tenant: &Tenant, upload: Upload) -> Outcome<InputRecord> {
        let record = self.ingest(upload, Uuid::now_v7()).await?;
        // If this fails it may have gone through all the same, so the object is left for the sweep
        // to judge.
        let mut transaction = self.database.begin(tenant.as_bytes()).await?;
        insert(&mut transaction, tenant, &record).await?;
        transaction.commit().await?;
        Ok(record)
    }

    pub async fn input(&self, owned: &Owned) -> Outcome<InputRecord> {
        find(&mut self.database.connect().await?, owned).await
    }

    /// Newest first, from before `cursor`.
    pub async fn inputs(
        &self,
        tenant: &Tenant,
        cursor: Option<Uuid>,
        limit: usize,
    ) -> Outcome<Page<InputRecord>> {
        let sql =
            "SELECT record FROM inputs WHERE tenant = $3 AND id < $1 ORDER BY id DESC LIMIT $2";
        let parameters = [
            cursor.unwrap_or(Uuid::max()).into(),
            (limit as u64 + 1).into(),
            tenant.into(),
        ];
        let found = self.database.records(sql, &parameters).await?;
        Ok(Page::new(found, limit, |input: &InputRecord| input.id))
    }

    pub async fn delete_input(&self, owned: &Owned) -> Outcome<()> {
        let mut transaction = self.database.begin(owned.tenant.as_bytes()).await?;
        let id = find(&mut transaction, owned).await?.id;

        let sql = "SELECT job_id FROM inputs_in_use WHERE input_id = $1 LIMIT 1";
        if let Some(job) = transaction.query(sql, &[id.into()]).await?.pop() {
            return Err(Code::InputInUse.because(format!(
                "job {job} still needs this input; wait for it, or cancel it"
            )));
        }

        let sql = "DELETE FROM inputs WHERE id = $1";
        transaction.query(sql, &[id.into()]).await?;
        transaction.note_deleted(&input_key(id)).await?;
        transaction.commit().await?;
        self.remove(vec![input_key(id)]).await;
        Ok(())
    }

    /// Reads a stored input again, off the async threads, and gives what `work` makes of it.
    pub async fn with_geometry<T: Send + 'static>(
        &self,
        owned: &Owned,
        work: impl FnOnce(Shape) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let stored = self.open_input(owned).await?;
        let memory = BYTES_AN_ITEM * stored.record.count as u64;
        let stop = CancellationToken::new();
        let _stop_if_dropped = stop.clone().drop_guard();
        self.heavy(memory, move || work(stored.read(&stop)?.shape))
            .await
    }

    /// A stored input, ready to be read on a blocking thread.
    pub(super) async fn open_input(&self, owned: &Owned) -> Outcome<Stored> {
        Ok(Stored {
            record: self.input(owned).await?,
            file: self.stored_file(&input_key(owned.id)).await?,
        })
    }
}

pub(super) struct Stored {
    record: InputRecord,
    file: File,
}

impl Stored {
    /// Its geometry. It passed the limits when it came, so they do not apply again.
    pub fn read(self, stop: &CancellationToken) -> crate::Result<Input> {
        let InputRecord {
            kind,
            columns,
            pitch,
            name,
            ..
        } = self.record;
        let options = ReadOptions {
            kinds: vec![kind],
            columns,
            pitch,
            is_accepted: true,
            max_points: usize::MAX,
            max_unpacked_bytes: u64::MAX,
        };
        let file = Stoppable {
            file: self.file,
            stop,
        };
        let input = read(file, &options);
        if stop.is_cancelled() {
            Err(crate::Error::Canceled)
        } else {
            Ok(input?.named(name))
        }
    }
}

/// A file that fails once it is told to, so that a cancel need not wait for gigabytes to be parsed.
struct Stoppable<'a> {
    file: File,
    stop: &'a CancellationToken,
}

impl Read for Stoppable<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.stop.is_cancelled() {
            Err(std::io::Error::other("stopped"))
        } else {
            self.file.read(buffer)
        }
    }
}

impl Seek for Stoppable<'_> {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.file.seek(to)
    }
}

pub(super) async fn insert(
    transaction: &mut Connection,
    tenant: &Tenant,
    record: &InputRecord,
) -> Outcome<()> {
    let sql = "INSERT INTO inputs (id, record, tenant) VALUES ($1, $2, $3)";
    let parameters = [
        record.id.into(),
        serde_json::to_string(record)?.into(),
        tenant.into(),
    ];
    transaction.query(sql, &parameters).await?;
    transaction.note_settled(&input_key(record.id)).await
}

pub(super) async fn find(
    connection: &mut Connection,
    Owned { tenant, id }: &Owned,
) -> Outcome<InputRecord> {
    let sql = "SELECT record FROM inputs WHERE id = $1 AND tenant = $2";
    let parameters = [(*id).into(), tenant.into()];
    let found = connection.records(sql, &parameters).await?.pop();
    found.ok_or_else(|| Code::NotFound.because(format!("there is no input {id}")))
}
